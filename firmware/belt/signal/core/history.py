"""The last seconds of filtered signal. Once the mother is subtracted, that is the residual."""

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.timeline import NOW, SAMPLE_TICKS, STEP_SAMPLES, STEP_TICKS, samples
from shared_spec.constants import BLOCK_SAMPLES, SAMPLE_RATE_HZ

AHEAD_SAMPLES = samples(0.3)  # her T wave is subtracted before it arrives
STEP_BLOCKS = SAMPLE_RATE_HZ // BLOCK_SAMPLES
BLOCK_TICKS = STEP_TICKS // STEP_BLOCKS


class History:
    """Stages only read it. The pipeline alone appends and subtracts."""

    def __init__(self, channel_count: int) -> None:
        self.channel_count = channel_count
        self.start = NOW  # where the signal begins: 0 once it fills the history
        self.end = NOW  # before NOW once the signal has ended
        self._signal = np.zeros((NOW // SAMPLE_TICKS + AHEAD_SAMPLES, channel_count))
        # For each block, a bit for each channel that holds nothing.
        self._blank_masks = bytearray(b"\xff" * (NOW // BLOCK_TICKS))
        self.leads_changed = False  # in the newest step: one has come or gone
        self._all_live = np.ones(channel_count)

    def append(self, leads: np.ndarray, blank_masks: bytearray, length: int) -> None:
        """Move on by a step, of which `length` samples are signal."""
        # ulab's tobytes() is a view. Moving that costs a tenth of an assignment between arrays.
        memory = memoryview(self._signal.tobytes())
        step_bytes = leads.size * leads.itemsize
        memory[:-step_bytes] = memory[step_bytes:]
        self._signal[-STEP_SAMPLES:] = 0.0
        newest = self.view(NOW - STEP_TICKS, STEP_SAMPLES)
        newest += leads
        before = self._blank_masks[-1:] if self.start < NOW else b""
        self.leads_changed = len(set(blank_masks + before)) > 1
        self._blank_masks[:] = self._blank_masks[STEP_BLOCKS:] + blank_masks
        self.start = max(0, self.start - STEP_TICKS)
        self.end += length * SAMPLE_TICKS - STEP_TICKS
        self._clear_blanks(NOW - STEP_TICKS, NOW)

    def subtract(self, wave: np.ndarray, start: int) -> None:
        arrays.subtract(self._signal, wave, start)
        self._clear_blanks(max(0, start), start + len(wave) * SAMPLE_TICKS)

    def view(self, start: int, length: int) -> np.ndarray:
        """`length` samples from the one that holds `start`. They must not be changed."""
        first = start // SAMPLE_TICKS
        return self._signal[first : first + length]

    def cut(self, start: int, length: int) -> np.ndarray:
        """A copy of `length` samples from exactly `start`."""
        return arrays.cut(self._signal, start, length)

    def live(self, position: int, duration: int = 0) -> np.ndarray:
        """1 for each channel that has signal all that time, else 0. It must not be changed."""
        mask = 0
        for at in range(position, position + duration + 1, BLOCK_TICKS):
            mask |= self._blank_masks[max(self.start, min(at, self.end - 1)) // BLOCK_TICKS]
        if not mask:
            return self._all_live
        return np.array([1 - (mask >> channel & 1) for channel in range(self.channel_count)])

    def within(self, start: int, end: int) -> tuple[int, int]:
        """The part of a stretch that holds signal."""
        return max(start, self.start), min(end, self.end)

    def _clear_blanks(self, start: int, end: int) -> None:
        if self.end < NOW:
            self._signal[max(0, self.end) // SAMPLE_TICKS :] = 0.0
        for block in range(start // BLOCK_TICKS, min(end, NOW - 1) // BLOCK_TICKS + 1):
            mask = self._blank_masks[block]
            for channel in range(self.channel_count if mask else 0):
                if mask >> channel & 1:
                    self.view(block * BLOCK_TICKS, BLOCK_SAMPLES // 2 + 1)[:, channel] = 0.0
