"""A belt that moves, made of the real noise of the MIT-BIH Noise Stress Test Database."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

from fetalbelt.loading import read_record
from shared_spec.constants import SAMPLE_RATE_HZ

NOISE_SET = "noise"
_SHARES = {"em": 1.0, "ma": 0.25}  # of the strength: electrode motion, and muscle
_LOWEST_HZ = 1.0  # the strength is measured above the baseline's wander
_PIECE_SAMPLES = round(0.4 * SAMPLE_RATE_HZ)  # shorter than a beat of the heart in the noise
_USED_SAMPLES = 900 * SAMPLE_RATE_HZ  # the figures rest on the first half of each record
_BURST_S, _BURST_EVERY_S, _BURST_GAIN = 3, 20, 5


def movement_uv(
    folder: Path, shape: tuple[int, int], motion_uv: float, rng: np.random.Generator
) -> np.ndarray:
    """Motion of that RMS with some muscle, and bursts of both. No heart's rhythm is left in it."""
    parts = (share * shuffled_noise(folder, name, shape, rng) for name, share in _SHARES.items())
    times_s = np.arange(shape[0]) / SAMPLE_RATE_HZ + rng.uniform(0, _BURST_EVERY_S)
    gain = np.where(times_s % _BURST_EVERY_S < _BURST_S, _BURST_GAIN, 1)
    return motion_uv * gain[:, None] * sum(parts)


def shuffled_noise(
    folder: Path, name: str, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """One of the noise records in random pieces, with an RMS of 1 in each channel."""
    count, channels = shape
    pairs = [_shuffled(_noise(folder, name), count, rng) for _ in range(0, channels, 2)]
    return np.hstack(pairs)[:, :channels]


def stranger_uv(
    folder: Path, shape: tuple[int, int], motion_uv: float, rng: np.random.Generator
) -> np.ndarray:
    """The same noise as it comes, with the heart of the adult who wore its electrodes."""
    count, channels = shape
    added_uv = np.zeros(shape)
    for name, share in _SHARES.items():
        noise = _noise(folder, name)
        rows = (rng.integers(len(noise)) + np.arange(count)) % len(noise)
        mixing = rng.normal(size=(noise.shape[1], channels))
        mixed = noise[rows] @ mixing
        added_uv += motion_uv * share * mixed / mixed.std(axis=0)
    return added_uv


@cache
def _noise(folder: Path, name: str) -> np.ndarray:
    samples = read_record(folder / f"{name}.hea", ("noise1", "noise2")).samples_uv[:_USED_SAMPLES]
    high_pass = signal.butter(2, _LOWEST_HZ, "highpass", fs=SAMPLE_RATE_HZ, output="sos")
    return signal.sosfiltfilt(high_pass, samples, axis=0)


def _shuffled(noise: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Overlapping pieces from random places, with an RMS of 1."""
    hop = _PIECE_SAMPLES // 2
    fade = signal.windows.cosine(_PIECE_SAMPLES)[:, None]  # keeps the power where pieces overlap
    joined = np.zeros((count + 2 * _PIECE_SAMPLES, noise.shape[1]))
    for at in range(0, count + hop, hop):
        start = rng.integers(len(noise) - _PIECE_SAMPLES)
        joined[at : at + _PIECE_SAMPLES] += fade * noise[start : start + _PIECE_SAMPLES]
    joined = joined[hop : hop + count]
    return joined / joined.std(axis=0)
