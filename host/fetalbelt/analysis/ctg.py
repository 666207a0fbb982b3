"""Accelerations and decelerations, after the FIGO 2015 guidelines.

FIGO's definitions are for the eye. The constants below the first two groups are this module's way
to make them exact.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from fetalbelt.analysis.level import baseline
from fetalbelt.analysis.trace import STEP_S, filled, runs, smoothed, to_steps
from fetalbelt.recording._details import GESTATION_WEEKS as GESTATION_WEEKS
from fetalbelt.recording._details import check_gestation

__all__ = ["Episode", "accelerations", "baseline", "decelerations", "without"]


class Size(NamedTuple):
    """What an episode must exceed."""

    height_bpm: int
    duration_s: int


# FIGO's.
_LEAST_SIZE = Size(15, 15)
_LONGEST_RISE_S = 30  # an acceleration is abrupt
_LONGEST_ACCELERATION_S = 600  # beyond that the baseline has changed
_PROLONGED_S = 180

# NICHD 2008's, for an acceleration.
_PRETERM_SIZE = Size(10, 10)
_PRETERM_WEEKS = 32

_EDGE_SHARE = 1 / 3  # of the least height: an episode lasts while the smoothed rate is beyond it
_EDGE_SMOOTHING_S = 3.0
_STRAY_S = 1.25  # a median that a stray beat does not move
_BRIDGED_S = 15.0  # a longer gap could hide a whole episode, and so ends one
_CHANGE_REACH_S = 30.0  # around an episode, in which the baseline may step to its level


class Episode(NamedTuple):
    start_s: float
    stop_s: float
    peak_s: float  # the top of an acceleration, or a deceleration's nadir
    height_bpm: float  # from the baseline; always positive
    prolonged: bool  # a deceleration of over 3 minutes


def acceleration_size(gestation_weeks: float | None = None) -> Size:
    """15 bpm for 15 s; before 32 weeks, 10 bpm for 10 s."""
    if gestation_weeks is None:
        return _LEAST_SIZE
    check_gestation(gestation_weeks)
    return _PRETERM_SIZE if gestation_weeks < _PRETERM_WEEKS else _LEAST_SIZE


def accelerations(
    trace: ArrayLike, baseline_bpm: ArrayLike, gestation_weeks: float | None = None
) -> list[Episode]:
    """Rises that exceed `acceleration_size`, gain its height within 30 s, and end in 10 minutes.

    An acceleration reassures, so its least duration must have been seen without a gap.
    """
    bpm, least = np.asarray(trace, dtype=float), acceleration_size(gestation_weeks)
    return [
        episode
        for episode, rise_s in _departures(bpm, baseline_bpm, 1, least)
        if rise_s < _LONGEST_RISE_S
        and episode.stop_s - episode.start_s < _LONGEST_ACCELERATION_S
        and _longest_seen_s(bpm, episode) > least.duration_s
    ]


def decelerations(trace: ArrayLike, baseline_bpm: ArrayLike) -> list[Episode]:
    """Falls of over 15 bpm that last over 15 s."""
    return [episode for episode, _ in _departures(trace, baseline_bpm, -1, _LEAST_SIZE)]


def without(trace: np.ndarray, episodes: Iterable[Episode]) -> np.ndarray:
    kept = trace.copy()
    for episode in episodes:
        kept[to_steps(episode.start_s) : to_steps(episode.stop_s)] = np.nan
    return kept


def _longest_seen_s(bpm: np.ndarray, episode: Episode) -> float:
    is_seen = np.isfinite(bpm[to_steps(episode.start_s) : to_steps(episode.stop_s)])
    return STEP_S * max((stop - start for start, stop in runs(is_seen)), default=0)


def _departures(
    trace: ArrayLike, baseline_bpm: ArrayLike, sign: int, least: Size
) -> Iterator[tuple[Episode, float]]:
    """Each episode on one side of the baseline, with the time it takes to gain the least height."""
    rates = sign * filled(np.asarray(trace, dtype=float), _BRIDGED_S)
    level = np.broadcast_to(sign * np.asarray(baseline_bpm, dtype=float), rates.shape)
    excess = ndimage.median_filter(np.nan_to_num(rates - level), int(to_steps(_STRAY_S)))
    edge_bpm = _EDGE_SHARE * least.height_bpm
    is_away = (smoothed(excess, _EDGE_SMOOTHING_S) > edge_bpm) & (excess > 0)
    reach = to_steps(_CHANGE_REACH_S)
    for start, stop in runs(is_away):
        heights, duration_s = excess[start:stop], (stop - start) * STEP_S
        height, peak = float(heights.max()), start + int(np.argmax(heights))
        if height <= least.height_bpm or duration_s <= least.duration_s:
            continue
        # A step to a new baseline lies on one side of the old, and never returns: no episode.
        nearby = level[max(0, start - reach) : stop + reach]
        if np.any(nearby > level[peak] + height - edge_bpm):
            continue
        is_prolonged = sign < 0 and duration_s > _PROLONGED_S
        episode = Episode(start * STEP_S, stop * STEP_S, peak * STEP_S, height, is_prolonged)
        yield episode, float(np.argmax(heights > least.height_bpm)) * STEP_S
