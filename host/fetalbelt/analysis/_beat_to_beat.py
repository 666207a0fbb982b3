"""Measures that need each beat's true interval, which a Doppler monitor smooths away."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import interpolate, signal, spatial

from fetalbelt.analysis.trace import runs
from fetalbelt.analysis.variability import normal_intervals_ms

# The bands that are usual for a fetus: its slow control, its movements, and its own breathing.
BANDS_HZ = {"lf": (0.03, 0.15), "mf": (0.15, 0.5), "hf": (0.5, 1.0)}
_EVEN_HZ = 4
_WINDOW_S = 64  # holds two cycles of the slowest wave
_LONGEST_BRIDGE_S = 1.5  # between normal intervals: the two around one false beat
_SPLINE_ORDER = 5  # the top band is near half the heart's rate, where a cubic loses a fifth
# Richman and Moorman 2000. The entropy depends on the length, so that is fixed.
_PATTERN, _TOLERANCE, _ENTROPY_BEATS = 2, 0.2, 500
# Bauer et al. 2006: a larger change from one interval to the next is no anchor.
_LARGEST_ANCHOR_CHANGE = 0.05
_FEWEST_ANCHORS = 50


class BeatToBeat(NamedTuple):
    """A figure with too little to rest on is None."""

    lf_ms2: float | None = None
    mf_ms2: float | None = None
    hf_ms2: float | None = None
    sample_entropy: float | None = None
    acceleration_capacity_ms: float | None = None  # negative, as the intervals shorten
    deceleration_capacity_ms: float | None = None


def beat_to_beat(beat_times_s: ArrayLike, trace: ArrayLike) -> BeatToBeat:
    """Of the normal intervals. No window or pattern reaches across a gap."""
    beats_s = np.sort(np.asarray(beat_times_s, dtype=float))
    intervals_ms = normal_intervals_ms(beats_s, trace)
    if len(intervals_ms) < _FEWEST_ANCHORS:
        return BeatToBeat()
    low, middle, high = _band_powers_ms2(beats_s[1:], intervals_ms)
    return BeatToBeat(
        low,
        middle,
        high,
        _mean_entropy(intervals_ms),
        _capacity_ms(intervals_ms, -1),
        _capacity_ms(intervals_ms, 1),
    )


def sample_entropy(values: np.ndarray) -> float:
    """NaN if no two patterns match. One with a NaN in it is left out."""
    patterns = sliding_window_view(values, _PATTERN + 1)
    patterns = patterns[np.isfinite(patterns).all(axis=1)]
    reach = _TOLERANCE * np.nanstd(values, ddof=1)
    trees = (spatial.KDTree(points) for points in (patterns[:, :-1], patterns))
    shorter, longer = (tree.count_neighbors(tree, reach, np.inf) - len(patterns) for tree in trees)
    return float(np.log(shorter / longer)) if longer else np.nan


def _band_powers_ms2(times_s: np.ndarray, intervals_ms: np.ndarray) -> list[float | None]:
    """By Welch's method, over every window that has no gap."""
    is_normal = np.isfinite(intervals_ms)
    times_s, intervals_ms = times_s[is_normal], intervals_ms[is_normal]
    length, windows = _WINDOW_S * _EVEN_HZ, []
    for start, stop in runs(np.diff(times_s) <= _LONGEST_BRIDGE_S):
        even_s = np.arange(times_s[start], times_s[stop], 1 / _EVEN_HZ)
        if len(even_s) >= length:
            known = times_s[start : stop + 1], intervals_ms[start : stop + 1]
            even_ms = interpolate.make_interp_spline(*known, _SPLINE_ORDER)(even_s)
            windows.append(sliding_window_view(even_ms, length)[:: length // 2])
    if not windows:
        return [None] * len(BANDS_HZ)
    hertz, powers = signal.periodogram(np.vstack(windows), _EVEN_HZ, "hann", detrend="linear")
    # A band's edge cuts through a bin, whose power is shared out.
    tops_hz, below_ms2 = hertz + 0.5 / _WINDOW_S, powers.mean(axis=0).cumsum() / _WINDOW_S
    return [float(np.ptp(np.interp(band, tops_hz, below_ms2))) for band in BANDS_HZ.values()]


def _mean_entropy(intervals_ms: np.ndarray) -> float | None:
    """Over each 500 normal intervals in turn."""
    places = np.flatnonzero(np.isfinite(intervals_ms))
    firsts, lasts = places[::_ENTROPY_BEATS], places[_ENTROPY_BEATS - 1 :: _ENTROPY_BEATS]
    each = [sample_entropy(intervals_ms[a : b + 1]) for a, b in zip(firsts, lasts, strict=False)]
    known = [one for one in each if np.isfinite(one)]
    return float(np.mean(known)) if known else None


def _capacity_ms(intervals_ms: np.ndarray, sign: int) -> float | None:
    """The mean step at each interval that is longer (+1) or shorter (−1) than the one before."""
    fours = sliding_window_view(intervals_ms, 4)
    changes = np.round(sign * (fours[:, 2] / fours[:, 1] - 1), 9)  # equal ones differ by rounding
    is_anchor = (changes > 0) & (changes <= _LARGEST_ANCHOR_CHANGE) & np.isfinite(fours).all(axis=1)
    if is_anchor.sum() < _FEWEST_ANCHORS:
        return None
    return float(fours[is_anchor].mean(axis=0) @ [-1, -1, 1, 1] / 4)
