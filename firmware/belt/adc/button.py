"""The wearer's button. A step can outlast a press, so an interrupt follows it."""

from time import ticks_diff, ticks_ms

from machine import Pin
from micropython import const

_BOUNCE_MS = const(30)
_LONG_MS = const(1500)


class Button:
    """It joins its pin to ground. `presses` has each one's mark, and when it began."""

    def __init__(self, pin: int) -> None:
        self.presses: list[tuple[str, int]] = []
        self.pin = Pin(pin, Pin.IN, Pin.PULL_UP)
        self._edge_ms, self._down_ms, self._was_up = ticks_ms(), -1, self.pin()
        self.pin.irq(self._on_edge, Pin.IRQ_FALLING | Pin.IRQ_RISING)

    def _on_edge(self, pin: Pin) -> None:
        now_ms = ticks_ms()
        if not 0 <= ticks_diff(now_ms, self._edge_ms) <= _BOUNCE_MS:
            if not self._was_up and self._down_ms >= 0:
                is_long = ticks_diff(now_ms, self._down_ms) >= _LONG_MS
                self.presses.append(("event" if is_long else "movement", self._down_ms))
            self._down_ms = now_ms if self._was_up else -1
        self._edge_ms, self._was_up = now_ms, pin()
