"""What the board and the host agree on. One source runs on MicroPython and CPython."""
