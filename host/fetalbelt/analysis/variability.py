"""How much a heart's rate varies. Nothing is measured across a gap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from fetalbelt.analysis.ctg import Episode, without
from fetalbelt.analysis.trace import STEP_S, to_steps

_EPOCHS_A_MINUTE = 16  # of 3.75 s, as in Dawes and Redman's analysis
_EPOCH_STEPS = round(60 / _EPOCHS_A_MINUTE / STEP_S)
_LEAST_SHARE = 0.5  # of an epoch's rates, and of a minute's epochs
_MS_A_MINUTE = 60_000
_LONGEST_INTERVAL_MS = 2000
_NEIGHBOURS = 11  # intervals, whose median is what is normal there
_LARGEST_DEPARTURE = 0.2  # beyond it a beat was missed, false or premature


class Variability(NamedTuple):
    """A figure with nothing to rest on is None."""

    stv_ms: float | None  # mean difference between the pulse intervals of successive epochs
    ltv_ms: float | None  # mean range of the epochs' pulse intervals in a minute
    ltv_bpm: float | None  # the same range as a rate
    minutes: int  # that those three rest on
    sdnn_ms: float | None
    rmssd_ms: float | None
    intervals: int  # that those two rest on


def variability(
    trace: ArrayLike, beat_times_s: ArrayLike, left_out: Sequence[Episode] = ()
) -> Variability:
    """`left_out` is for the decelerations, which short- and long-term variability pass over."""
    bpm = np.asarray(trace, dtype=float)
    minutes_ms = _epoch_intervals_ms(without(bpm, left_out))
    steps_ms = np.ma.abs(np.ma.diff(minutes_ms, axis=1))
    intervals_ms = np.ma.masked_invalid(normal_intervals_ms(beat_times_s, bpm))
    mean_square = _mean(np.ma.diff(intervals_ms) ** 2)
    has_minutes = len(minutes_ms) > 0
    return Variability(
        stv_ms=_mean(steps_ms.mean(axis=1)) if has_minutes else None,
        ltv_ms=_mean(minutes_ms.ptp(axis=1)) if has_minutes else None,
        ltv_bpm=_mean((_MS_A_MINUTE / minutes_ms).ptp(axis=1)) if has_minutes else None,
        minutes=len(minutes_ms),
        sdnn_ms=float(intervals_ms.std(ddof=1)) if intervals_ms.count() > 1 else None,
        rmssd_ms=None if mean_square is None else mean_square**0.5,
        intervals=int(intervals_ms.count()),
    )


def normal_intervals_ms(beat_times_s: ArrayLike, trace: ArrayLike) -> np.ndarray:
    """The time from each beat to the next; NaN across a gap, or if unlike its neighbours."""
    beats_s, bpm = np.sort(np.asarray(beat_times_s, dtype=float)), np.asarray(trace, dtype=float)
    intervals_ms = 1000 * np.diff(beats_s)
    usual_ms = ndimage.median_filter(intervals_ms, _NEIGHBOURS, mode="reflect")
    is_normal = np.abs(intervals_ms - usual_ms) < _LARGEST_DEPARTURE * usual_ms
    blanks_before = np.r_[0, np.cumsum(np.isnan(np.r_[bpm, np.nan]))]
    steps = to_steps(np.clip(beats_s, 0, len(bpm) * STEP_S))
    has_rate = blanks_before[steps[1:] + 1] == blanks_before[steps[:-1]]
    is_kept = is_normal & has_rate & (intervals_ms <= _LONGEST_INTERVAL_MS)
    return np.where(is_kept, intervals_ms, np.nan)


def _epoch_intervals_ms(bpm: np.ndarray) -> np.ma.MaskedArray:
    """(minutes, epochs), for the whole minutes that are more than half there."""
    minute_steps = _EPOCHS_A_MINUTE * _EPOCH_STEPS
    whole = bpm[: len(bpm) // minute_steps * minute_steps]
    pulses = np.ma.masked_invalid(_MS_A_MINUTE / whole).reshape(-1, _EPOCHS_A_MINUTE, _EPOCH_STEPS)
    is_sparse = pulses.count(axis=2) <= _LEAST_SHARE * _EPOCH_STEPS
    epochs = np.ma.masked_where(is_sparse, pulses.mean(axis=2))
    return epochs[epochs.count(axis=1) > _LEAST_SHARE * _EPOCHS_A_MINUTE]


def _mean(values: np.ma.MaskedArray) -> float | None:
    return float(values.mean()) if values.count() else None
