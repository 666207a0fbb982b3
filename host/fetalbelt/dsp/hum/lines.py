"""Finds hum as narrow lines in the spectrum.

Each harmonic is found for itself, so it does not matter where a recorder's rate has folded it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from shared_spec.constants import SAMPLE_RATE_HZ

MAINS_HZ = (50, 60)
_MAINS_TOLERANCE = 0.035  # 2% for the ADC's clock, 1% for the grid, and room for wander
_LOWEST_HZ = 45.0  # below this a line is more likely a heart's than the mains'
_SHORTEST_S = 0.75
_WINDOW_S = 2.0  # longer would resolve the sidebands of a hum that swells with her breath
_LINE_REACH_BINS = 3  # the Hann window's main lobe, and those sidebands
# A regular heart makes lines too, but at most this far apart: they do not stand alone.
_NEIGHBOURHOOD_HZ = 4.0
_LEAST_PROMINENCE = 4.0  # in power, over the highest neighbour on the lower side
_CHANCE_PROMINENCE = 16.0  # added for one window's spectrum, which noise makes ragged
_LEAST_UV = 0.2  # under an amplifier's noise
_MOST_LINES = 12


class Hum(NamedTuple):
    """One line of hum."""

    hz: float  # by the signal's own clock
    amplitudes_uv: np.ndarray  # its peak in each channel; of a hum that varies, the RMS of that


def find_hum(samples_uv: np.ndarray) -> Hum | None:
    """The fundamental in (samples, channels): the strongest line within 3.5% of 50 or 60 Hz."""
    return next((line for line in find_lines(samples_uv) if is_near_mains(line.hz)), None)


def is_near_mains(hz: float) -> bool:
    return any(abs(hz / mains_hz - 1) <= _MAINS_TOLERANCE for mains_hz in MAINS_HZ)


def find_lines(samples_uv: np.ndarray) -> list[Hum]:
    """Every line above 45 Hz that stands alone in some channel, the strongest first."""
    if len(samples_uv) < _SHORTEST_S * SAMPLE_RATE_HZ:
        return []
    # Differences hold next to no baseline, which would leak over the whole spectrum.
    steps_uv = np.nan_to_num(np.diff(samples_uv, axis=0), posinf=0, neginf=0)
    length = min(len(steps_uv), round(_WINDOW_S * SAMPLE_RATE_HZ)) // 2 * 2
    hertz = fft.rfftfreq(length, 1 / SAMPLE_RATE_HZ)
    step_gains = 2 * np.sin(np.pi * np.maximum(hertz, hertz[1]) / SAMPLE_RATE_HZ)
    powers = _bin_powers(steps_uv, length) / step_gains[:, None] ** 2
    floors = _neighbours(powers, round(_NEIGHBOURHOOD_HZ / hertz[1]))
    prominence = _LEAST_PROMINENCE + _CHANCE_PROMINENCE * length / len(steps_uv)
    standing = np.where(powers > prominence * floors, powers, 0).sum(axis=1)
    peaks, _ = signal.find_peaks(np.r_[standing, 0], distance=_LINE_REACH_BINS)
    lines = []
    for peak in peaks[hertz[peaks] >= _LOWEST_HZ]:
        near = slice(peak - _LINE_REACH_BINS + 1, peak + _LINE_REACH_BINS)
        excess = np.maximum(powers[near] - floors[peak], 0)
        amplitudes_uv = np.sqrt(2 * excess.sum(axis=0))
        if amplitudes_uv.max() >= _LEAST_UV:
            hz = float(np.average(hertz[near], weights=excess.sum(axis=1)))
            lines.append(Hum(hz, amplitudes_uv))
    return sorted(lines, key=lambda line: -line.amplitudes_uv.max())[:_MOST_LINES]


def _bin_powers(samples: np.ndarray, length: int) -> np.ndarray:
    """Welch's spectrum, in a third of the time that SciPy's takes: (bins, channels)."""
    taper = signal.get_window("hann", length)
    spectra = fft.rfft(sliding_window_view(samples, length, axis=0)[:: length // 2] * taper)
    powers = np.mean(spectra.real**2 + spectra.imag**2, axis=0).T / (length * taper @ taper)
    powers[1:-1] *= 2  # for the negative frequencies
    return powers


def _neighbours(powers: np.ndarray, width: int) -> np.ndarray:
    """The highest power beside each bin, on the side where that is lower: a second hum may
    stand on the other."""
    margin = _LINE_REACH_BINS + width
    padded = np.pad(powers, ((margin, margin), (0, 0)), mode="reflect")
    highest = sliding_window_view(padded, width + 1, axis=0).max(axis=2)
    return np.minimum(highest[: len(powers)], highest[-len(powers) :])
