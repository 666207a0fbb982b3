"""The load, the heap and the shortages of memory that a board's health messages have shown."""

from collections.abc import Iterable, Mapping
from typing import Any

from fetalbelt.device.client import Received
from shared_spec import messages

_EMULATOR_PLATFORMS = ("webassembly", "qemu")  # their time is not a chip's


def is_measurable(hello: Mapping[str, Any]) -> bool:
    return hello.get("platform") not in _EMULATOR_PLATFORMS


class Usage:
    def __init__(self) -> None:
        self._seconds = self._total_permille = self._worst_permille = 0
        self._fullest: messages.Health | None = None
        self._searches_total: int | None = None  # the board's, since its reset
        self._searches_out_of_memory = 0

    def add(self, received: Iterable[Received], *, counts_load: bool = True) -> None:
        for _, health in received:
            if not isinstance(health, messages.Health):
                continue
            self.count_searches(health)
            if not self._fullest or health.heap_used_bytes > self._fullest.heap_used_bytes:
                self._fullest = health
            if counts_load and health.received_samples:
                self._seconds += 1
                self._total_permille += health.load_permille
                self._worst_permille = max(self._worst_permille, health.load_permille)

    def count_searches(self, health: messages.Health | None) -> None:
        """Count those that have run out of memory since the first health that was given."""
        total = health.searches_out_of_memory if health else None
        if total is not None:
            before = total if self._searches_total is None else self._searches_total
            self._searches_out_of_memory += total - before if total >= before else total
            self._searches_total = total

    def facts(self) -> dict[str, Any]:
        """For `summary.json`; what has not been seen is left out."""
        facts: dict[str, Any] = {}
        if self._seconds:
            facts["load_percent"] = round(self._total_permille / self._seconds / 10, 1)
            facts["worst_second_load_percent"] = self._worst_permille / 10
        if self._fullest:
            facts["heap_used_bytes"] = self._fullest.heap_used_bytes
            facts["heap_free_bytes"] = self._fullest.heap_free_bytes
        if self._searches_total is not None:
            facts["searches_out_of_memory"] = self._searches_out_of_memory
        return facts
