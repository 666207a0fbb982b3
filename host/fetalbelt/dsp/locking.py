"""How closely one set of beats keeps step with another, as a cancelled heart's residue does."""

import numpy as np

from fetalbelt.dsp.epochs import distances_to_nearest
from fetalbelt.dsp.filters import to_samples

_LOCK_WINDOW_S = 0.03
_LOCK_STEP_S = 0.006


def locked_share(marks: np.ndarray, others: np.ndarray) -> float:
    """The share of the marks that keep their distance from the nearest of the others.

    They may keep one distance throughout, or that of the mark before: a residue can move from
    one wave to another.
    """
    if len(marks) < 2 or len(others) == 0:
        return 0.0
    distances = distances_to_nearest(marks, others)
    in_step = np.mean(np.abs(np.diff(distances)) < to_samples(_LOCK_STEP_S))
    ordered = np.sort(distances)
    ends = np.searchsorted(ordered, ordered + to_samples(_LOCK_WINDOW_S))
    return float(max(in_step, np.max(ends - np.arange(len(marks))) / len(marks)))
