"""The belt's firmware, for MicroPython with ulab."""
