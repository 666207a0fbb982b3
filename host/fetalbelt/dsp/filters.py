"""Zero-phase linear filters."""

from functools import cache

import numpy as np
from scipy import fft, ndimage, signal

from shared_spec.constants import SAMPLE_RATE_HZ

_ORDER = 2  # doubled by filtering both ways
_MAINS_HZ = (50, 60, 100, 120, 150, 180)
_NOTCH_WIDTH_HZ = 1.5
_EDGE_S = 2.0  # long enough for a notch to settle before the first sample
_EDGE_FIT_S = 0.4


def to_samples(seconds: float) -> int:
    return round(seconds * SAMPLE_RATE_HZ)


def band_pass(samples: np.ndarray, low_hz: float | None, high_hz: float | None) -> np.ndarray:
    """Butterworth, forwards and backwards. None leaves that side open."""
    padding = min(len(samples) - 1, to_samples(_EDGE_S))
    sections = _band_sections(low_hz, high_hz)
    return signal.sosfiltfilt(sections, samples, axis=0, padtype="even", padlen=padding)


def remove_mains(samples: np.ndarray) -> np.ndarray:
    """Notch out 50 and 60 Hz and their harmonics."""
    before, after = _mains_beyond(samples[::-1])[::-1], _mains_beyond(samples)
    extended = np.concatenate([before, samples, after])
    filtered = signal.sosfiltfilt(_notch_sections(), extended, axis=0, padtype=None)
    return filtered[len(before) : -len(after)]


def clean(samples: np.ndarray, low_hz: float, high_hz: float | None = None) -> np.ndarray:
    """Remove mains, and what lies outside the band."""
    return band_pass(remove_mains(samples - samples[0]), low_hz, high_hz)


def split_bands(samples: np.ndarray, edges_hz: tuple[float, ...]) -> list[np.ndarray]:
    """The signal in each band between the edges. They cross softly, and their powers add up."""
    length = fft.next_fast_len(len(samples) + to_samples(_EDGE_S), real=True)
    spectrum = fft.rfft(samples, length, axis=0)
    hertz = fft.rfftfreq(length, 1 / SAMPLE_RATE_HZ)
    below = [1 / (1 + (hertz / edge) ** (4 * _ORDER)) for edge in edges_hz]
    gains = np.sqrt(np.diff(below, axis=0).clip(0))
    return [fft.irfft(spectrum * gain[:, None], length, axis=0)[: len(samples)] for gain in gains]


def moving_mean(samples: np.ndarray, window_s: float) -> np.ndarray:
    return ndimage.uniform_filter1d(samples, to_samples(window_s) | 1, axis=0, mode="reflect")


@cache
def _band_sections(low_hz: float | None, high_hz: float | None) -> np.ndarray:
    sides = ((low_hz, "highpass"), (high_hz, "lowpass"))
    return np.vstack(
        [
            signal.butter(_ORDER, hz, kind, fs=SAMPLE_RATE_HZ, output="sos")
            for hz, kind in sides
            if hz
        ]
    )


@cache
def _notch_sections() -> np.ndarray:
    notches = (signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, SAMPLE_RATE_HZ) for hz in _MAINS_HZ)
    return np.array([np.concatenate(notch) for notch in notches])


def _mains_beyond(samples: np.ndarray) -> np.ndarray:
    """The hum and level at the signal's end, carried on: a mirror image would make a notch ring."""
    tail = samples[-to_samples(_EDGE_FIT_S) :]
    times_s = np.arange(-len(tail), to_samples(_EDGE_S)) / SAMPLE_RATE_HZ
    angles = 2 * np.pi * np.outer(times_s, _MAINS_HZ)
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    # Fitted to differences, in which baseline wander is small.
    weights = np.linalg.lstsq(np.diff(waves[: len(tail)], axis=0), np.diff(tail, axis=0))[0]
    hum = waves[len(tail) - 1 :] @ weights
    return hum[1:] + (tail[-1] - hum[0])
