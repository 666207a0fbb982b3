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
_GRADUAL_S = 30.0  # from the onset to the peak or the nadir, or from there to the return
_SHALLOW_SIZE = Size(10, 15)  # of a late deceleration, in a trace with reduced variability
_REDUCED_BPM = 5  # the width of the rate's band in a minute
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
_PEN_S = 1.0  # a pen's width on the paper, within which the eye sees no variability
_TOP_SHARE = 0.85  # of the height: the peak of a flat top may come anywhere on it
_CONTEXT_S = 300.0  # to either side, which makes the 10 minutes that a trace is read in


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
    """Rises that exceed `acceleration_size`, peak within 30 s, and end in 10 minutes.

    Of several peaks the first counts. An acceleration reassures, so its least duration must have
    been seen without a gap, and it needs one baseline: where that steps by as much, there is none.
    """
    bpm, least = np.asarray(trace, dtype=float), acceleration_size(gestation_weeks)
    level, reach = np.broadcast_to(baseline_bpm, bpm.shape), to_steps(_CHANGE_REACH_S)
    found = []
    for episode, heights in _departures(bpm, level, 1, least):
        start, stop, peak = to_steps(episode[:3])
        nearby = level[max(0, start - reach) : stop + reach]
        # A baseline that sinks under the episode adds nothing to its height.
        height_bpm = episode.height_bpm - max(0.0, float(level[start] - level[peak]))
        if (
            np.nanmax(nearby) - np.nanmin(nearby) <= least.height_bpm < height_bpm
            and _flank_s(_first_crest(heights, least)) < _GRADUAL_S
            and episode.stop_s - episode.start_s < _LONGEST_ACCELERATION_S
            and _longest_seen_s(bpm, episode) > least.duration_s
        ):
            found.append(episode._replace(height_bpm=height_bpm))
    return found


def decelerations(trace: ArrayLike, baseline_bpm: ArrayLike) -> list[Episode]:
    """Falls of over 15 bpm that last over 15 s.

    Where variability is reduced and there is no acceleration, so is a gradual fall of over 10 bpm.
    That has the shape of a late one: `deceleration_kind` tells whether it has the timing too.
    """
    bpm = np.asarray(trace, dtype=float)
    deep = [episode for episode, _ in _departures(bpm, baseline_bpm, -1, _LEAST_SIZE)]
    falls = list(_departures(bpm, baseline_bpm, -1, _SHALLOW_SIZE))
    inked_bpm = np.where(np.isnan(bpm), np.nan, smoothed(filled(bpm), _PEN_S))
    steady_bpm = without(inked_bpm, (episode for episode, _ in falls))
    shallow = [
        episode
        for episode, depths in falls
        if _is_shallow(episode)
        and max(_flank_s(depths), _flank_s(depths[::-1])) >= _GRADUAL_S
        and _has_reduced_variability(steady_bpm, episode)
    ]
    rises_s = np.array([one.peak_s for one in accelerations(bpm, baseline_bpm)] if shallow else [])
    return sorted(deep + [one for one in shallow if all(abs(rises_s - one.peak_s) > _CONTEXT_S)])


def without(trace: np.ndarray, episodes: Iterable[Episode]) -> np.ndarray:
    kept = trace.copy()
    for episode in episodes:
        kept[to_steps(episode.start_s) : to_steps(episode.stop_s)] = np.nan
    return kept


def _longest_seen_s(bpm: np.ndarray, episode: Episode) -> float:
    is_seen = np.isfinite(bpm[to_steps(episode.start_s) : to_steps(episode.stop_s)])
    return STEP_S * max((stop - start for start, stop in runs(is_seen)), default=0)


def _is_shallow(episode: Episode) -> bool:
    return episode.height_bpm <= _LEAST_SIZE.height_bpm


def _has_reduced_variability(steady_bpm: np.ndarray, episode: Episode) -> bool:
    """In most of the minutes around it. Those with under half a minute to read do not count."""
    first, last = to_steps([episode.start_s - _CONTEXT_S, episode.stop_s + _CONTEXT_S]).clip(0)
    nearby, length = steady_bpm[first:last], int(to_steps(60))
    minutes = [nearby[at : at + length] for at in range(0, len(nearby), length)]
    widths = [
        np.nanmax(one) - np.nanmin(one) for one in minutes if 2 * np.isfinite(one).sum() >= length
    ]
    return bool(widths) and bool(np.median(widths) < _REDUCED_BPM)


def _first_crest(heights: np.ndarray, least: Size) -> np.ndarray:
    """Until the rate first falls back, once it is high enough."""
    level = smoothed(heights, _EDGE_SMOOTHING_S)
    tops = np.maximum.accumulate(level)
    has_fallen = (tops > least.height_bpm) & (tops - level > _EDGE_SHARE * least.height_bpm)
    return heights[: np.argmax(has_fallen) or len(heights)]


def _flank_s(heights: np.ndarray) -> float:
    """From the baseline to the peak or nadir, at the pace from the episode's edge to its top."""
    heights = smoothed(heights, _EDGE_SMOOTHING_S)
    reached = int(np.argmax(heights >= _TOP_SHARE * heights.max()))
    return (
        reached * STEP_S * float(heights.max() / (heights[reached] - heights[0]))
        if reached
        else 0.0
    )


def _departures(
    trace: ArrayLike, baseline_bpm: ArrayLike, sign: int, least: Size
) -> Iterator[tuple[Episode, np.ndarray]]:
    """Each episode on one side of the baseline, with its height at each step."""
    rates = sign * filled(np.asarray(trace, dtype=float), _BRIDGED_S)
    level = np.broadcast_to(sign * np.asarray(baseline_bpm, dtype=float), rates.shape)
    edge_bpm = _EDGE_SHARE * least.height_bpm
    reach = to_steps(_CHANGE_REACH_S)
    excess = ndimage.median_filter(np.nan_to_num(rates - level), int(to_steps(_STRAY_S)))
    is_away = (smoothed(excess, _EDGE_SMOOTHING_S) > edge_bpm) & (excess > 0)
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
        yield Episode(start * STEP_S, stop * STEP_S, peak * STEP_S, height, is_prolonged), heights
