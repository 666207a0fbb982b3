"""The hardware watchdog: it resets a hung board, and is switched off for the prompt."""

import machine
from micropython import const

_TIMEOUT_MS = const(8000)

# machine.WDT cannot be stopped, and would reset the board under mpremote. These are the RP2350's
# WATCHDOG CTRL register and its ENABLE bit, from the Pico SDK's addressmap.h and watchdog.h.
_CONTROL_ADDRESS = const(0x400D8000)
_ENABLE_BIT = const(1 << 30)


class Watchdog:
    def __init__(self) -> None:
        self.reset_cause = "watchdog" if machine.reset_cause() == machine.WDT_RESET else "power"
        self._timer: machine.WDT | None = None

    def feed(self) -> None:
        """The first call starts it, so an interrupted start-up never leaves it running."""
        if self._timer is None:
            self._timer = machine.WDT(timeout=_TIMEOUT_MS)
        self._timer.feed()

    def stop(self) -> None:
        machine.mem32[_CONTROL_ADDRESS] &= ~_ENABLE_BIT
        self._timer = None
