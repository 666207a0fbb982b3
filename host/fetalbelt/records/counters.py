"""Columns that count packets or time, and so are no leads."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

_LEAST_ROWS = 20  # no signal rises evenly for so long
_EVEN_SHARE = 0.7  # of the steps; a counter of four starts again at every fourth
_STEP_TOLERANCE = 0.05  # times are rounded


def is_counter(values: np.ndarray) -> bool:
    """Whether it rises in even steps. It may start again, skip, or show each number twice."""
    steps = np.diff(values)
    moves = steps[steps != 0]
    if len(moves) < max(_LEAST_ROWS, len(steps) / 3) or not (usual := np.median(moves)) > 0:
        return False
    return bool(np.mean(np.abs(moves - usual) <= _STEP_TOLERANCE * usual) >= _EVEN_SHARE)


def count_skips(counts: Iterable[float]) -> int:
    """How often a packet counter rises by more than is usual for it."""
    rises = Counter(min(b - a, 256) // 1 for a, b in pairwise(counts) if b > a)
    return rises.total() - max(rises.values(), default=0)
