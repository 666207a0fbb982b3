"""What the electrodes pick up besides the hearts."""

import numpy as np
from scipy import signal

from fetalbelt.synthetic.settings import Noise, profile_at
from shared_spec.constants import MAX_CHANNELS, SAMPLE_RATE_HZ

_MUSCLE_BAND_HZ = (10.0, 150.0)
_WANDER_BAND_HZ = (0.05, 0.6)
_BURST_BAND_HZ = (0.05, 0.5)
_BURST_DEPTH = 0.25  # standard deviation of the logarithm of the muscles' level
_SHARED_SHARE = 0.3  # of the power: all channels have the reference electrode in common
_MAINS_DRIFT_HZ = 0.03
_MAINS_DRIFT_PERIOD_S = 40.0
_THIRD_HARMONIC = 0.1
_BREATHING_HZ = (0.22, 0.32)
_SETTLING_S = 30  # of a noise filter, thrown away


def make_breathing(sample_count: int, rng: np.random.Generator) -> np.ndarray:
    """The depth of the mother's breath, from -1 to 1."""
    times_s = np.arange(sample_count) / SAMPLE_RATE_HZ
    cycles = rng.uniform(*_BREATHING_HZ) * times_s + rng.uniform()
    return np.sin(2 * np.pi * cycles + np.sin(2 * np.pi * cycles / 7.3))  # never quite regular


def noise_components_uv(
    noise: Noise, breathing: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    count = len(breathing)
    times_s = np.arange(count) / SAMPLE_RATE_HZ
    bursts = np.exp(_BURST_DEPTH * _band_noise(_BURST_BAND_HZ, count, rng)[:, :1])
    sway = np.outer(breathing, rng.normal(size=MAX_CHANNELS))
    shapes_and_levels = {
        "muscle": (bursts * _band_noise(_MUSCLE_BAND_HZ, count, rng), noise.muscle_uv),
        "wander": (sway + _band_noise(_WANDER_BAND_HZ, count, rng), noise.wander_uv),
        "mains": (_mains(times_s, noise.mains_hz, rng), noise.mains_uv),
        "amplifier": (rng.normal(size=(count, MAX_CHANNELS)), noise.amplifier_uv),
    }
    return {
        name: _unit_rms(shape) * profile_at(level, times_s)[:, None]
        for name, (shape, level) in shapes_and_levels.items()
    }


def _band_noise(band_hz: tuple[float, float], count: int, rng: np.random.Generator) -> np.ndarray:
    white = rng.normal(size=(count + _SETTLING_S * SAMPLE_RATE_HZ, MAX_CHANNELS + 1))
    mixed = np.sqrt(1 - _SHARED_SHARE) * white[:, 1:] + np.sqrt(_SHARED_SHARE) * white[:, :1]
    sections = signal.butter(2, band_hz, "bandpass", fs=SAMPLE_RATE_HZ, output="sos")
    return _unit_rms(signal.sosfilt(sections, mixed, axis=0))[-count:]


def _mains(times_s: np.ndarray, mains_hz: float, rng: np.random.Generator) -> np.ndarray:
    drift = np.sin(2 * np.pi * (times_s / _MAINS_DRIFT_PERIOD_S + rng.uniform()))
    angle = 2 * np.pi * mains_hz * times_s + _MAINS_DRIFT_HZ * _MAINS_DRIFT_PERIOD_S * drift
    angles = angle[:, None] + rng.uniform(0, 2 * np.pi, MAX_CHANNELS)
    return np.sin(angles) + _THIRD_HARMONIC * np.sin(3 * angles)


def _unit_rms(samples: np.ndarray) -> np.ndarray:
    return samples / np.sqrt(np.mean(samples**2, axis=0))
