"""The LED. A pattern is 16 steps of an eighth of a second, lowest bit first."""

from time import ticks_ms

from machine import Pin
from micropython import const

IDLE = 0b0000000000000001
SEARCHING = 0b0000111100001111
FETAL_RATE = 0b1111111111111111
ENOUGH = 0b1111111111111100
CHARGE = 0b0101010001111111
ELECTRODE_OFF = 0b0000000000000101
LOG_FULL = 0b0000000000010101
FAULT = 0b0101010101010101
LOADING = 0b1111111111111111  # no code runs that could blink it

_STEP_SHIFT = const(7)  # 128 ms, so that the pattern runs on when the ticks wrap


def in_turns(pattern: int, other: int) -> int:
    return other if ticks_ms() >> _STEP_SHIFT & 16 else pattern


class Led:
    def __init__(self, pin: "int | str") -> None:
        try:
            self._pin: Pin | None = Pin(pin, Pin.OUT)
        except ValueError:
            self._pin = None  # a board with no such pin is still a belt

    def show(self, pattern: int) -> None:
        if self._pin:
            self._pin(pattern >> (ticks_ms() >> _STEP_SHIFT & 15) & 1)
