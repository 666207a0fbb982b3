"""Premature beats and pauses. A false or a missed beat looks the same, so only sure ones count."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from fetalbelt.analysis.variability import EARLY_SHARE, NEIGHBOURS, shown_intervals_ms
from fetalbelt.dsp.filters import to_samples
from fetalbelt.errors import InputError
from shared_spec.constants import SAMPLE_RATE_HZ

_PAUSE_RATIO = 1.5  # of the usual interval
_MISSED_REACH = 0.1  # an interval this near to twice the usual one may be a missed beat
_SURE_QUALITY = 0.9
_SURE_NEIGHBOURS = 5  # intervals, with the one in question in their middle
_FEWEST_INTERVALS = 30
_QRS_REACH_S = 0.05
_CLEAR_SHARE = 0.6  # of the usual QRS; a deflection between two beats this large may be a third
_FAINTEST_SHARE = 0.5  # of the usual QRS, for a beat


class Rhythm(NamedTuple):
    times_s: np.ndarray  # of the beat that ends each interval
    intervals_ms: np.ndarray  # NaN where it is not sure
    premature_s: np.ndarray  # the beats that came over 15% early
    pauses_s: np.ndarray  # the beats that end an interval over 1.5 times the usual one


def rhythm(
    beat_times_s: ArrayLike, qualities: ArrayLike, trace: ArrayLike, ecg_uv: ArrayLike | None = None
) -> Rhythm | None:
    """None with fewer than 30 sure intervals. The wait after a premature beat is no pause.

    `ecg_uv` is this heart's ECG at 500 Hz. It shows whether a long interval is empty. Without it,
    one of twice the usual length is taken for a missed beat.
    """
    beats_s, quality = np.asarray(beat_times_s, dtype=float), np.asarray(qualities, dtype=float)
    if beats_s.shape != quality.shape:
        raise InputError(f"{quality.size} qualities for {beats_s.size} beats.")
    if len(beats_s) <= _FEWEST_INTERVALS:
        return None
    order = np.argsort(beats_s)
    beats_s, quality = beats_s[order], quality[order]
    intervals_ms = shown_intervals_ms(beats_s, trace)
    usual_ms = ndimage.median_filter(1000 * np.diff(beats_s), NEIGHBOURS, mode="mirror")
    ratios = intervals_ms / np.where(usual_ms > 0, usual_ms, np.nan)
    is_sure = np.isfinite(ratios) & (np.minimum(quality[:-1], quality[1:]) >= _SURE_QUALITY)
    is_sure = ndimage.minimum_filter1d(is_sure, _SURE_NEIGHBOURS, mode="constant")
    is_short = ratios < EARLY_SHARE
    is_pause = (ratios > _PAUSE_RATIO) & ~np.r_[False, is_short[:-1]]
    if ecg_uv is None:
        is_sure &= ~(is_pause & (ratios > 2 - _MISSED_REACH))
    else:
        is_sure &= _are_clear(beats_s, np.asarray(ecg_uv))
    if is_sure.sum() < _FEWEST_INTERVALS:
        return None
    times_s = beats_s[1:]
    sure_ms = np.where(is_sure, intervals_ms, np.nan)
    return Rhythm(times_s, sure_ms, times_s[is_sure & is_short], times_s[is_sure & is_pause])


def _are_clear(beats_s: np.ndarray, ecg_uv: np.ndarray) -> np.ndarray:
    """For each interval: there is a QRS at either end, and nothing like one between them."""
    reach = to_samples(_QRS_REACH_S)
    edges = np.rint(SAMPLE_RATE_HZ * beats_s).astype(int)[:, None] + [-reach, reach]
    if len(ecg_uv) == 0:
        return np.zeros(len(beats_s) - 1, dtype=bool)
    # Its highs and its lows apart, since a day's ECG is too large to copy.
    places = edges.ravel().clip(0, len(ecg_uv) - 1)
    largest_uv = np.maximum(
        np.maximum.reduceat(ecg_uv, places), -np.minimum.reduceat(ecg_uv, places)
    )
    largest_uv = np.where(edges.ravel() < len(ecg_uv), largest_uv, np.nan)
    qrs_uv, between_uv = largest_uv[::2], largest_uv[1:-1:2]
    usual_uv = ndimage.median_filter(np.nan_to_num(qrs_uv), NEIGHBOURS, mode="mirror")[1:]
    has_ends = np.minimum(qrs_uv[:-1], qrs_uv[1:]) > _FAINTEST_SHARE * usual_uv
    return has_ends & (between_uv < _CLEAR_SHARE * usual_uv)
