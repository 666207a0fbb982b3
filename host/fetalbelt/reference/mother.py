"""Finds the mother's beats, and reconstructs her ECG from them."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from fetalbelt.dsp.beat_filters import ProjectiveFilter
from fetalbelt.dsp.epochs import cut_around, distances_to_nearest, peak_places
from fetalbelt.dsp.filters import band_pass, moving_mean, to_samples
from fetalbelt.dsp.jade import jade
from fetalbelt.dsp.noise import levelled
from fetalbelt.dsp.qrs import on_r_peaks
from fetalbelt.dsp.templates import TINY, fitted_complexes, median_complex, row_energies
from fetalbelt.dsp.tracking import (
    ADULT,
    FETAL,
    NO_MARKS,
    NO_TRACK,
    STUMBLE,
    Track,
    blind_tracks,
    interval_changes,
    is_convincing,
    settled_track,
)
from fetalbelt.reference.shapes import Shape, shape_of

_SECOND_BAND_HZ = (12.0, 35.0)  # finds a small maternal QRS under slow artefacts
_CONTENDER_SHARE = 0.5  # of the best score; a rhythm with less is chance
_MATCHED_PASSES = 2
_PLAIN_CONTRAST = 5.0  # a chain through the jolts of a movement finds up to 4
_MOST_STUMBLE_SHARE = 0.3
_ECTOPIC_POWER_SHARE = 0.4  # of a normal complex's
_ECTOPIC_LIKENESS = 0.9  # correlation with the other ectopic beats; artefacts are not so alike
_FEWEST_ECTOPICS = 3
_ECTOPIC_REACH_S = 0.15


class Mother(NamedTuple):
    normal: Track
    ectopic_marks: np.ndarray = NO_MARKS
    shape: Shape = Shape()

    @property
    def track(self) -> Track:
        """All her beats. An ectopic one stands as far above the noise as her usual one."""
        marks = np.r_[self.normal.marks, self.ectopic_marks]
        usual = np.median(self.normal.contrasts) if len(marks) else 0.0
        contrasts = np.r_[self.normal.contrasts, np.full(len(self.ectopic_marks), usual)]
        return Track(np.sort(marks), contrasts[np.argsort(marks)], self.normal.score)

    @property
    def is_followed(self) -> bool:
        """Whether her beats are plain enough, or regular enough, to be a heart's."""
        marks, contrasts = self.normal.marks, self.normal.contrasts
        return len(marks) > 0 and bool(
            np.median(contrasts) > _PLAIN_CONTRAST
            or np.mean(interval_changes(marks) > STUMBLE) < _MOST_STUMBLE_SHARE
        )

    def ecg(self, samples: np.ndarray, beat_filter: ProjectiveFilter) -> np.ndarray:
        ectopics = fitted_complexes(samples, self.ectopic_marks, to_samples(_ECTOPIC_REACH_S))
        return ectopics + beat_filter(samples - ectopics, self.normal.marks)


def find_mother(samples: np.ndarray) -> Mother:
    """Of the clear rhythms in JADE's sources, the one whose complexes hold the most slow power."""
    slow, powers = band_pass(samples, *ADULT.blind_band_hz), []
    for band in (slow, band_pass(samples, *_SECOND_BAND_HZ)):
        sources = jade(levelled(band)).separating.T @ band.T
        powers += [row_energies(band), *sources**2]
    tracks = blind_tracks(np.array(powers), ADULT)
    least_score = _CONTENDER_SHARE * max(track.score for track in tracks)
    contenders = [track for track in tracks if track.score >= least_score]
    return follow_mother(
        samples, max(contenders, key=lambda track: complex_power(slow, track.marks))
    )


def follow_mother(samples: np.ndarray, track: Track) -> Mother:
    track = on_r_peaks(samples, settled_track(samples, track, ADULT, _MATCHED_PASSES), ADULT)
    if not is_convincing(track, len(samples)):
        return Mother(NO_TRACK)
    ectopic_marks = _repeating_complexes(band_pass(samples, *ADULT.blind_band_hz), track.marks)
    shape = shape_of(samples, track.marks)
    # An ectopic complex is wider than her normal one. A narrower one is a large fetus.
    is_wide = shape_of(samples, ectopic_marks).sharpness < shape.sharpness
    return Mother(track, ectopic_marks if is_wide else NO_MARKS, shape)


def complex_power(samples: np.ndarray, marks: np.ndarray) -> float:
    """The energy in all the complexes, were each like their median."""
    if len(marks) == 0:
        return 0.0
    complex_ = median_complex(samples, marks, to_samples(ADULT.qrs_s / 2))
    return len(marks) * float(np.sum(complex_**2))


def sharpness(samples: np.ndarray, marks: np.ndarray) -> float:
    """The complexes' power in a fetus's band over that in an adult's, as release 0.1 gave it."""
    fast, slow = (band_pass(samples, *model.blind_band_hz) for model in (FETAL, ADULT))
    return complex_power(fast, marks) / (complex_power(slow, marks) + TINY)


def _repeating_complexes(slow: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """Large complexes between the normal ones, which resemble each other."""
    power = moving_mean(row_energies(slow), ADULT.qrs_s)
    least_power = _ECTOPIC_POWER_SHARE * np.median(np.interp(marks, np.arange(len(slow)), power))
    refractory = to_samples(ADULT.rhythm.shortest_s)
    peaks, _ = signal.find_peaks(power, height=least_power, distance=refractory)
    peaks = peaks[np.abs(distances_to_nearest(peaks, marks)) > refractory]
    if len(peaks) < _FEWEST_ECTOPICS:
        return NO_MARKS
    reach = to_samples(ADULT.qrs_s)
    template = median_complex(slow, peaks, reach)
    match = signal.correlate(slow, template, method="fft")[reach:-reach, slow.shape[1] - 1]
    nearby = np.clip(peaks[:, None] + np.arange(-reach // 2, reach // 2), 0, len(slow) - 1)
    aligned = nearby[np.arange(len(peaks)), match[nearby].argmax(axis=1)]
    norms = np.linalg.norm(cut_around(slow, aligned, reach), axis=(1, 2)) * np.linalg.norm(template)
    alike = aligned[match[aligned] / (norms + TINY) > _ECTOPIC_LIKENESS]
    return peak_places(match, alike) if len(alike) >= _FEWEST_ECTOPICS else NO_MARKS
