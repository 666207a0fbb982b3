"""Makes the signal of a course from a donor's complexes and noise."""

from pathlib import Path

import numpy as np
from scipy import signal

from fetalbelt.bench._labour.donors import Donor
from fetalbelt.bench._labour.scenarios import DURATION_S, Course
from fetalbelt.bench.movement import shuffled_noise
from fetalbelt.dsp.epochs import add_epochs
from fetalbelt.dsp.filters import band_pass, to_samples
from shared_spec.constants import SAMPLE_RATE_HZ

_COUNT = DURATION_S * SAMPLE_RATE_HZ
_BREATH_HZ, _BREATH_SHARE, _BEAT_SHARE = 0.27, 0.07, 0.02  # how a complex's size changes
_QRS_REACH = to_samples(0.05)
_FETAL_INTERVAL_S, _MATERNAL_INTERVAL_S = 0.43, 0.75  # at which a donor's waves keep their places
_ARTEFACT_UV = (15, 80)


def mixed_uv(
    course: Course,
    donors: tuple[Donor, Donor],
    size_uv: float,
    noise_folder: Path | None,
    rng: np.random.Generator,
) -> np.ndarray:
    """The first donor gives all but a second twin. A fetus has `size_uv` in its best channel."""
    donor = donors[0]
    samples_uv = donor.noise_uv(_COUNT, rng)
    samples_uv += _heart_uv(donor.maternal_uv, course.maternal_s, _MATERNAL_INTERVAL_S, rng)
    for beats_s, one in zip(course.fetal_s, donors, strict=False):
        complex_uv = one.fetal_uv * size_uv / np.abs(one.fetal_uv).max()
        fetus_uv = _heart_uv(complex_uv, beats_s, _FETAL_INTERVAL_S, rng)
        samples_uv += _turned(fetus_uv, course) if course.turn_s else fetus_uv
    if course.artefact and noise_folder:
        samples_uv += _artefact_uv(course, samples_uv.shape[1], noise_folder, rng)
    return samples_uv


def without_lost_leads(
    samples_uv: np.ndarray, course: Course, rng: np.random.Generator
) -> np.ndarray:
    """They are NaN while they are missing."""
    is_lost = rng.permutation(samples_uv.shape[1]) < course.lost_leads
    times_s = np.arange(len(samples_uv))[:, None] / SAMPLE_RATE_HZ
    is_then = (course.start_s <= times_s) & (times_s < course.stop_s)
    return np.where(is_lost & is_then, np.nan, samples_uv)


def _heart_uv(
    complex_uv: np.ndarray, beats_s: np.ndarray, usual_s: float, rng: np.random.Generator
) -> np.ndarray:
    """At a fast rate, the P and T waves draw in with the root of the interval (Bazett)."""
    if len(beats_s) < 2:
        return np.zeros((_COUNT, complex_uv.shape[1]))
    reach = len(complex_uv) // 2
    offsets = np.arange(-reach, reach + 1)
    core = np.clip(offsets, -_QRS_REACH, _QRS_REACH)
    squeezes = np.clip(np.sqrt(np.gradient(beats_s) / usual_s), 0.6, 1)
    sources = core + (offsets - core) / squeezes[:, None]
    epochs = np.dstack([np.interp(sources, offsets, lead, 0, 0) for lead in complex_uv.T])
    phases = 2 * np.pi * (_BREATH_HZ * beats_s[:, None] + rng.random(complex_uv.shape[1]))
    sizes = 1 + _BREATH_SHARE * np.sin(phases) + rng.normal(0, _BEAT_SHARE, (len(beats_s), 1))
    return add_epochs(epochs * sizes[:, None], beats_s * SAMPLE_RATE_HZ - reach, _COUNT)


def _turned(fetus_uv: np.ndarray, course: Course) -> np.ndarray:
    """Each channel comes to see what its neighbour saw, and every other one inverted."""
    shares = np.clip((np.arange(_COUNT) / SAMPLE_RATE_HZ - course.start_s) / course.turn_s, 0, 1)
    angles = shares[:, None] * np.pi / 2
    after_uv = np.roll(fetus_uv, 1, axis=1) * (-1) ** np.arange(fetus_uv.shape[1])
    return np.cos(angles) * fetus_uv + np.sin(angles) * after_uv


def _artefact_uv(
    course: Course, channel_count: int, noise_folder: Path, rng: np.random.Generator
) -> np.ndarray:
    """One source outside the heart, which repeats at a fetal rate."""
    times_s = course.artefact_s
    waves = ARTEFACTS[course.artefact](noise_folder, len(times_s), rng)
    waves = waves / np.abs(waves).max(axis=1, keepdims=True)
    weights = rng.normal(size=channel_count)
    weights *= rng.uniform(*_ARTEFACT_UV) / np.abs(weights).max()
    starts = times_s * SAMPLE_RATE_HZ - waves.shape[1] // 2
    return add_epochs(waves[:, :, None] * weights, starts, _COUNT)


def _taps(folder: Path, count: int, rng: np.random.Generator) -> np.ndarray:
    """The steepest jolt in 20 s of real electrode motion, again and again."""
    motion = band_pass(shuffled_noise(folder, "em", (to_samples(20), 1), rng)[:, 0], 3, None)
    length = to_samples(rng.uniform(0.12, 0.25))
    start = length // 2 + np.abs(np.diff(motion[length:-length])).argmax()
    return np.tile(motion[start : start + length] * signal.windows.tukey(length, 0.8), (count, 1))


def _bursts(folder: Path, count: int, rng: np.random.Generator) -> np.ndarray:
    """Real muscle noise, which differs each time."""
    length = to_samples(rng.uniform(0.05, 0.12))
    muscle = band_pass(shuffled_noise(folder, "ma", (count * length, 1), rng), 3, None)
    return muscle.reshape(count, length) * signal.windows.hann(length)


def _spikes(folder: Path, count: int, rng: np.random.Generator) -> np.ndarray:
    """A stimulator's square pulse of 1 to 6 ms, with one phase or two."""
    finer = 8
    pulse = np.ones(round(rng.uniform(0.001, 0.006) * SAMPLE_RATE_HZ * finer))
    pulse = np.pad(np.r_[pulse, -pulse * rng.integers(2)], 10 * finer)
    return np.tile(signal.resample_poly(pulse, 1, finer), (count, 1))


ARTEFACTS = {"tap": _taps, "burst": _bursts, "spike": _spikes}
