"""How much a heart's rate varies. Nothing is measured across a gap."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from fetalbelt.analysis.ctg import Episode
from fetalbelt.analysis.trace import STEP_S, to_steps

_EPOCHS_A_MINUTE = 16  # of 3.75 s, as in Dawes and Redman's analysis
_EPOCH_S = 60 / _EPOCHS_A_MINUTE
_LEAST_EPOCH_S = 3 * STEP_S
_LEAST_SHARE = 0.5  # of a minute's epochs
_MS_A_MINUTE = 60_000
_LONGEST_INTERVAL_MS = 2000
NEIGHBOURS = 11  # intervals, whose median is what is normal there
_LARGEST_DEPARTURE = 0.2  # beyond it a beat was missed or false
EARLY_SHARE = 0.85  # a shorter interval ends in a premature beat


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
    """From the beats that lie under a rate of `trace`; without any, from those smoothed rates.

    Short- and long-term variability pass over each minute that an episode of `left_out` touches.
    """
    bpm, beats_s = np.asarray(trace, dtype=float), np.sort(np.asarray(beat_times_s, dtype=float))
    minutes_ms = np.ma.masked_invalid(_epoch_intervals_ms(bpm, beats_s))
    for episode in left_out:
        minutes_ms[int(episode.start_s // 60) : math.ceil(episode.stop_s / 60)] = np.ma.masked
    minutes_ms = minutes_ms[minutes_ms.count(axis=1) >= _LEAST_SHARE * _EPOCHS_A_MINUTE]
    steps_ms = np.ma.abs(np.ma.diff(minutes_ms, axis=1))
    intervals_ms = np.ma.masked_invalid(normal_intervals_ms(beats_s, bpm))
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
    beats_s = np.sort(np.asarray(beat_times_s, dtype=float))
    intervals_ms = shown_intervals_ms(beats_s, trace)
    usual_ms = ndimage.median_filter(1000 * np.diff(beats_s), NEIGHBOURS, mode="reflect")
    is_normal = np.abs(intervals_ms - usual_ms) < _LARGEST_DEPARTURE * usual_ms
    is_early = intervals_ms < EARLY_SHARE * usual_ms
    # The wait after a premature beat is not normal either, however near it comes.
    is_normal &= ~(is_early | np.r_[False, is_early][:-1])
    return np.where(is_normal, intervals_ms, np.nan)


def shown_intervals_ms(beats_s: np.ndarray, trace: ArrayLike) -> np.ndarray:
    """The time from each sorted beat to the next; NaN unless a rate is shown all through it."""
    bpm, intervals_ms = np.asarray(trace, dtype=float), 1000 * np.diff(beats_s)
    blanks_before = np.r_[0, np.cumsum(np.isnan(np.r_[bpm, np.nan]))]
    steps = to_steps(np.clip(beats_s, 0, len(bpm) * STEP_S))
    has_rate = blanks_before[steps[1:] + 1] == blanks_before[steps[:-1]]
    return np.where(has_rate & (intervals_ms <= _LONGEST_INTERVAL_MS), intervals_ms, np.nan)


def _epoch_intervals_ms(bpm: np.ndarray, beats_s: np.ndarray) -> np.ndarray:
    """(whole minutes, epochs) of mean pulse intervals: of the beats, or else of the rates."""
    if len(beats_s):
        times_s, pulses_ms = beats_s[1:], normal_intervals_ms(beats_s, bpm)
        spans_s = pulses_ms / 1000
    else:
        times_s, pulses_ms = np.arange(len(bpm)) * STEP_S, _MS_A_MINUTE / bpm
        spans_s = np.full(len(bpm), STEP_S)
    minutes = int(len(bpm) * STEP_S / 60)
    is_kept = np.isfinite(pulses_ms) & (times_s >= 0) & (times_s < 60 * minutes)
    places = (times_s[is_kept] // _EPOCH_S).astype(int)
    counts, sums_ms, covered_s = (
        np.bincount(places, weights, minutes * _EPOCHS_A_MINUTE).reshape(-1, _EPOCHS_A_MINUTE)
        for weights in (None, pulses_ms[is_kept], spans_s[is_kept])
    )
    return np.where(covered_s >= _LEAST_EPOCH_S, sums_ms / counts.clip(1), np.nan)


def _mean(values: np.ma.MaskedArray) -> float | None:
    return float(values.mean()) if values.count() else None
