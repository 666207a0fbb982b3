"""MicroPython's wrapping clocks, and a deadline that is safe across the wrap."""

from time import sleep_ms, sleep_us, ticks_add, ticks_diff, ticks_ms, ticks_us

__all__ = ["Deadline", "sleep_ms", "sleep_us", "ticks_add", "ticks_diff", "ticks_ms", "ticks_us"]


class Deadline:
    def __init__(self) -> None:
        self._due_ms: int | None = None

    def set(self, delay_ms: int) -> None:
        self._due_ms = ticks_add(ticks_ms(), delay_ms)

    def cancel(self) -> None:
        self._due_ms = None

    def has_passed(self) -> bool:
        return self._due_ms is not None and ticks_diff(ticks_ms(), self._due_ms) >= 0
