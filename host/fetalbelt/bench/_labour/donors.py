"""Takes a labelled record apart, into two complexes and noise that can be set to any rhythm."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from fetalbelt.bench.cases import Case
from fetalbelt.detection.hearts import FETUS_NAMES
from fetalbelt.dsp.epochs import add_epochs, distances_to_nearest
from fetalbelt.dsp.filters import band_pass, clean, to_samples
from fetalbelt.dsp.templates import FEWEST_BEATS, median_complex
from fetalbelt.errors import InputError
from fetalbelt.records.streams import rechunk
from fetalbelt.reference.mother import find_mother
from shared_spec.constants import SAMPLE_RATE_HZ

_USED_S = 60  # a complex keeps its shape for so long
_LOWEST_WAVE_HZ, _LOWEST_NOISE_HZ = 1.0, 5.0  # a piece of noise is too short for slower waves
_FETAL_REACH_S, _MATERNAL_REACH_S = 0.25, 0.45  # from the R peak to the end of the T wave
_PIECE_SAMPLES = to_samples(0.16)  # fits between the QRS complexes of both hearts
_QRS_REACH_S = 0.05
_LONGEST_INTERVAL_S = 0.7  # a longer one may lack a label


class Donor(NamedTuple):
    """Each complex is (samples, channels), with its R peak in the middle."""

    name: str
    fetal_uv: np.ndarray
    maternal_uv: np.ndarray
    residue_uv: np.ndarray  # the record without either heart
    piece_starts: np.ndarray  # of the pieces of the residue that never held a QRS

    def noise_uv(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Overlapping pieces from random places, with random signs, so no rhythm is left."""
        hop = _PIECE_SAMPLES // 2
        places = np.arange(-hop, count, hop)
        rows = rng.choice(self.piece_starts, len(places))[:, None] + np.arange(_PIECE_SAMPLES)
        gains = np.outer(rng.choice([-1, 1], len(places)), signal.windows.cosine(_PIECE_SAMPLES))
        return add_epochs(self.residue_uv[rows] * gains[:, :, None], places, count)


def donor_of(case: Case) -> Donor:
    """The fetal beats are the labels'. The mother's are found as the reference finds them."""
    samples_uv = clean(next(rechunk(case.record().chunks(), to_samples(_USED_S))), _LOWEST_WAVE_HZ)
    fetal = SAMPLE_RATE_HZ * case.labels().beat_times_s.get(FETUS_NAMES[0], np.zeros(0))
    fetal = fetal[fetal < len(samples_uv)]
    if len(fetal) < FEWEST_BEATS:
        raise InputError(f"{case.name} has too few fetal labels in its first {_USED_S} s.")
    rough_uv = _mean_beats(samples_uv, fetal, _FETAL_REACH_S)[1]
    maternal = find_mother(band_pass(samples_uv - rough_uv, _LOWEST_NOISE_HZ, None)).normal.marks
    if len(maternal) < FEWEST_BEATS:
        raise InputError(f"The mother's beats were not found in {case.name}.")
    maternal_uv, hers_uv = _mean_beats(samples_uv - rough_uv, maternal, _MATERNAL_REACH_S)
    fetal_uv, its_uv = _mean_beats(samples_uv - hers_uv, fetal, _FETAL_REACH_S)
    residue_uv = band_pass(samples_uv - hers_uv - its_uv, _LOWEST_NOISE_HZ, None)
    starts = _piece_starts(fetal, maternal)
    if not len(starts):
        raise InputError(f"{case.name} has no stretch of noise between its beats.")
    return Donor(case.name, fetal_uv, maternal_uv, residue_uv, starts)


def _mean_beats(
    samples_uv: np.ndarray, marks: np.ndarray, reach_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The median complex, and a signal that has it at each mark.

    It fades out before it reaches the next QRS, which would else be part of it.
    """
    reach = min(to_samples(reach_s), round(0.65 * np.median(np.diff(marks))))
    complex_uv = median_complex(samples_uv, marks, reach)
    complex_uv *= signal.windows.tukey(len(complex_uv), 0.5)[:, None]
    epochs = np.broadcast_to(complex_uv, (len(marks), *complex_uv.shape))
    return complex_uv, add_epochs(epochs, marks - reach, len(samples_uv))


def _piece_starts(fetal: np.ndarray, maternal: np.ndarray) -> np.ndarray:
    half = _PIECE_SAMPLES // 2
    middles = np.arange(int(fetal[0]) + half, int(fetal[-1]) - half)
    distances = distances_to_nearest(middles, np.sort(np.r_[fetal, maternal]))
    is_labelled = np.diff(fetal)[np.searchsorted(fetal, middles) - 1] < to_samples(
        _LONGEST_INTERVAL_S
    )
    return middles[is_labelled & (np.abs(distances) > half + to_samples(_QRS_REACH_S))] - half
