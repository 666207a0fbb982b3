"""Stands in for `time`. It moves only when told to, so a run is the same at any speed."""

import time
from time import ticks_add  # type: ignore[attr-defined]

# Both tick counts wrap five seconds after power-up, so that every run crosses the wrap.
_TO_WRAP_MS = 5000


class Clock:
    """`on_sleep(duration_us)` is to let that much time pass, by calls of `tick`."""

    def __init__(self, on_sleep: object) -> None:
        self.now_us = 0.0  # a double, because long integers are slow
        self.sleep_us = on_sleep
        self._ticks_ms = ticks_add(0, -_TO_WRAP_MS)
        self._ticks_us = ticks_add(0, -1000 * _TO_WRAP_MS)
        self._spare_us = 0

    def tick(self, duration_us: int) -> None:
        self.now_us += duration_us
        self._ticks_us = ticks_add(self._ticks_us, duration_us)
        whole_ms, self._spare_us = divmod(self._spare_us + duration_us, 1000)
        self._ticks_ms = ticks_add(self._ticks_ms, whole_ms)

    def ticks_us(self) -> int:
        return self._ticks_us

    def ticks_ms(self) -> int:
        return self._ticks_ms

    def sleep_ms(self, duration_ms: int) -> None:
        self.sleep_us(1000 * duration_ms)  # type: ignore[operator]

    def sleep(self, duration_s: float) -> None:
        self.sleep_ms(int(1000 * duration_s))

    def __getattr__(self, name: str) -> object:
        return getattr(time, name)
