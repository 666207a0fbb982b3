"""Collects the ADC's frames in an interrupt, and hands them on in blocks on a true time axis."""

from struct import pack_into
from time import sleep_us, ticks_add, ticks_diff, ticks_us

from micropython import RingIO, const
from ulab import numpy as np

from belt.adc import ads129x
from belt.system.clock import Deadline
from belt.system.faults import Fault
from shared_spec.constants import (
    BLOCK_SAMPLES,
    BYTES_PER_SAMPLE,
    CLOCK_PERIOD_SAMPLES,
    ERROR_ADC,
    SAMPLE_RATE_HZ,
)

NOMINAL_PERIOD_US = 1_000_000 // SAMPLE_RATE_HZ

_LEAST_SPAN_SAMPLES = const(50)  # 20 µs of jitter is then 0.02%
_AVERAGED_SAMPLES = const(4000)  # 8 s: the oscillator follows its temperature far more slowly
_US_PER_S = const(1_000_000)
_MAX_DRIFT_US = const(120)  # of a period: room for an unmeasured oscillator that is 5% slow
_FIRST_TIMED_SAMPLE = const(20)  # by then a first interrupt that came late has been seen through
_RING_SAMPLES = const(1000)  # the longest step, several times over
_SILENCE_MS = const(2000)  # with no good frame for this long, the ADC is stuck
_POLL_US = const(40)

# A record is the low 3 bytes of ticks_us, which span 16 s, and then the ADC's frame.
_STAMP_BYTES = const(3)
_STAMP_MASK = const(0xFFFFFF)
_MOST_EARLY_US = const(1_000_000)  # of that span; the rest is for late stamps
_DATA_AT = _STAMP_BYTES + ads129x.STATUS_BYTES
_RECORD_BYTES = _STAMP_BYTES + ads129x.FRAME_BYTES


