"""Runs a trial through the reference, and gathers the features that its model is asked about."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fetalbelt.reference import _features
from fetalbelt.reference._confidence import Watcher
from fetalbelt.reference.pipeline import _watched
from shared_spec.constants import MOTHER, SAMPLE_RATE_HZ
from tools.fitting.rows import BeatSeen, TrackSeen
from tools.fitting.trials import NO_BEATS, Truth

COEFFICIENTS = Path(__file__).parents[2] / "host/fetalbelt/reference/_coefficients.py"
TRACK_FEATURES = _features.TrackFeatures._fields
BEAT_FEATURES = _features.BeatFeatures._fields
CAUSES = {"any": " ".join(BEAT_FEATURES)}
FALSE_TRACK_WEIGHT = 16.0  # less than the board's, as it asks about a track only once
RARE_WEIGHT = 1.0  # a fetus whose rate is odd from the start counts like any other
# What each rival explanation may rest on. An artefact can have any amount of evidence.
RIVALS = {
    "mother": "period+ period_ratio+ sharpness- sharpness_ratio- power_ratio+ bandwidth-",
    "noise": "evidence- straying period",
    "muscle": "evidence straying+ clutter+ bandwidth",
    "trace": "evidence- locking+ sharpness",
    "adult": "period+ period_ratio sharpness- sharpness_ratio- power_ratio bandwidth",
    "tap": "period sharpness- sharpness_ratio bandwidth ringing rotation-",
    "ringing": "jitter sharpness bandwidth ringing+ rotation-",
    "burst": "jitter+ sharpness repeatability- rotation-",
    "spike": "clutter bandwidth+ ringing rotation-",
}

# The fit's ridge counts in rows, and suits the board, which shows a track again and again. The
# reference shows it once. Cross-validation's loss is about level from 5 to 30 repeats.
REPEATS = 10


class _Gatherer(Watcher):
    def __init__(self) -> None:
        self.tracks_seen: list[TrackSeen] = []
        self.beats_seen: list[BeatSeen] = []
        self._places = np.zeros(0)
        self._heart = MOTHER

    def segment(self, places: np.ndarray) -> None:
        self._places = places

    def track(
        self, features: _features.TrackFeatures, marks: np.ndarray, others: Sequence[np.ndarray]
    ) -> None:
        own_s, hers_s, twin_s = map(self._seconds, (marks, *others, NO_BEATS)[:3])
        self.tracks_seen += [TrackSeen(features, own_s, hers_s, twin_s, True)] * REPEATS

    def beats(
        self, features: _features.BeatFeatures, marks: np.ndarray, rates_bpm: np.ndarray
    ) -> None:
        self._heart += 1  # each segment's fetus is a find of its own
        times_s = self._seconds(marks)
        until_s = np.r_[times_s[1:], times_s[-1]]
        rows = zip(np.transpose(features), times_s, until_s, np.nan_to_num(rates_bpm), strict=True)
        self.beats_seen += [BeatSeen(own, self._heart, *more) for own, *more in rows]

    def _seconds(self, marks: np.ndarray) -> np.ndarray:
        return np.interp(marks, np.arange(len(self._places)), self._places) / SAMPLE_RATE_HZ


def explanations(kinds: tuple[str, ...]) -> tuple[str, ...]:
    return kinds


def false_costs(features: np.ndarray) -> np.ndarray:
    """Of accepting each track, if it is false. Each lasts a segment at most, so they are alike."""
    return np.ones(len(features))


def observe(truth: Truth) -> tuple[list[TrackSeen], list[BeatSeen]]:
    gatherer = _Gatherer()
    _watched(truth.record, len(truth.fetal_s), gatherer)
    return gatherer.tracks_seen, gatherer.beats_seen
