"""Measures the ADC's oscillator, which may be 2% off, against the board's crystal."""

from micropython import const

from belt.system.clock import ticks_diff
from shared_spec.constants import BLOCK_SAMPLES, CLOCK_PERIOD_SAMPLES, SAMPLE_RATE_HZ

NOMINAL_PERIOD_US = 1_000_000 // SAMPLE_RATE_HZ

_LEAST_SPAN_SAMPLES = const(50)  # 20 µs of jitter is then 0.02%
_AVERAGED_SAMPLES = const(4000)  # 8 s: the oscillator follows its temperature far more slowly
_US_PER_S = const(1_000_000)


class AdcClock:
    """One run's clock: `sample` was converted `seconds` and `microseconds` after sample 0.

    That time is summed in whole microseconds, so no rounding adds up, however long the run.
    """

    def __init__(self) -> None:
        self.sample = self.seconds = self.microseconds = 0
        self.period_ns: int | None = None
        self.due_sample = 0  # the next reading is wanted once this many have been handed on
        self._ticks_us: int | None = None
        self._excess_us = 0.0  # of a period over the nominal; small, so single precision will do
        self._averaged_samples = 0

    def rate_hz(self) -> "float | None":
        return round(1e9 / self.period_ns, 3) if self.period_ns else None

    def add(self, sample: int, ticks_us: int) -> bool:
        """Take the moment of a conversion. True if that gives a new reading."""
        if self._ticks_us is None:
            self.sample, self._ticks_us = sample, ticks_us
            self.due_sample = sample + _LEAST_SPAN_SAMPLES
            return False
        span = sample - self.sample
        if span < _LEAST_SPAN_SAMPLES:
            return False
        elapsed_us = ticks_diff(ticks_us, self._ticks_us)
        self._averaged_samples = min(self._averaged_samples + span, max(span, _AVERAGED_SAMPLES))
        surprise_us = elapsed_us - span * NOMINAL_PERIOD_US - span * self._excess_us
        self._excess_us += surprise_us / self._averaged_samples
        if self.period_ns is None:  # reckon back from the first moment to sample 0
            elapsed_us += round(self.sample * (NOMINAL_PERIOD_US + self._excess_us))
        self.period_ns = 1000 * NOMINAL_PERIOD_US + round(1000 * self._excess_us)
        seconds, self.microseconds = divmod(self.microseconds + elapsed_us, _US_PER_S)
        self.seconds += seconds
        self.sample, self._ticks_us = sample, ticks_us
        # Often at first, while each reading still improves on the last.
        whole = max(BLOCK_SAMPLES, sample + 1 - (sample + 1) % BLOCK_SAMPLES)
        self.due_sample = whole + min(whole, CLOCK_PERIOD_SAMPLES)
        return True
