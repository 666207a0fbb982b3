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
    return max(float(in_step), _densest_share(distances, _LOCK_WINDOW_S))


def _locking(marks: np.ndarray, hers: np.ndarray, *twins: np.ndarray) -> float:
    """`locked_share` with the mother, or the share that keeps one exact distance from a twin.

    Twins often have the same rate for many beats, and so keep the distance of the beat before.
    But a fetus has only one wave that can leave a residue, and that is narrow.
    """
    distances = [distances_to_nearest(marks, twin) for twin in twins if len(twin)]
    shares = [_densest_share(one, 2 * _LOCK_STEP_S) for one in distances if len(one)]
    return max([locked_share(marks, hers), *shares])


def _densest_share(distances: np.ndarray, window_s: float) -> float:
    ordered = np.sort(distances)
    ends = np.searchsorted(ordered, ordered + to_samples(window_s))
    return float(np.max(ends - np.arange(len(ends))) / len(ends))
