"""A deadline that is safe when the clock wraps."""

from time import ticks_add, ticks_diff, ticks_ms


class Deadline:
    def __init__(self) -> None:
        self._due_ms: int | None = None

    def set(self, delay_ms: int) -> None:
        self._due_ms = ticks_add(ticks_ms(), delay_ms)

    def cancel(self) -> None:
        self._due_ms = None

    def has_passed(self) -> bool:
        return self._due_ms is not None and ticks_diff(ticks_ms(), self._due_ms) >= 0
