# mypy: disable-error-code="import-not-found"
"""The circuit: a Pico 2 wired to an ADS1294 and other parts, as docs/hardware.md says."""

import sys

import micropython
from ads1294_model import ADS1294
from emulated_time import Clock
from small_parts import Cell

SCK, MOSI, MISO, CS, DRDY, RESET = 18, 19, 16, 17, 20, 21
CARD_SCK, CARD_MOSI, CARD_MISO, CARD_CS = 10, 11, 12, 13
SDA, SCL, BUTTON, VSYS = 4, 5, 15, 29


class PowerCut(BaseException):
    """No `except Exception` stops it, as none stops a real one."""


class _Interpreter:
    """The module `micropython`, but the serial line hears of `kbd_intr`."""

    def __init__(self) -> None:
        self.takes_ctrl_c = True

    def kbd_intr(self, character: int) -> None:
        self.takes_ctrl_c = character == 3

    def __getattr__(self, name: str) -> object:
        return getattr(micropython, name)


class Circuit:
    def __init__(self, electrodes: object, reset_cause: str) -> None:
        self.clock = Clock(self.pass_time)
        self.adc = ADS1294(self.clock, electrodes)
        self.card = self.calendar = None  # until one is fitted
        self.cell = Cell(self.clock)
        self.button_edges: list[tuple[float, int]] = []  # to come: the time in µs, and the level
        self.power_fails_us: float | None = None
        self.interpreter = _Interpreter()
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
        elif pin == CARD_CS and self.card:
            self.card.set_select_pin(level)

    def pass_time(self, duration_us: int) -> None:
        """Let time pass, with the interrupt of each conversion at its exact moment."""
        end_us = self.clock.now_us + duration_us
        while self.button_edges and self.button_edges[0][0] <= end_us:
            edge_us, level = self.button_edges.pop(0)
            self._pass_to(max(edge_us, self.clock.now_us))
            self.levels[BUTTON] = level
            if BUTTON in self.interrupts:
                self.interrupts[BUTTON][0](self.interrupts[BUTTON][1])
        if self.power_fails_us is not None and self.power_fails_us <= end_us:
            self._pass_to(max(self.power_fails_us, self.clock.now_us))
            self.power_fails_us, self.interrupts, self.are_interrupts_enabled = None, {}, True
            if self.card:
                self.card.cut_power()
            raise PowerCut
        self._pass_to(end_us)

    def _pass_to(self, end_us: float) -> None:
        clock, adc = self.clock, self.adc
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
    sys.modules["micropython"] = current.interpreter  # type: ignore[assignment]
    return current
