"""Says where a slow fetus may have further beats, which were cancelled with the mother's QRS."""

import numpy as np
from scipy import ndimage, signal

from fetalbelt.dsp.epochs import add_epochs, cut_around
from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.matched import match_complexes
from fetalbelt.dsp.tracking import FETAL
from fetalbelt.reference._features import RATE_INTERVALS
from fetalbelt.reference._following import ANY_RATE, REACH, compressed

_HIDDEN_SHARES = (0.3, 0.7)  # of an interval, where a beat of bigeminy or of twice the rate falls
_LONGEST = to_samples(ANY_RATE.rhythm.longest_s)
_FEWEST_FREE = 16  # of her beats, whose median then has a tenth of the noise's power


def may_hide_a_beat(
    samples: np.ndarray, marks: np.ndarray, maternal: np.ndarray, cancelled: np.ndarray
) -> np.ndarray:
    """For each interval. `maternal` is the ECG that was subtracted, and `cancelled` its marks.

    A canceller takes whatever keeps its place on her QRS. Only her other complexes, which no fetal
    beat can lie on, show whether it has.
    """
    intervals, (low, high) = np.diff(marks), _HIDDEN_SHARES
    following = np.searchsorted(cancelled, marks[:-1] + low * intervals)
    delays = np.r_[cancelled, marks[-1]][following] - marks[:-1]
    is_covered = (intervals > to_samples(FETAL.searched_s)) & (delays < high * intervals)
    is_suspect = is_covered & (ndimage.morphological_gradient(delays, RATE_INTERVALS) < REACH)
    # Where the fetus is not followed, any of hers may hold a beat.
    is_free = np.isin(np.searchsorted(marks, cancelled) - 1, np.flatnonzero(intervals <= _LONGEST))
    is_free[following[is_covered]] = False
    if not is_suspect.any() or is_free.sum() < _FEWEST_FREE:
        return is_suspect
    complexes = cut_around(maternal, cancelled, 2 * REACH)
    taken = complexes - np.median(complexes[is_free], axis=0)
    taken *= signal.windows.tukey(taken.shape[1])[:, None]
    restored = samples + add_epochs(taken, cancelled - 2 * REACH, len(samples))
    evidence = match_complexes(restored, marks, REACH, FETAL.band_edges_hz, cancelled).evidence
    highest = ndimage.maximum_filter1d(compressed(evidence), 2 * REACH + 1)
    llrs = highest.take(np.round(marks[:-1] + delays).astype(int), mode="clip") * is_covered
    return is_suspect & (ndimage.uniform_filter1d(llrs, RATE_INTERVALS) > 0)
