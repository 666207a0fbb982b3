"""The causal front end: ADC counts in, band-limited microvolts at the working rate out."""

import math

from ulab import numpy as np
from ulab import scipy

from belt.signal.timeline import DECIMATION
from shared_spec.constants import SAMPLE_RATE_HZ

HIGH_PASS_HZ = 10.0  # removes the baseline and most of the T waves
LOW_PASS_HZ = 80.0  # also the anti-alias filter for the working rate
LOW_PASS_ORDER = 6
MAINS_HZ = (50.0, 60.0)
NOTCH_WIDTH_HZ = 1.0  # narrow, so that a QRS barely rings it
MAINS_CYCLE_SAMPLES = SAMPLE_RATE_HZ // 10  # both mains frequencies repeat in 0.1 s
PRIMING_S = 2  # six time constants of a notch
DELAY_S = 0.008  # how much later the centre of a QRS comes out

Section = tuple


def _section(numerator: tuple[float, float, float], angle: float, quality: float) -> Section:
    """A biquad whose poles are the bilinear image of a resonance at `angle` radians a sample."""
    damping = math.sin(angle) / (2 * quality)
    row = numerator + (1 + damping, -2 * math.cos(angle), 1 - damping)
    return tuple(value / (1 + damping) for value in row)


def high_pass(hz: float, rate_hz: int) -> Section:
    """Butterworth, of second order."""
    angle = 2 * math.pi * hz / rate_hz
    gain = (1 + math.cos(angle)) / 2
    return _section((gain, -2 * gain, gain), angle, math.sqrt(0.5))


def design() -> list[Section]:
    """Sections for the signal's first difference: Butterworth high- and low-pass, and notches."""
    baseline = high_pass(HIGH_PASS_HZ, SAMPLE_RATE_HZ)
    # The difference stands for one of the high-pass's two zeros.
    sections = [(baseline[0], -baseline[0], 0.0) + baseline[3:]]
    for hz in MAINS_HZ:
        angle = 2 * math.pi * hz / SAMPLE_RATE_HZ
        sections.append(_section((1.0, -2 * math.cos(angle), 1.0), angle, hz / NOTCH_WIDTH_HZ))
    angle = 2 * math.pi * LOW_PASS_HZ / SAMPLE_RATE_HZ
    gain = (1 - math.cos(angle)) / 2
    for pole in range(1, LOW_PASS_ORDER, 2):
        quality = 0.5 / math.sin(math.pi * pole / (2 * LOW_PASS_ORDER))
        sections.append(_section((gain, 2 * gain, gain), angle, quality))
    return sections


class FrontEnd:
    """Collects a second of counts, then filters it.

    It keeps differences of counts. Those are exact in single precision, so an electrode's offset
    is gone before anything is rounded.
    """

    def __init__(self, channel_count: int, microvolts_per_count: float) -> None:
        self._microvolts_per_count = microvolts_per_count
        self._sections = design()
        self._states = [np.zeros((len(self._sections), 2)) for _ in range(channel_count)]
        self._differences = np.zeros((channel_count, SAMPLE_RATE_HZ))
        self._last_counts = np.zeros(channel_count)
        self._last_unusable_mask = -1
        self._primed = False
        self.collected = 0

    def collect(self, counts: np.ndarray, unusable_mask: int) -> int:
        """Take a block of (sample, channel) counts. Returns the mask with flat channels added."""
        leads = counts.T
        end = self.collected + len(counts)
        differences = self._differences[:, self.collected : end]
        first, rest = differences[:, 0], differences[:, 1:]
        differences += leads
        first -= self._last_counts
        rest -= leads[:, :-1]
        self._last_counts[:] = counts[-1]
        for channel, spread in enumerate(np.max(leads, axis=1) - np.min(leads, axis=1)):
            if unusable_mask >> channel & 1 or not spread:
                unusable_mask |= 1 << channel
                differences[channel] = 0.0
                self._states[channel] *= 0.0
            elif self._last_unusable_mask >> channel & 1:
                first[channel] = 0.0  # it comes back with another offset
        self._last_unusable_mask = unusable_mask
        self.collected = end
        return unusable_mask

    def filter_into(self, output: np.ndarray) -> None:
        """Add the second collected to `output`, at the working rate."""
        if not self._primed:
            self._prime()
        for channel, state in enumerate(self._states):
            filtered, state[:] = scipy.signal.sosfilt(
                self._sections, self._differences[channel], zi=state
            )
            decimated = filtered[::DECIMATION]
            decimated *= self._microvolts_per_count
            lead = output[channel]
            lead += decimated
        self._differences *= 0.0
        self.collected = 0

    def _prime(self) -> None:
        """Settle the notches on the first second's mains, or hum would hide the first beats."""
        self._primed = True
        cycles = SAMPLE_RATE_HZ // MAINS_CYCLE_SAMPLES
        for channel, state in enumerate(self._states):
            hum = np.median(
                self._differences[channel].reshape((cycles, MAINS_CYCLE_SAMPLES)), axis=0
            )
            second = np.concatenate((hum,) * cycles)
            for _ in range(PRIMING_S):
                state[:] = scipy.signal.sosfilt(self._sections, second, zi=state)[1]
