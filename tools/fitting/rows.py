"""What a detector saw in a trial, and what that really was."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fetalbelt.bench._labour.figures import is_right
from fetalbelt.dsp.epochs import distances_to_nearest
from fetalbelt.scoring import DEFAULT_TOLERANCE_S
from tools.fitting.trials import Truth

FETUS = "fetus"
UNNAMED = ("noise", "muscle", "motion", "trace", "adult")  # what else a track can be in any signal
SAME_WAVE_S = 0.02
ARTEFACT_REACH_S = 0.06  # a chain through bursts of noise wanders within them
LONGEST_LABELLED_RATIO = 1.6  # to the usual interval. A longer one may lack a label
LONGEST_PAUSE_S = 4.0  # of an adult's heart

# The weights of rows. They set how sure the model must be, as a track is accepted at even odds.
MOTHER_WEIGHT = 4.0  # less than other false tracks', as some are just like a slow fetus's
FOLLOWED_WEIGHT = 0.3  # of a fetus that is being followed: it is finding one that is hard
CLEAR_WEIGHT = 4.0  # of a fetus that ought to be found
REAL_WEIGHT = 4.0  # of a fetus in its own record, which no model has made


class TrackSeen(NamedTuple):
    features: Sequence[float]
    beats_s: np.ndarray
    hers_s: np.ndarray  # the beats that the detector took for the mother's
    twin_s: np.ndarray
    is_guess: bool


class BeatSeen(NamedTuple):
    features: Sequence[float]
    heart: int  # its code
    time_s: float
    until_s: float  # the rate holds from the beat until then
    bpm: float


class TrackRow(NamedTuple):
    features: Sequence[float]
    kinds: tuple[str, ...]  # it is one of these
    weight: float
    is_guess: bool


class BeatRow(NamedTuple):
    features: Sequence[float]
    is_mother: bool
    is_beat_right: bool
    is_rate_right: bool | None  # None if there is no rate


def track_rows(
    seen: list[TrackSeen], truth: Truth, false_weight: float, rare_weight: float
) -> list[TrackRow]:
    """One trial's rows are much alike, so together they weigh only the root of their number."""
    named = [(one, kinds) for one in seen if (kinds := _kinds(one, truth))]
    counts = Counter((kinds, one.is_guess) for one, kinds in named)
    rows = []
    for one, kinds in named:
        weight = MOTHER_WEIGHT if kinds == ("mother",) else false_weight
        if kinds == (FETUS,):
            weight = (1 if one.is_guess else FOLLOWED_WEIGHT) * CLEAR_WEIGHT**truth.is_clear
            weight *= REAL_WEIGHT**truth.is_labelled * rare_weight**truth.is_rare
        weight /= counts[kinds, one.is_guess] ** 0.5
        rows.append(TrackRow(one.features, kinds, weight, one.is_guess))
    return rows


def beat_rows(seen: list[BeatSeen], truth: Truth) -> list[BeatRow]:
    """Those of tracks that were a true heart's, at least at first."""
    rows = []
    for heart in {one.heart for one in seen}:
        own = [one for one in seen if one.heart == heart]
        times_s, until_s, bpm = np.array([(one.time_s, one.until_s, one.bpm) for one in own]).T
        trues_s = truth.fetal_s if heart else (truth.maternal_s,)
        # Twins may change names, and each beat is still a fetus's.
        are_beats = np.any(
            [_distances_s(times_s, one) <= DEFAULT_TOLERANCE_S for one in trues_s], 0
        )
        are_rates = np.any([is_right(one, (times_s + until_s) / 2, bpm) for one in trues_s], 0)
        is_known = np.full(len(own), are_beats[:20].mean() > 0.5 and not len(truth.intruder_s))
        if truth.is_labelled and is_known.any():
            is_known &= _is_labelled(times_s, trues_s[0]) & (heart > 0)
        elif not heart:
            is_known &= ~_are_in_flutter(times_s, truth.maternal_s)
        rows += [
            BeatRow(one.features, not heart, beat, rate if one.bpm else None)
            for one, beat, rate, known in zip(own, are_beats, are_rates, is_known, strict=True)
            if known
        ]
    return rows


def _kinds(seen: TrackSeen, truth: Truth) -> tuple[str, ...]:
    """Empty if it is partly a fetus's, and so neither to be accepted nor to be refused."""
    unfollowed = [true_s for true_s in truth.fetal_s if _share(seen.twin_s, true_s) < 0.5]
    share, true_s = max(
        ((_share(seen.beats_s, one), one) for one in unfollowed),
        key=lambda pair: pair[0],
        default=(0.0, seen.beats_s),
    )
    if share > 0.35:
        is_sound = share >= 0.7 and len(seen.beats_s) > 2 and _share(seen.hers_s, true_s) < 0.5
        return (FETUS,) if is_sound else ()
    if _share(seen.beats_s, truth.maternal_s) > 0.6 > _share(seen.hers_s, truth.maternal_s):
        return ("mother",)
    if (
        _share(seen.beats_s, truth.intruder_s, ARTEFACT_REACH_S, 0.15)
        > 0.7
        > _share(seen.hers_s, truth.intruder_s, ARTEFACT_REACH_S, 0.15)
    ):
        return (truth.intruder, "ringing") if truth.intruder == "tap" else (truth.intruder,)
    return UNNAMED


def _share(
    beats_s: np.ndarray, true_s: np.ndarray, reach_s: float = SAME_WAVE_S, shift_s: float = 0.06
) -> float:
    """Of the beats, those that keep one distance from the true ones, of at most `shift_s`."""
    distances_s = distances_to_nearest(beats_s, true_s)
    near_s = distances_s[np.abs(distances_s) < shift_s]
    return float(np.mean(np.abs(distances_s - np.median(near_s)) < reach_s)) if len(near_s) else 0.0


def _distances_s(times_s: np.ndarray, true_s: np.ndarray) -> np.ndarray:
    return np.abs(distances_to_nearest(times_s, true_s))


def _are_in_flutter(times_s: np.ndarray, true_s: np.ndarray) -> np.ndarray:
    """It has no labels, so its waves are neither right nor wrong."""
    gaps = np.flatnonzero(np.diff(true_s) > LONGEST_PAUSE_S)
    return np.any((true_s[gaps, None] - 2 < times_s) & (times_s < true_s[gaps + 1, None] + 2), 0)


def _is_labelled(times_s: np.ndarray, true_s: np.ndarray) -> np.ndarray:
    intervals_s = np.diff(true_s)
    before_gaps = np.flatnonzero(intervals_s > LONGEST_LABELLED_RATIO * np.median(intervals_s))
    edges_s = np.sort(true_s[np.r_[0, before_gaps, before_gaps + 1, -1]])
    return (_distances_s(times_s, edges_s) > 2) & (true_s[0] < times_s) & (times_s < true_s[-1])