class Acquisition:
    """A sample that was missed or garbled is counted, and its place taken by the one before it.

    The interrupt only stamps each frame with the time. Gaps are found later, from the stamps.
    """

    def __init__(self) -> None:
        self._ring = RingIO(_RING_SAMPLES * _RECORD_BYTES)
        self._record = bytearray(_RECORD_BYTES)
        self._frame = memoryview(self._record)[_STAMP_BYTES:]
        self._last_good = bytearray(_RECORD_BYTES)
        self._block = memoryview(bytearray(BLOCK_SAMPLES * _RECORD_BYTES))
        self._table = np.frombuffer(self._block, dtype=np.uint8).reshape((BLOCK_SAMPLES, -1))
        self._silence = Deadline()
        self._adc: ads129x.ADS129x | None = None
        self.clock = AdcClock()
        self.lost_samples = 0
        self.bad_status_words = 0

    def start(self, adc: ads129x.ADS129x, channel_count: int) -> None:
        while self._ring.readinto(self._block):
            pass
        self._channel_count = channel_count
        self._rows = self._held_rows = self._handed_samples = 0
        self._owed_samples = 0  # of a gap, that have yet to be filled in
        self._gap_end = -1  # the sample after the latest gap
        self._put_back = b""  # records that were read with one that showed a gap
        self._due_us: int | None = None  # of the next sample to be placed
        self._timed = 0, 0  # the latest sample whose interrupt was on time, and its moment
        self.clock = AdcClock()
        self._read_frame = adc.read_frame
        self._silence.set(_SILENCE_MS)
        self._adc = adc
        adc.start(self.on_data_ready)

    def stop(self) -> None:
        adc, self._adc = self._adc, None
        if adc:
            adc.stop()
            self.clock = AdcClock()

    def on_data_ready(self, _pin: object) -> None:
        """A hard interrupt, so it runs during ulab calls and collections. It must not allocate.

        Nor may it branch: MicroPython raises a waiting Ctrl-C at the next branch of any code, and
        here that would be discarded, and this handler disabled. A full ring takes nothing.
        """
        pack_into("<I", self._record, 0, ticks_us())  # the frame overwrites the fourth byte
        self._read_frame(self._frame)
        self._ring.write(self._record)

    def next_block(self) -> "tuple[bytes, int, int] | None":
        """The packed samples, the detached electrodes and the count of lost samples, or None.

        Raises a Fault if the ADC has fallen silent.
        """
        if self._adc is None:
            return None
        if not self._fill():
            if self._silence.has_passed():
                raise Fault(ERROR_ADC, "the ADC sends no valid samples")
            return None
        detached_mask = self._check_status_words()
        self._last_good[:] = self._block[-_RECORD_BYTES:]
        held = self._held_rows
        if held < BLOCK_SAMPLES or self._gap_end > self._handed_samples:
            self._silence.set(_SILENCE_MS)
        self._rows = self._held_rows = 0
        self._handed_samples += BLOCK_SAMPLES
        end = _DATA_AT + self._channel_count * BYTES_PER_SAMPLE
        return self._table[:, _DATA_AT:end].copy().tobytes(), detached_mask, held

    def measure_clock(self) -> bool:
        """Give `clock` the latest conversion, if it wants one. True if it has a new reading."""
        return self._handed_samples >= self.clock.due_sample > 0 and self.clock.add(*self._timed)

    def wait_for_sample(self) -> None:
        """Returns just after a conversion. Interrupts may then stop for 3.5 ms, and lose none."""
        if self._adc:
            before = self._record[:_STAMP_BYTES]
            for _ in range(2 * NOMINAL_PERIOD_US // _POLL_US):
                sleep_us(_POLL_US)
                if self._record[:_STAMP_BYTES] != before:
                    return

    def _fill(self) -> bool:
        while self._rows < BLOCK_SAMPLES:
            if self._owed_samples:
                self._hold(self._rows)
                self._rows += 1
                self._owed_samples -= 1
                self.lost_samples += 1
            elif len(self._put_back) + self._ring.any() >= (
                (BLOCK_SAMPLES - self._rows) * _RECORD_BYTES
            ):
                self._read_records()
            else:
                return False
        return True

    def _read_records(self) -> None:
        """Fill the block, and keep the rows before the first gap."""
        rest = self._block[self._rows * _RECORD_BYTES :]
        count = min(len(rest), len(self._put_back))
        if count:
            rest[:count], self._put_back = self._put_back[:count], self._put_back[count:]
        self._ring.readinto(rest[count:])
        while self._rows < BLOCK_SAMPLES:
            if not self._place_rows():
                later = self._block[(self._rows + 1) * _RECORD_BYTES :]
                self._put_back = bytes(later) + self._put_back
                return

    def _place_rows(self) -> bool:
        """Accept one or more rows. False if the next is out of its turn, and so dropped."""
        period_ns = self.clock.period_ns or 1000 * NOMINAL_PERIOD_US
        # A missed sample delays all that follow by a period, so one on time vouches for the rest.
        count = BLOCK_SAMPLES - self._rows if self.clock.period_ns else 1
        while True:
            ahead_us = (count - 1) * period_ns // 1000
            late_us = self._late_us(self._rows + count - 1) - ahead_us
            if count == 1 or abs(late_us) < _MAX_DRIFT_US:
                break
            count //= 2
        sample, period_us = self._handed_samples + self._rows, (period_ns + 500) // 1000
        if late_us >= period_us - _MAX_DRIFT_US:
            # This frame may have been read at any point of its period, so it is dropped too.
            self._owed_samples = (1000 * late_us + period_ns // 2) // period_ns + 1
            self._gap_end = sample + self._owed_samples
            self._advance(self._owed_samples * period_ns // 1000)
            return False
        if sample == self._gap_end and late_us < -period_us // 2:
            return False  # the gap was rounded up, and has taken this one's place
        # Follow the ADC's clock, but not an interrupt that was merely served late.
        moment_us = self._advance(ahead_us + min(late_us, _MAX_DRIFT_US))
        self._advance(period_us)
        self._rows += count
        if late_us < _MAX_DRIFT_US:
            self._timed = sample + count - 1, moment_us
            if sample >= _FIRST_TIMED_SAMPLE and not self.clock.due_sample:
                self.clock.add(*self._timed)
        return True

    def _late_us(self, row: int) -> int:
        at = row * _RECORD_BYTES
        stamp = int.from_bytes(self._block[at : at + _STAMP_BYTES], "little")
        if self._due_us is None:
            self._due_us = stamp
        shifted_us = stamp - (self._due_us & _STAMP_MASK) + _MOST_EARLY_US
        return (shifted_us & _STAMP_MASK) - _MOST_EARLY_US

    def _advance(self, step_us: int) -> int:
        self._due_us = due_us = ticks_add(self._due_us or 0, step_us)
        return due_us

    def _hold(self, row: int) -> None:
        at = row * _RECORD_BYTES
        before = self._block[at - _RECORD_BYTES : at] if row else self._last_good
        self._block[at : at + _RECORD_BYTES] = before
        self._held_rows = min(self._held_rows + 1, BLOCK_SAMPLES)

    def _check_status_words(self) -> int:
        """Replace garbled frames. Returns the electrodes that were off at any time in the block."""
        words = self._table[:, _STAMP_BYTES:_DATA_AT]
        are_alike = np.all(np.max(words, axis=0) == np.min(words, axis=0))
        are_good = are_alike and ads129x.is_valid_status(self._status_at(0))
        detached_mask = 0
        for row in range(1 if are_good else BLOCK_SAMPLES):
            status = self._status_at(row)
            if ads129x.is_valid_status(status):
                detached_mask |= ads129x.detached_electrodes(status, self._channel_count)
            else:
                self.bad_status_words += 1
                self._hold(row)
        return detached_mask

    def _status_at(self, row: int) -> int:
        at = row * _RECORD_BYTES
        return int.from_bytes(self._block[at + _STAMP_BYTES : at + _DATA_AT], "big")


class AdcClock:
    """Measures the ADC's oscillator, which may be 2% off, against the board's crystal.

    `sample` was converted `seconds` and `microseconds` after the run's sample 0. That time is
    summed in whole microseconds, so no rounding adds up, however long the run.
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

    def add(self, sample: int, moment_us: int) -> bool:
        """Take the moment of a conversion. True if that gives a new reading."""
        if self._ticks_us is None:
            self.sample, self._ticks_us = sample, moment_us
            self.due_sample = sample + _LEAST_SPAN_SAMPLES
            return False
        span = sample - self.sample
        if span < _LEAST_SPAN_SAMPLES:
            return False
        elapsed_us = ticks_diff(moment_us, self._ticks_us)
        self._averaged_samples = min(self._averaged_samples + span, max(span, _AVERAGED_SAMPLES))
        surprise_us = elapsed_us - span * NOMINAL_PERIOD_US - span * self._excess_us
        self._excess_us += surprise_us / self._averaged_samples
        if self.period_ns is None:  # reckon back from the first moment to sample 0
            elapsed_us += round(self.sample * (NOMINAL_PERIOD_US + self._excess_us))
        self.period_ns = 1000 * NOMINAL_PERIOD_US + round(1000 * self._excess_us)
        seconds, self.microseconds = divmod(self.microseconds + elapsed_us, _US_PER_S)
        self.seconds += seconds
        self.sample, self._ticks_us = sample, moment_us
        # Often at first, while each reading still improves on the last.
        whole = max(BLOCK_SAMPLES, sample + 1 - (sample + 1) % BLOCK_SAMPLES)
        self.due_sample = whole + min(whole, CLOCK_PERIOD_SAMPLES)
        return True
