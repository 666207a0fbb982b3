"""Zero-phase linear filters."""

from functools import cache, lru_cache

import numpy as np
from scipy import fft, ndimage, signal

from fetalbelt.dsp.hum import remove_mains
from shared_spec.constants import SAMPLE_RATE_HZ

_ORDER = 2  # doubled by filtering both ways
_EDGE_S = 2.0  # long enough for a filter to settle before the first sample


def to_samples(seconds: float) -> int:
    return round(seconds * SAMPLE_RATE_HZ)


def band_pass(samples: np.ndarray, low_hz: float | None, high_hz: float | None) -> np.ndarray:
    """Butterworth, forwards and backwards. None leaves that side open.

    It equals SciPy's `sosfiltfilt` with mirrored edges, but keeps the first state between calls.
    """
    sections, settled = _band_filter(low_hz, high_hz)
    count, padding = len(samples), min(len(samples) - 1, to_samples(_EDGE_S))
    rows = np.reshape(samples, (count, -1)).T
    rows = np.hstack([rows[:, padding:0:-1], rows, rows[:, -2 : -padding - 2 : -1]])
    for _ in range(2):
        rows = signal.sosfilt(sections, rows, zi=settled[:, None] * rows[:, :1])[0][:, ::-1]
    return np.ascontiguousarray(rows[:, padding : padding + count].T).reshape(np.shape(samples))


def clean(samples: np.ndarray, low_hz: float, high_hz: float | None = None) -> np.ndarray:
    """Remove mains, and what lies outside the band."""
    return band_pass(remove_mains(samples - samples[0]), low_hz, high_hz)


def split_bands(samples: np.ndarray, edges_hz: tuple[float, ...]) -> list[np.ndarray]:
    """The signal in each band between the edges. They cross softly, and their powers add up."""
    length = fft.next_fast_len(len(samples) + to_samples(_EDGE_S), real=True)
    spectra = fft.rfft(samples.T, length)
    gains = _band_gains(length, edges_hz)
    return [fft.irfft(spectra * gain, length)[:, : len(samples)].T for gain in gains]


def moving_mean(samples: np.ndarray, window_s: float) -> np.ndarray:
    return ndimage.uniform_filter1d(samples, to_samples(window_s) | 1, axis=0, mode="reflect")


@lru_cache(maxsize=4)
def _band_gains(length: int, edges_hz: tuple[float, ...]) -> np.ndarray:
    hertz = fft.rfftfreq(length, 1 / SAMPLE_RATE_HZ)
    below = [1 / (1 + (hertz / edge) ** (4 * _ORDER)) for edge in edges_hz]
    return np.sqrt(np.diff(below, axis=0).clip(0))


@cache
def _band_filter(low_hz: float | None, high_hz: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Its sections, and their state once they have settled on an input of 1."""
    sides = ((low_hz, "highpass"), (high_hz, "lowpass"))
    sections = np.vstack(
        [
            signal.butter(_ORDER, hz, kind, fs=SAMPLE_RATE_HZ, output="sos")
            for hz, kind in sides
            if hz
        ]
    )
    return sections, signal.sosfilt_zi(sections)
