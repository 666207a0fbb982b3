"""Scores the rates and beats of one case against its course, and sums cases up."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from itertools import permutations
from typing import Self

import numpy as np

from fetalbelt.bench._labour.scenarios import DURATION_S, Course
from fetalbelt.detection.hearts import FETUS_NAMES, MOTHER_NAME
from fetalbelt.recording.results import Results
from fetalbelt.scoring import START_UP_S, match_beats
from shared_spec.constants import RATE_PERIOD_SAMPLES, SAMPLE_RATE_HZ

TOLERANCE_BPM = 10.0
GRACE_S = 3.0  # a rate or a beat so long after the heart's last one is false
_STEP_S = RATE_PERIOD_SAMPLES / SAMPLE_RATE_HZ
_INTERVALS = 5  # in the true rate
_LAGS_S = (-1, -0.5, 0, 0.5, 1)  # a rate that jumps may be right for a moment so near
_FAR_BELOW_BPM, _RACING_BPM = 15.0, 180.0
_UNREPORTED_S = 2.0  # at the end
_RECOVERED_S = 3.0  # of right rates on end


@dataclass(frozen=True)
class LabourFigures:
    """Seconds from the end of start-up on, summed over the fetuses."""

    beating_s: float = 0.0  # a fetus had a rate
    right_s: float = 0.0  # and it was shown, within 10 bpm
    shown_s: float = 0.0
    wrong_s: float = 0.0  # shown, and over 10 bpm off
    emergency_s: float = 0.0  # the rate was over 15 bpm below its baseline, or over 180
    emergency_right_s: float = 0.0
    false_s: float = 0.0  # shown, over 3 s from any beat that reached the leads
    false_beats: int = 0  # as far from one
    mother_shown_s: float = 0.0
    mother_wrong_s: float = 0.0
    longest_wrong_s: float = 0.0
    # From a lead's return until both hearts are right again; 0 if no lead was missing.
    longest_recovery_s: float = 0.0

    @classmethod
    def total(cls, parts: Iterable[Self]) -> Self:
        rows = [vars(part) for part in (cls(), *parts)]
        joins = {one.name: max if one.name.startswith("longest") else sum for one in fields(cls)}
        return cls(**{name: join(row[name] for row in rows) for name, join in joins.items()})


def true_bpm(beats_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """The mean of the five intervals around each time; NaN over 1 s outside the beats."""
    if len(beats_s) <= _INTERVALS:
        return np.full(len(times_s), np.nan)
    first = np.searchsorted(beats_s, times_s) - (_INTERVALS + 1) // 2
    first = np.clip(first, 0, len(beats_s) - _INTERVALS - 1)
    bpm = 60 * _INTERVALS / (beats_s[first + _INTERVALS] - beats_s[first])
    return np.where((beats_s[0] - 1 < times_s) & (times_s < beats_s[-1] + 1), bpm, np.nan)


def is_right(beats_s: np.ndarray, times_s: np.ndarray, bpm: np.ndarray) -> np.ndarray:
    errors = [np.abs(bpm - true_bpm(beats_s, times_s + lag_s)) for lag_s in _LAGS_S]
    return np.any(np.array(errors) <= TOLERANCE_BPM, axis=0)


def labour_figures(results: Results, course: Course, is_flat: bool) -> LabourFigures:
    """`is_flat` says that the course's lost leads are all that there are."""
    times_s = np.arange(START_UP_S, DURATION_S - _UNREPORTED_S, _STEP_S)

    def matched_count(names: tuple[str, ...]) -> int:
        pairs = zip(course.fetal_s, names, strict=True)
        return sum(
            len(match_beats(true_s, results.beat_times_s(name))[0]) for true_s, name in pairs
        )

    names = max(permutations(FETUS_NAMES[: len(course.fetal_s)]), key=matched_count)
    her_bpm = _shown_bpm(results, MOTHER_NAME, times_s)
    all_right = is_right(course.maternal_s, times_s, her_bpm)
    parts = [
        LabourFigures(
            mother_shown_s=_seconds(np.isfinite(her_bpm)),
            mother_wrong_s=_seconds(np.isfinite(her_bpm) & ~all_right),
        )
    ]
    is_hidden = is_flat & (course.start_s < times_s) & (times_s < course.stop_s)
    for true_s, name in zip(course.fetal_s, names, strict=True):
        bpm, own_bpm = _shown_bpm(results, name, times_s), true_bpm(true_s, times_s)
        shown, right = np.isfinite(bpm), is_right(true_s, times_s, bpm)
        is_beating = np.isfinite(own_bpm) & ~is_hidden
        in_trouble = (own_bpm < course.baseline_bpm - _FAR_BELOW_BPM) | (own_bpm > _RACING_BPM)
        seen_s = true_s[~(is_flat & (course.start_s < true_s) & (true_s < course.stop_s))]
        all_right &= right
        parts.append(
            LabourFigures(
                beating_s=_seconds(is_beating),
                right_s=_seconds(is_beating & right),
                shown_s=_seconds(shown),
                wrong_s=_seconds(shown & ~right),
                emergency_s=_seconds(in_trouble),
                emergency_right_s=_seconds(in_trouble & right),
                false_s=_seconds(shown & _are_far(times_s, seen_s)),
                false_beats=int(_are_far(results.beat_times_s(name), seen_s).sum()),
                longest_wrong_s=max((length for _, length in _runs(shown & ~right)), default=0)
                * _STEP_S,
            )
        )
    if course.lost_leads and not is_flat:
        parts.append(LabourFigures(longest_recovery_s=_recovery_s(times_s, all_right, course)))
    return LabourFigures.total(parts)


def _recovery_s(times_s: np.ndarray, all_right: np.ndarray, course: Course) -> float:
    is_after = times_s >= course.stop_s
    runs = _runs(all_right[is_after])
    first = next((at for at, length in runs if length * _STEP_S >= _RECOVERED_S), is_after.sum())
    return float(first * _STEP_S)


def _shown_bpm(results: Results, heart: str, times_s: np.ndarray) -> np.ndarray:
    own_s, bpm = results.rate_trace(heart)
    on_grid = np.full(round(DURATION_S / _STEP_S) + 1, np.nan)
    on_grid[np.round(own_s / _STEP_S).astype(int)] = bpm
    return on_grid[np.round(times_s / _STEP_S).astype(int)]


def _are_far(times_s: np.ndarray, beats_s: np.ndarray) -> np.ndarray:
    before, after = np.searchsorted(beats_s, [times_s - GRACE_S, times_s + GRACE_S])
    return before == after


def _runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The start and the length of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop - start) for start, stop in edges.tolist()]


def _seconds(flags: np.ndarray) -> float:
    return int(flags.sum()) * _STEP_S
