"""Steps that Kotas's methods share."""

from dataclasses import dataclass, field

import numpy as np

from fetalbelt.dsp.beat_filters import AdaptiveFilter, ProjectiveFilter
from fetalbelt.dsp.filters import band_pass, to_samples
from fetalbelt.dsp.jade import jade
from fetalbelt.dsp.qrs import beat_qualities, shared_beat_count
from fetalbelt.dsp.tracking import ADULT, Track
from fetalbelt.extraction import FETUS_NAMES, MOTHER_NAME, Hearts, HeartSignal
from shared_spec.constants import SAMPLE_RATE_HZ

_RUN_UP_S = 1.0


@dataclass(frozen=True)
class Analysis:
    """The settings that all of Kotas's methods have, with the defaults of Kotas 2016."""

    high_pass_hz: float = 5.0
    ica_window_s: float = 20.0  # JADE learns from this much of each segment
    segment_s: float = 300.0
    allowed_difference: float = 0.6  # the share of beats in which two sources of a heart may differ


ANALYSIS_2016 = Analysis()
PROJECTIVE_2016 = ProjectiveFilter()
ADAPTIVE_2016 = AdaptiveFilter()


@dataclass
class Subspace:
    """The sources that come from one heart."""

    track: Track
    ecg_uv: np.ndarray
    directions: list[np.ndarray] = field(default_factory=list)

    def add(self, source: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Reproject a source into the channels, and return what that adds to them."""
        component = np.outer(source, direction)
        self.ecg_uv = self.ecg_uv + component
        self.directions.append(direction)
        return component

    def as_heart(self) -> HeartSignal:
        subspace = np.array(self.directions) if self.directions else None
        times_s = self.track.marks / SAMPLE_RATE_HZ
        return HeartSignal(times_s, beat_qualities(self.track), self.ecg_uv, subspace)

    def adult_band_power(self) -> float:
        """The mother's is the largest: her complexes are both larger and wider."""
        return float(np.mean(band_pass(self.ecg_uv, *ADULT.band_hz) ** 2))


def separate(samples: np.ndarray, window_s: float) -> tuple[np.ndarray, np.ndarray]:
    """JADE's sources (sources, samples) and their directions, learned after the filters' run-up."""
    start = to_samples(_RUN_UP_S)
    separation = jade(samples[start : start + to_samples(window_s)])
    return (samples @ separation.separating).T, separation.mixing


def named_hearts(mother: Subspace, fetuses: list[Subspace]) -> Hearts:
    pairs = zip((MOTHER_NAME, *FETUS_NAMES), (mother, *fetuses), strict=False)
    return {name: subspace.as_heart() for name, subspace in pairs}


def is_same_heart(new: Track, seen: Track, allowed_difference: float) -> bool:
    """Kotas 2016, step 7: the beats that differ are at most a share of those seen before."""
    different = len(new.marks) + len(seen.marks) - 2 * shared_beat_count(new.marks, seen.marks)
    return different <= allowed_difference * len(seen.marks)
