"""Steps that Kotas's methods share."""

from dataclasses import dataclass, field

import numpy as np

from fetalbelt.detection.hearts import FETUS_NAMES, MOTHER_NAME, Hearts, HeartSignal, as_heart
from fetalbelt.dsp.beat_filters import AdaptiveFilter, ProjectiveFilter
from fetalbelt.dsp.filters import band_pass, to_samples
from fetalbelt.dsp.jade import jade
from fetalbelt.dsp.limits import Limited, within
from fetalbelt.dsp.locking import locked_share
from fetalbelt.dsp.qrs import detect_qrs, shared_beat_count
from fetalbelt.dsp.quality import quality_index
from fetalbelt.dsp.tracking import ADULT, Track, is_convincing

_RUN_UP_S = 1.0
# Of the beats that keep step with hers. A fetus has a tenth by chance. Her residue has a half even
# where the detector takes two of its waves by turns.
_RESIDUE_SHARE = 1 / 3


@dataclass(frozen=True)
class Analysis(Limited):
    """The settings that all of Kotas's methods have, with the defaults of Kotas 2016."""

    high_pass_hz: float = within(5.0, 0.05, 40)
    ica_window_s: float = within(20.0, 1, 3600)  # JADE learns from this much of each segment
    segment_s: float = within(300.0, 10, 3600)
    allowed_difference: float = within(
        0.6, 0, 2
    )  # the share of beats in which two sources of a heart may differ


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
        return as_heart(self.track, self.ecg_uv, subspace)

    def adult_band_power(self) -> float:
        """The mother's is the largest: her complexes are both larger and wider."""
        return float(np.mean(band_pass(self.ecg_uv, *ADULT.blind_band_hz) ** 2))


def separate(samples: np.ndarray, window_s: float) -> tuple[np.ndarray, np.ndarray]:
    """JADE's sources (sources, samples) and their directions, learned after the filters' run-up."""
    start = to_samples(_RUN_UP_S)
    separation = jade(samples[start : start + to_samples(window_s)])
    return (samples @ separation.separating).T, separation.mixing


def maternal_source(sources: np.ndarray, directions: np.ndarray) -> int:
    """The source that puts the most power into the channels, in the band of an adult's QRS."""
    powers = np.mean(band_pass(sources.T, *ADULT.blind_band_hz) ** 2, axis=0)
    return int(np.argmax(powers * np.sum(directions**2, axis=1)))


def with_fetuses(mother: Subspace, residual: np.ndarray, count: int, analysis: Analysis) -> Hearts:
    """The mother, and the best of JADE's sources in the residual that are hearts not yet seen."""
    sources, directions = separate(residual, analysis.ica_window_s)
    found = [mother]
    for index in np.argsort([-quality_index(source) for source in sources]):
        if len(found) > count:
            break
        track = detect_qrs(sources[index])
        is_seen = any(is_same_heart(track, s.track, analysis.allowed_difference) for s in found)
        if not is_seen and may_be_a_fetus(track, mother):
            found.append(Subspace(track, np.zeros_like(residual)))
            found[-1].add(sources[index], directions[index])
    return named_hearts(mother, found[1:])


def named_hearts(mother: Subspace, fetuses: list[Subspace]) -> Hearts:
    pairs = zip((MOTHER_NAME, *FETUS_NAMES), (mother, *fetuses), strict=False)
    return {name: subspace.as_heart() for name, subspace in pairs}


def may_be_a_fetus(track: Track, mother: Subspace) -> bool:
    """Whether it is more than noise, and than what is left of her P, QRS and T waves."""
    is_residue = locked_share(track.marks, mother.track.marks) > _RESIDUE_SHARE
    return is_convincing(track, len(mother.ecg_uv)) and not is_residue


def is_same_heart(new: Track, seen: Track, allowed_difference: float) -> bool:
    """Kotas 2016, step 7: the beats that differ are at most a share of those seen before."""
    different = len(new.marks) + len(seen.marks) - 2 * shared_beat_count(new.marks, seen.marks)
    return different <= allowed_difference * len(seen.marks)
