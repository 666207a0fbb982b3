"""Causal filters: ADC counts in, microvolts at the working rate out."""

import math

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.kernels import clear, energies, power, run_sections
from belt.signal.core.timeline import (
    DECIMATION,
    SAMPLE_TICKS,
    STEP_SAMPLES,
    WORK_RATE_HZ,
    samples,
    ticks,
)
from shared_spec.constants import BLOCK_SAMPLES, SAMPLE_RATE_HZ

HIGH_PASS_HZ = 10.0  # removes the baseline and most T waves
LOW_PASS_HZ = 80.0  # also the anti-alias filter
LOW_PASS_POLES = 6  # leave under 2% of what would fold into the band
DELAY_TICKS = ticks(0.008)  # of a QRS's centre
EARLIER_LOBE_SAMPLES = samples(0.08)  # of two like lobes the earlier is the R wave, the later the S
PEAK_EXPONENT = 4  # a soft maximum, so that the peak never jumps between lobes


def _section(numerator: tuple[float, float, float], angle: float, quality: float) -> list[float]:
    """A bilinear biquad for a resonance at `angle` radians a sample."""
    damping = math.sin(angle) / (2 * quality)
    row = numerator + (1 + damping, -2 * math.cos(angle), 1 - damping)
    return [value / (1 + damping) for value in row]


def high_pass(rate_hz: int) -> list[float]:
    """Butterworth, of second order."""
    angle = 2 * math.pi * HIGH_PASS_HZ / rate_hz
    gain = (1 + math.cos(angle)) / 2
    return _section((gain, -2 * gain, gain), angle, math.sqrt(0.5))


_high_pass = np.array([high_pass(WORK_RATE_HZ)])


def r_peak(template: np.ndarray) -> int:
    """The R peak of a filtered QRS, in ticks from its start."""
    length, channels = template.shape
    # The high-pass once more, backwards, takes back the undershoot that it adds to a QRS.
    backwards = template[::-1].copy()
    run_sections(backwards, _high_pass, np.zeros((channels, 2)))
    rows = np.linspace(length - 1, 0, length)
    energy = arrays.flat(power(backwards)) * np.exp(rows / -EARLIER_LOBE_SAMPLES)
    weights = (energy / (np.max(energy) + arrays.TINY)) ** PEAK_EXPONENT
    return round(SAMPLE_TICKS * np.dot(weights, rows) / (np.sum(weights) + arrays.TINY))


def _design(microvolts_per_count: float) -> np.ndarray:
    """Sections for the signal's first difference: Butterworth high- and low-pass."""
    baseline = high_pass(SAMPLE_RATE_HZ)
    gain = baseline[0] * microvolts_per_count
    sections = [[gain, -gain, 0.0] + baseline[3:]]  # the difference stands for the other zero
    angle = 2 * math.pi * LOW_PASS_HZ / SAMPLE_RATE_HZ
    gain = (1 - math.cos(angle)) / 2
    for pole in range(1, LOW_PASS_POLES, 2):
        quality = 0.5 / math.sin(math.pi * pole / (2 * LOW_PASS_POLES))
        sections.append(_section((gain, 2 * gain, gain), angle, quality))
    return np.array(sections)


class Filters:
    """Filters block after block, until it has a step's worth."""

    # It filters differences of counts. Those are exact in single precision, so an electrode's
    # offset is gone before anything is rounded.

    def __init__(self, channel_count: int, microvolts_per_count: float) -> None:
        self._sections = _design(microvolts_per_count)
        self._states = np.zeros((channel_count, 2 * len(self._sections)))
        self._last_counts = np.zeros(channel_count)
        self._last_mask = -1
        self._leads: np.ndarray | None = None  # let go after each step, for a search
        self._blank_masks = bytearray(SAMPLE_RATE_HZ // BLOCK_SAMPLES)
        self.collected = 0  # ADC samples

    def add(self, counts: np.ndarray, blank_mask: int) -> None:
        """Take a block. A channel that is flat, or set in the mask, is left out."""
        changes, last = arrays.scratch(len(counts), len(self._states)), self._last_counts
        first, rest = changes[0], changes[1:]
        changes += counts
        first -= last
        rest -= counts[:-1]
        clear(last)
        last += counts[-1]
        for channel, moves in enumerate(energies(rest)):
            if blank_mask >> channel & 1 or not moves:
                blank_mask |= 1 << channel
                changes[:, channel] = 0.0
                self._states[channel] = 0.0
            elif self._last_mask >> channel & 1:
                first[channel] = 0.0  # it comes back with another offset
        self._last_mask = self._blank_masks[self.collected // BLOCK_SAMPLES] = blank_mask
        run_sections(changes, self._sections, self._states)
        kept = changes[self.collected % DECIMATION :: DECIMATION]
        first = (self.collected + 1) // DECIMATION
        leads = self._step_leads()[first : first + len(kept)]
        leads += kept
        self.collected += len(counts)

    def output(self) -> tuple[np.ndarray, bytearray, int]:
        """The step's samples, each block's mask, and how many samples are signal."""
        leads, length = self._step_leads(), self.collected // DECIMATION
        self._leads, self.collected = None, 0
        return leads, self._blank_masks, length

    def _step_leads(self) -> np.ndarray:
        if self._leads is None:
            self._leads = np.zeros((STEP_SAMPLES, len(self._states)))
        return self._leads
