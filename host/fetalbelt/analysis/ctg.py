"""Baseline, accelerations and decelerations, after the FIGO 2015 guidelines.

FIGO's definitions are for the eye. The constants below the first group are this module's way to
make them exact.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from fetalbelt.analysis.trace import STEP_S, runs, to_steps

# FIGO's.
_BASELINE_WINDOW_S = 600
_LEAST_HEIGHT_BPM = 15  # an episode must exceed both
_LEAST_DURATION_S = 15
_LONGEST_RISE_S = 30  # an acceleration is abrupt
_LONGEST_ACCELERATION_S = 600  # beyond that the baseline has changed
_PROLONGED_S = 180

_LEVEL_WINDOW_S = 2 * _BASELINE_WINDOW_S  # a level wins once it has held for ten minutes
_LEVEL_REACH_BPM = 10.0
_LEVEL_ROUNDS = 3
_LEAST_LEVEL_S = 120  # of rates near the level; with fewer there is no baseline
_BASELINE_STEP_S = 15
_EDGE_BPM = 5.0  # an episode lasts while the rate is further than this from the baseline
_PEAK_SHARE = 0.8  # of its height: the top of a plateau may come anywhere on it
_BRIDGED_S = 5.0  # a longer gap ends an episode
_SMOOTHING_S = 2.25  # a median that a stray beat does not move


class Episode(NamedTuple):
    start_s: float
    stop_s: float
    peak_s: float  # the top of an acceleration, or a deceleration's nadir
    height_bpm: float  # from the baseline; always positive
    prolonged: bool  # a deceleration of over 3 minutes


def baseline(trace: ArrayLike) -> np.ndarray:
    """The mean level of the steady parts over 10 minutes, for each step; NaN if there is none."""
    bpm = np.asarray(trace, dtype=float)
    first = _level(bpm)
    episodes = _departures(bpm, first, 1) + _departures(bpm, first, -1)
    return _level(without(bpm, [episode for episode, _ in episodes]))


def accelerations(trace: ArrayLike, baseline_bpm: ArrayLike) -> list[Episode]:
    """Abrupt rises of over 15 bpm that last over 15 s and under 10 minutes."""
    return [
        episode
        for episode, rise_s in _departures(trace, baseline_bpm, 1)
        if rise_s < _LONGEST_RISE_S and episode.stop_s - episode.start_s < _LONGEST_ACCELERATION_S
    ]


def decelerations(trace: ArrayLike, baseline_bpm: ArrayLike) -> list[Episode]:
    """Falls of over 15 bpm that last over 15 s."""
    return [episode for episode, _ in _departures(trace, baseline_bpm, -1)]


def without(trace: np.ndarray, episodes: Iterable[Episode]) -> np.ndarray:
    kept = trace.copy()
    for episode in episodes:
        kept[to_steps(episode.start_s) : to_steps(episode.stop_s)] = np.nan
    return kept


def _level(bpm: np.ndarray) -> np.ndarray:
    if len(bpm) == 0:
        return bpm
    centres = np.arange(0, len(bpm), int(to_steps(_BASELINE_STEP_S)))
    levels = [_level_at(bpm, centre) for centre in centres.tolist()]
    return np.interp(np.arange(len(bpm)), centres, levels)


def _level_at(bpm: np.ndarray, centre: int) -> float:
    wide = np.sort(_rates_around(bpm, centre, _LEVEL_WINDOW_S))
    least = to_steps(_LEAST_LEVEL_S)
    if len(wide) < least:
        return np.nan
    # Begin in the band that holds the most rates, then move to the middle of those near.
    band_ends = np.searchsorted(wide, wide + 2 * _LEVEL_REACH_BPM, "right")
    fullest = np.argmax(band_ends - np.arange(len(wide)))
    near = wide[fullest : band_ends[fullest]]
    for _ in range(_LEVEL_ROUNDS):
        near = wide[np.abs(wide - np.median(near)) <= _LEVEL_REACH_BPM]
    local = _rates_around(bpm, centre, _BASELINE_WINDOW_S)
    local = local[np.abs(local - np.median(near)) <= _LEVEL_REACH_BPM]
    # In a long deceleration, the baseline comes from before and after it.
    return next((rates.mean() for rates in (local, near) if len(rates) >= least), np.nan)


def _rates_around(bpm: np.ndarray, centre: int, window_s: float) -> np.ndarray:
    """At either end of the trace, the window keeps its length."""
    length = int(to_steps(window_s))
    start = max(0, min(centre - length // 2, len(bpm) - length))
    window = bpm[start : start + length]
    return window[np.isfinite(window)]


def _departures(
    trace: ArrayLike, baseline_bpm: ArrayLike, sign: int
) -> list[tuple[Episode, float]]:
    """Each episode on one side of the baseline, with the time it takes to near its peak."""
    excess = sign * (_bridged(np.asarray(trace, dtype=float)) - np.asarray(baseline_bpm))
    excess = ndimage.median_filter(np.nan_to_num(excess), int(to_steps(_SMOOTHING_S)))
    found = []
    for start, stop in runs(excess > _EDGE_BPM):
        heights, duration_s = excess[start:stop], (stop - start) * STEP_S
        height = float(heights.max())
        if height > _LEAST_HEIGHT_BPM and duration_s > _LEAST_DURATION_S:
            peak_s = (start + float(np.argmax(heights))) * STEP_S
            is_prolonged = sign < 0 and duration_s > _PROLONGED_S
            episode = Episode(start * STEP_S, stop * STEP_S, peak_s, height, is_prolonged)
            found.append((episode, float(np.argmax(heights >= _PEAK_SHARE * height)) * STEP_S))
    return found


def _bridged(bpm: np.ndarray) -> np.ndarray:
    bridged = bpm.copy()
    for start, stop in runs(np.isnan(bpm)):
        if start > 0 and stop < len(bpm) and (stop - start) * STEP_S <= _BRIDGED_S:
            bridged[start:stop] = np.linspace(bpm[start - 1], bpm[stop], stop - start + 2)[1:-1]
    return bridged
