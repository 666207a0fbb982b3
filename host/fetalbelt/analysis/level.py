"""The baseline of a fetal rate: its level, apart from accelerations and decelerations.

The idea is that of the weighted median filter baseline (Boudet et al., Comput. Biol. Med. 2019):
a running median in which a rate counts by how steady the trace is there, repeated in narrower
windows with the rates far from the last estimate trimmed. The weights and constants are our own.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, special

from fetalbelt.analysis.trace import STEP_S, filled, smoothed, to_steps

# Windows and smoothing are Gaussian, and given by their standard deviations.
_FIRST_WINDOW_S = 445.0  # half its weight lies within 10 minutes, in which FIGO's baseline changes
# (window in s, reach in bpm): only the rates within reach of the last estimate count.
_LATER_ROUNDS = ((300.0, 25.0), (220.0, 20.0), (110.0, 13.0), (55.0, 8.0))
_REACH_SOFTNESS_BPM = 3.0
_MEMORY = 0.15  # of the last round's rates; they carry the level through a long episode
_FIRST_QUANTILE = 0.57  # in labour the rate is more often under its baseline than over it
# (smoothing in s, slope in bpm/s at which a rate counts half): an episode's flanks, and jolts.
_UNSTEADY_SLOPES = ((15.0, 0.35), (3.0, 2.0))
_SLOPE_SPREAD_S = 12.0  # so that a peak or a nadir is as unsteady as its flanks
_RATE_SMOOTHING_S = 5.0
_CHANGE_S = 600.0
_LEAST_LEVEL_S = 120.0  # of rates near the level, within 10 minutes to either side
_NEAR_BPM = 10.0
_CELL_S, _CELL_BPM = 10.0, 2.0  # of the histogram that the medians are read from
_HIGHEST_BPM = 400.0


def baseline(trace: ArrayLike) -> np.ndarray:
    """The level of the steady parts, for each step; NaN without two minutes of them nearby."""
    bpm = np.asarray(trace, dtype=float)
    is_there = np.isfinite(bpm)
    if is_there.sum() < to_steps(_LEAST_LEVEL_S):
        return np.full(len(bpm), np.nan)
    bpm = filled(bpm).clip(0, _HIGHEST_BPM)
    steadiness = is_there * _steadiness(bpm)
    counts = _whole_at_the_end(_histograms(bpm, steadiness, _FIRST_WINDOW_S))
    level = _quantile(counts, _FIRST_QUANTILE, bpm)
    smooth_bpm = smoothed(bpm, _RATE_SMOOTHING_S)
    for window_s, reach_bpm in _LATER_ROUNDS:
        nearness = special.expit((reach_bpm - np.abs(smooth_bpm - level)) / _REACH_SOFTNESS_BPM)
        counts = _histograms(bpm, steadiness * nearness, window_s) + _MEMORY * counts
        level = _quantile(counts, 0.5, bpm)
    is_near = is_there & (np.abs(bpm - level) <= _NEAR_BPM)
    window = int(to_steps(2 * _CHANGE_S))
    near_s = 2 * _CHANGE_S * ndimage.uniform_filter1d(is_near * 1.0, window, mode="constant")
    return np.where(near_s > _LEAST_LEVEL_S - STEP_S / 2, level, np.nan)


def _steadiness(bpm: np.ndarray) -> np.ndarray:
    """From 1 where the rate is level, toward 0 on a steep slope."""
    squares = [
        (np.gradient(smoothed(bpm, smoothing_s), STEP_S) / slope) ** 2
        for smoothing_s, slope in _UNSTEADY_SLOPES
    ]
    return 1 / (1 + smoothed(np.sum(squares, axis=0), _SLOPE_SPREAD_S))


def _histograms(bpm: np.ndarray, weights: np.ndarray, window_s: float) -> np.ndarray:
    """(times, rates): the weight in the window around each time. A rate shares two cells."""
    below, share = np.divmod((bpm - bpm.min()) / _CELL_BPM, 1)
    rows = np.arange(len(bpm)) // to_steps(_CELL_S)
    shape = rows[-1] + 1, int(below.max()) + 2
    cells = rows * shape[1] + below.astype(int)
    counts = np.bincount(cells, weights * (1 - share), np.prod(shape))
    counts += np.bincount(cells + 1, weights * share, np.prod(shape))
    sigma = window_s / _CELL_S
    return ndimage.gaussian_filter1d(counts.reshape(shape), sigma, axis=0, mode="constant")


def _whole_at_the_end(counts: np.ndarray) -> np.ndarray:
    """A half window would take a fall in a trace's last five minutes for a new baseline."""
    last = max(len(counts) - round(_CHANGE_S / _CELL_S), len(counts) // 2)
    return counts[np.arange(len(counts)).clip(0, last)]


def _quantile(counts: np.ndarray, share: float, bpm: np.ndarray) -> np.ndarray:
    """Of each histogram, for each step of `bpm`."""
    wanted = share * counts.sum(axis=1, keepdims=True)
    before = counts.cumsum(axis=1) - counts
    cells = ((wanted - before) / np.maximum(counts, 1e-30)).clip(0, 1).sum(axis=1) - 0.5
    middles_s = (np.arange(len(counts)) + 0.5) * _CELL_S
    return np.interp(np.arange(len(bpm)) * STEP_S, middles_s, bpm.min() + _CELL_BPM * cells)
