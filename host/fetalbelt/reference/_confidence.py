"""The fitted model: features in, probabilities out. `tools/fit_confidence.py` writes its weights.

Each rival explanation k of a track, such as noise or an adult, has log odds w_k · x against a fetal
heart, for the features x:

    P(fetal heart) = 1 / (1 + Σ exp(w_k · x))

Given a heart, each beat and the rate after it have

    P(right) = 1 / (1 + exp(w · x))
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from fetalbelt.dsp.epochs import distances_to_nearest
from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.locking import _LOCK_STEP_S
from fetalbelt.dsp.qrs import on_r_peaks
from fetalbelt.dsp.tracking import FETAL, NO_TRACK, Track
from fetalbelt.reference import _coefficients
from fetalbelt.reference._features import (
    RATE_INTERVALS,
    BeatFeatures,
    TrackFeatures,
    TrackMeter,
    beat_features,
    rate_windows,
)
from fetalbelt.reference._following import ANY_RATE, Followed, weighed
from fetalbelt.reference._hidden import may_hide_a_beat
from fetalbelt.reference.shapes import FETAL_SHARPNESS, Shape
from shared_spec.constants import SAMPLE_RATE_HZ

SHOWN_CHANCE = 0.95  # that a rate is right
# A template learned from mere noise gains half a nat for each of its hundred or so free values.
_OVERFITTED_LLR = 50.0
_STRANGER_SHARPNESS_RATIO, _STRANGER_POWER_RATIO = 2.5, 1 / 3
_SHORTEST_ADULT_INTERVAL_S = 0.5  # at rest
_RIVALS = np.array([weights for _, weights in _coefficients.RIVALS])
_ERRORS = np.array(_coefficients.FETAL_ERRORS)


class Watcher:
    """Is shown all that the model is asked about, so that the model can be fitted."""

    def segment(self, places: np.ndarray) -> None:
        """The marks that follow count among these samples of the record."""

    def track(
        self, features: TrackFeatures, marks: np.ndarray, others: Sequence[np.ndarray]
    ) -> None:
        """`others` are the marks of the cancelled hearts, the mother's first."""

    def beats(self, features: BeatFeatures, marks: np.ndarray, rates_bpm: np.ndarray) -> None:
        """Of a fetus that was accepted."""


NOBODY = Watcher()


class Graded(NamedTuple):
    """The beats that are more likely right than wrong."""

    marks: np.ndarray
    chances: np.ndarray
    rates_bpm: np.ndarray  # from each to the next; NaN unless it is sure


def accepted(track: Track, meter: TrackMeter, watcher: Watcher) -> Track:
    """Those of its parts that are more likely a fetal heart than not.

    Each part is one more chance for an artefact, so they share the prior odds of one track.
    """
    kept, parts = [], [part for part in meter.parts(track) if part.score > _OVERFITTED_LLR]
    for part in parts:
        features = meter.features(part)
        watcher.track(features, part.marks, meter.others)
        log_odds = special.logsumexp(_RIVALS @ np.r_[1, features]) + np.log(len(parts))
        if log_odds < 0 and not _may_be_hers(features, meter.hers):
            kept.append(part)
    if sum(len(part.marks) for part in kept) <= RATE_INTERVALS:
        return NO_TRACK
    if len(kept) == 1:
        return kept[0]
    marks, contrasts = np.hstack([(part.marks, part.contrasts) for part in kept])
    return Track(marks, contrasts, sum(part.score for part in kept))


def graded(
    samples: np.ndarray, track: Track, maternal: np.ndarray, cancelled: np.ndarray, watcher: Watcher
) -> Graded:
    """`samples` hold no other heart, `maternal` is her ECG, and `cancelled` are her marks."""
    weighing = (
        track.weighing if isinstance(track, Followed) else weighed(samples, track.marks, cancelled)
    )
    features, windows = beat_features(weighing, track.marks), rate_windows(track.marks)
    marks = on_r_peaks(samples, track, FETAL).marks
    intervals = np.diff(marks)
    is_vetoed = intervals > to_samples(ANY_RATE.rhythm.longest_s)
    is_vetoed |= may_hide_a_beat(samples, marks, maternal, cancelled)
    is_vetoed |= _keeps_her_step(marks, cancelled)
    rates_bpm = 60 * SAMPLE_RATE_HZ / intervals[windows].mean(axis=1)
    rates_bpm[is_vetoed[windows].any(axis=1) | np.r_[is_vetoed, True]] = np.nan
    watcher.beats(features, marks, rates_bpm)
    chances, rate_chances = special.expit(-_ERRORS @ np.array([np.ones(len(marks)), *features]))
    is_kept = chances > 0.5
    rates_bpm[(rate_chances < SHOWN_CHANCE) | ~np.r_[is_kept[1:], False]] = np.nan
    return Graded(marks[is_kept], chances[is_kept], rates_bpm[is_kept])


def _may_be_hers(features: TrackFeatures, hers: Shape) -> bool:
    """A stranger's wide complex outweighs her own in the adult band, and is taken for hers.

    Her own is then the narrower, as a fetus's is, but it has an adult's size, width and rate.
    """
    sharpness = np.exp(features.sharpness)
    return bool(
        _STRANGER_SHARPNESS_RATIO * hers.sharpness < sharpness < FETAL_SHARPNESS
        and np.exp(features.power_ratio) > _STRANGER_POWER_RATIO
        and np.exp(features.period) > _SHORTEST_ADULT_INTERVAL_S
    )


def _keeps_her_step(marks: np.ndarray, cancelled: np.ndarray) -> np.ndarray:
    """Where a lead drops out her residue grows, and a track can go over to it for some seconds."""
    steps = np.abs(np.diff(distances_to_nearest(marks, cancelled)))
    return ndimage.rank_filter(steps, -2, RATE_INTERVALS) < to_samples(_LOCK_STEP_S)
