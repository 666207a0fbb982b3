"""Where the instructions and the garbage of a replay on a Cortex-M image come from.

The record runs twice, with and without timers. The timers' own instructions are taken out, and so
is the share of collections that their heap causes. A collection shows as a fall in the heap's use,
and its cost is the median of what collections add to the calls that they fall in.
"""

import base64
import struct
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from fetalbelt_hil.cortex import Harness
from fetalbelt_hil.qemu import INSTRUCTIONS_PER_TICK

BETWEEN_STAGES = "between stages"
COLLECTION = "garbage collection"
REPLAY_ONLY = "replay only: decoding and replies"
_RESTING = "resting"
_EMPTY_PROBE, _LOGGING_PROBE, _PASSING_PROBE = "probe: empty", "probe: logging", "probe: passing"
# Module, class, method and label. What a part calls counts as its own, unless that is listed too.
_PARTS = (
    ("belt.app", "Belt", "step", "main loop"),
    ("belt.app", "Belt", "_rest", _RESTING),
    ("belt.wire.link", "Receiver", "receive", REPLAY_ONLY),
    ("belt.commands", "CommandHandler", "handle", REPLAY_ONLY),
    ("belt.run", "Run", "add_block", "unpacking and sending samples"),
    ("belt.run", "Run", "_report", "reporting"),
    ("belt.monitor", "Monitor", "_send_health", "health"),
    ("belt.wire.link", "Sender", "write_some", "writing"),
    ("belt.signal.pipeline", "Pipeline", "push", BETWEEN_STAGES),
)
AROUND_THE_PIPELINE = tuple(
    label for *_, label in _PARTS if label not in (_RESTING, REPLAY_ONLY, BETWEEN_STAGES)
)
_PRINT_LOG = "stage_costs.print_log()"
_TICKS_MODULUS = 1 << 30
_LEAST_COLLECTED_BYTES = 4096


class Cost(NamedTuple):
    instructions: float
    garbage_bytes: float


class _Event(NamedTuple):
    number: int  # of the label that is entered, or -1 minus that of the one that is left
    stopped: int  # in ticks
    heap_bytes: int
    asked_bytes: int  # of the allocator so far, not rounded up to its blocks
    passed_calls: int
    resumed: int


class _Span(NamedTuple):
    """From one logged event to the next."""

    label: str
    place: tuple[int, int]  # those two events, which tell it from the label's other spans
    instructions: float
    garbage_bytes: float
    passed_calls: int
    holds_a_collection: bool


class Profiler:
    """For a Harness made `by_stage`. Call `clear` when the run has started."""

    def __init__(self, harness: Harness) -> None:
        self._harness = harness
        harness.execute(f"stage_costs.wrap_parts({_PARTS!r})\nstage_costs.wrap_stages()")

    def clear(self) -> None:
        self._harness.execute(_PRINT_LOG)

    def totals(self, true_live_bytes: int) -> dict[str, Cost]:
        """By label. A stage's labels are `stage.method`.

        `true_live_bytes` is the live heap at the end of the same replay with no timers.
        """
        live, heap = self._harness.evaluate("(harness.live_bytes(), harness.heap_bytes())")
        spans = list(self._logged_spans())
        totals = _add_up(spans)
        # The timers take room and leave garbage, and either makes collections more frequent.
        room_share = (heap - live) / (heap - true_live_bytes)
        garbage_share = sum(cost.garbage_bytes for cost in totals.values()) / sum(
            span.garbage_bytes for span in spans
        )
        totals[COLLECTION] = Cost(totals[COLLECTION].instructions * room_share * garbage_share, 0)
        return totals

    def _logged_spans(self) -> Iterator[_Span]:
        log = b"".join(map(base64.b64decode, self._harness.execute(_PRINT_LOG).split()))
        labels = self._harness.evaluate("stage_costs.labels").splitlines()
        stack: list[int] = []
        step: list[_Span] = []
        for first, second in pairwise(map(_Event._make, struct.iter_unpack("<iiiiii", log))):
            if first.number >= 0:
                stack.append(first.number)
            else:  # an exception leaves calls without an event
                del stack[stack.index(-1 - first.number) :]
            if stack:
                step.append(_span(labels[stack[-1]], first, second))
            if stack[:1] == [-1 - second.number]:
                if all(span.label != _RESTING for span in step):  # as the harness counts
                    yield from step
                step = []


def _span(label: str, first: _Event, second: _Event) -> _Span:
    # The port's clock reads a millisecond low when its timer reloads during the reading.
    ticks = max(0, (second.stopped - first.resumed + 1000) % _TICKS_MODULUS - 1000)
    grown_bytes = second.heap_bytes - first.heap_bytes
    asked_bytes = second.asked_bytes - first.asked_bytes
    # Some of what is asked for is freed at once, but never this much.
    is_collected = grown_bytes < asked_bytes // 4 - _LEAST_COLLECTED_BYTES
    return _Span(
        label,
        (first.number, second.number),
        ticks * INSTRUCTIONS_PER_TICK,
        asked_bytes if is_collected else grown_bytes,
        second.passed_calls - first.passed_calls,
        is_collected,
    )


def _collection_instructions(spans: list[_Span]) -> float:
    """A collection has no timer of its own. It costs what it typically adds to a span."""
    clean = defaultdict(list)
    for span in spans:
        if not span.holds_a_collection:
            clean[span.label, span.place].append(span.instructions)
    added = [
        span.instructions - median(clean[span.label, span.place])
        for span in spans
        if span.holds_a_collection and clean[span.label, span.place]
    ]
    return median(added) if added else 0


def _mean_cost(spans: list[_Span], label: str) -> np.ndarray:
    clean = [span for span in spans if span.label == label and not span.holds_a_collection]
    return np.mean([(span.instructions, span.garbage_bytes) for span in clean] or [(0, 0)], axis=0)


def _add_up(spans: list[_Span]) -> dict[str, Cost]:
    collection = _collection_instructions(spans)
    logging = _mean_cost(spans, _LOGGING_PROBE)
    passing = _mean_cost(spans, _PASSING_PROBE) - _mean_cost(spans, _EMPTY_PROBE)
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for span in spans:
        collecting = min(collection, span.instructions) if span.holds_a_collection else 0
        totals[COLLECTION] += collecting, 0
        if span.label not in (_EMPTY_PROBE, _LOGGING_PROBE, _PASSING_PROBE):
            totals[span.label] += span.instructions - collecting, span.garbage_bytes
            totals[span.label] -= logging + span.passed_calls * passing
    return {label: Cost(*map(float, total)) for label, total in totals.items()}
