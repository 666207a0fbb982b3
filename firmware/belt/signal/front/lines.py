"""Narrow lines in the spectrum, which is how hum shows."""

import math

from ulab import numpy as np
from ulab import utils

from belt.signal.core.arrays import TINY, flat, scratch
from belt.signal.core.kernels import clear
from belt.signal.core.timeline import STEP_SAMPLES, WORK_RATE_HZ

SPECTRUM_POINTS = 256  # the FFT that holds a step
BIN_HZ = WORK_RATE_HZ / SPECTRUM_POINTS
LOWEST_LINE_HZ = 46.0  # a lower line is more likely a heart's
QUIET_HZ = 66.0, 92.0  # between the mains and its second harmonic
LOBE_BINS = 2  # the taper spreads a line this far
NEIGHBOUR_BINS = 4  # a regular heart makes lines too, but no further apart than this
MOST_SPECTRA = 6  # in the mean: the hum wanders little in so many seconds
LEAST_PROMINENCE_RATIO = 1.5  # in power, over the highest neighbour, which a heart's lines lack
CHANCE_PROMINENCE_RATIO = 9.0  # added for one spectrum, which noise makes ragged
HOLDING_SHARE = 0.5  # of the prominence, for a known line: its notch must not flicker
FLAT_NOISE_UV2 = 1e-3  # a flat channel has no noise to count against

REACH_BINS = LOBE_BINS + NEIGHBOUR_BINS
FIRST_BIN = round(LOWEST_LINE_HZ / BIN_HZ) - REACH_BINS
KEPT_BINS = SPECTRUM_POINTS // 2 - FIRST_BIN + REACH_BINS  # zeros give the last its neighbours

# Hann's, scaled so that a line's peak is its amplitude.
_taper = np.sin(np.linspace(0.0, math.pi, STEP_SAMPLES)) ** 2 * (4 / (STEP_SAMPLES - 1))


def _bin(hz: float) -> int:
    return round(hz / BIN_HZ) - FIRST_BIN


def spectra(leads: np.ndarray) -> np.ndarray:
    """A row for a step of each channel, in µV² of amplitude."""
    powers = np.zeros((leads.shape[1], KEPT_BINS))
    space = scratch(3, SPECTRUM_POINTS)
    spare, padded = flat(space[1:]), space[0]
    tapered = padded[:STEP_SAMPLES]
    for channel, power in enumerate(powers[:, :-REACH_BINS]):
        clear(padded)
        tapered += leads[:, channel]
        tapered *= _taper
        spectrum = utils.spectrogram(padded, scratchpad=spare, out=padded)
        power += spectrum[FIRST_BIN : SPECTRUM_POINTS // 2]
    powers *= powers
    return powers


def amplitude_uv(powers: np.ndarray, hz: float) -> float:
    """In the strongest channel. Three bins hold 1.5 times a line's power."""
    at = _bin(hz)
    return math.sqrt(np.max(np.sum(powers[:, at - 1 : at + 2], axis=1)) / 1.5)


class MeanSpectrum:
    """Of the last seconds and all channels. A strong line shows at once, a weak one in time."""

    def __init__(self) -> None:
        self._power = np.zeros(KEPT_BINS)
        self._count = 0

    def forget(self) -> None:
        clear(self._power)
        self._count = 0

    def add(self, powers: np.ndarray) -> None:
        """Each channel and each second counts against its own noise."""
        noise = np.mean(powers[:, _bin(QUIET_HZ[0]) : _bin(QUIET_HZ[1])], axis=1)
        self._count = min(self._count + 1, MOST_SPECTRA)
        self._power += (np.dot(1 / (noise + FLAT_NOISE_UV2), powers) - self._power) / self._count

    def strongest_line_hz(self, held_hz: float, notched_hz: list[float]) -> float:
        """Of the peaks that stand alone, or 0. What a notch has left of its line is none."""
        power = self._power
        highest = np.maximum(power[1:], power[:-1])
        highest = np.maximum(highest[2:], highest[:-2])  # of NEIGHBOUR_BINS in a row
        beyond = REACH_BINS + LOBE_BINS + 1
        floor = np.maximum(highest[beyond:], highest[:-beyond])
        floor *= LEAST_PROMINENCE_RATIO + CHANCE_PROMINENCE_RATIO / self._count
        for hz in [held_hz] + notched_hz if held_hz else notched_hz:
            at = _bin(hz) - REACH_BINS
            lobe = floor[max(0, at - 1) : at + 2]
            lobe *= HOLDING_SHARE if hz == held_hz else 1 / TINY
        peaks = power[REACH_BINS:-REACH_BINS]
        standing = peaks * (peaks > floor)
        at = int(np.argmax(standing))
        if not standing[at]:
            return 0.0
        at += REACH_BINS
        below, peak, above = np.sqrt(power[at - 1 : at + 2]).tolist()
        offset = 2 * (above - below) / (below + 2 * peak + above)  # exact under Hann's taper
        return (FIRST_BIN + at + offset) * BIN_HZ
