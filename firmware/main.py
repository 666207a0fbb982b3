"""MicroPython runs this at power-up. Ctrl-C and then Enter end it, as mpremote does."""

import sys

from belt.power_up import Loading

with Loading():
    from belt.app import Belt

    belt = Belt(sys.stdin.buffer, sys.stdout.buffer)
try:
    while True:
        belt.step()
finally:
    belt.shut_down()
