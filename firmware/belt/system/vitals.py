"""Uptime, load and heap, for the health message."""

import gc
from time import ticks_add, ticks_diff, ticks_ms

from micropython import const

_HEAP_PERIOD = const(30)  # in health messages; measuring needs a collection, which is dear
# After each collection, every allocation passes over the whole heap until its lowest holes are
# filled again. With those plugged, a Cortex-M saves 0.3 million instructions a second.
_PLUGS = const(48)


class Vitals:
    def __init__(self) -> None:
        self.uptime_s = 0
        self.load_permille = 0
        self.heap_used_bytes = 0
        self.heap_free_bytes = 0
        self.busy_us = 0  # the owner adds to it
        self._second_began_ms = ticks_ms()
        self._periods_to_heap = 0
        self._plugs: tuple = ()

    def count_seconds(self) -> int:
        """Bring the uptime up to date. Returns how many whole seconds that added."""
        seconds = ticks_diff(ticks_ms(), self._second_began_ms) // 1000
        if seconds:
            self._second_began_ms = ticks_add(self._second_began_ms, 1000 * seconds)
            self.uptime_s += seconds
        return seconds

    def end_period(self, seconds: int) -> None:
        self.load_permille = min(self.busy_us // (1000 * seconds), 0xFFFF)
        self.busy_us = 0
        if not self._periods_to_heap:
            self.measure_heap()
        self._periods_to_heap = (self._periods_to_heap + 1) % _HEAP_PERIOD

    def measure_heap(self) -> None:
        self._plugs = ()
        gc.collect()
        self.heap_used_bytes = gc.mem_alloc()
        self.heap_free_bytes = gc.mem_free()
        for _ in range(_PLUGS):
            self._plugs = (self._plugs, None)  # the smallest object
