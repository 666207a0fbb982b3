# mypy: disable-error-code="import-not-found"
"""The emulated circuit: a Pico 2 wired to an ADS1294 as docs/hardware.md says."""

import sys

import micropython
from ads1294_model import ADS1294
from emulated_time import Clock

SCK, MOSI, MISO, CS, DRDY, RESET = 18, 19, 16, 17, 20, 21


class Circuit:
    def __init__(self, electrodes: object, reset_cause: str) -> None:
        self.clock = Clock(self.pass_time)
        self.adc = ADS1294(self.clock, electrodes)
        self.reset_cause = reset_cause
        self.pending_reset: str | None = None  # the cause of a reset that is to happen now
        self.levels: dict = {}
        self.interrupts: dict = {}  # pin: (handler, Pin, is hard)
        self.are_interrupts_enabled = True
        self.cpu_hz = 150_000_000
        self.watchdog_ms = 0
        self.watchdog_fed_us = 0.0
        self._is_edge_latched = False
        self._is_heap_locked = False

    def lock_heap(self, is_locked: bool) -> bool:
        """Returns whether it was locked."""
        was_locked, self._is_heap_locked = self._is_heap_locked, is_locked
        if is_locked != was_locked:
            (micropython.heap_lock if is_locked else micropython.heap_unlock)()
        return was_locked

    def drive(self, pin: int, level: int) -> None:
        self.levels[pin] = level
        if pin == CS:
            self.adc.set_select_pin(level)
        elif pin == RESET:
            self.adc.set_reset_pin(level)

    def pass_time(self, duration_us: int) -> None:
        """Let time pass, with the interrupt of each conversion at its exact moment."""
        clock, adc = self.clock, self.adc
        end_us = clock.now_us + duration_us
        self._serve_interrupt()
        while adc.next_conversion_us is not None and adc.next_conversion_us <= end_us:
            clock.tick(int(adc.next_conversion_us - clock.now_us))
            adc.convert()
            self._is_edge_latched = True
            self._serve_interrupt()
        clock.tick(int(end_us - clock.now_us))
        if self.watchdog_ms and end_us - self.watchdog_fed_us > 1000 * self.watchdog_ms:
            self.pending_reset = "WDT_RESET"

    def _serve_interrupt(self) -> None:
        if not self._is_edge_latched or not self.are_interrupts_enabled:
            return
        self._is_edge_latched = False
        if DRDY in self.interrupts:
            handler, pin, is_hard = self.interrupts[DRDY]
            self.lock_heap(is_hard)  # as on a board, a hard interrupt may not allocate
            try:
                handler(pin)
            finally:
                self.lock_heap(False)


current: Circuit


def power_up(electrodes: object = None, reset_cause: str = "PWRON_RESET") -> Circuit:
    """Call this before the firmware is imported, so that it finds the emulated clock."""
    global current
    current = Circuit(electrodes or iter(()), reset_cause)
    sys.modules["time"] = current.clock
    return current
