"""Turns packed 24-bit samples into numbers, and judges which channels can be used."""

from ulab import numpy as np

from shared_spec.constants import (
    BLOCK_SAMPLES,
    BYTES_PER_SAMPLE,
    FULL_SCALE_COUNTS,
    REFERENCE_ELECTRODE_BIT,
)

_SATURATED_COUNTS = 0.98 * FULL_SCALE_COUNTS  # the amplifier distorts before the code clips
_SETTLING_BLOCKS = 4  # an electrode that returns is left out for a second, while its offset settles
_MAX_LOST_SAMPLES = 5  # in a block; holding a value for longer could hide or mimic a fetal QRS


class Unpacker:
    """Builds the samples up a byte at a time, in place."""

    def __init__(self, channel_count: int) -> None:
        self._channel_count = channel_count
        self._counts = np.zeros(BLOCK_SAMPLES * channel_count)

    def counts(self, data: bytes) -> np.ndarray:
        """(samples, channels), exact in single precision. Valid until the next call."""
        total = len(data) // BYTES_PER_SAMPLE
        signed, unsigned = np.frombuffer(data, dtype=np.int8), np.frombuffer(data, dtype=np.uint8)
        counts = self._counts[:total]
        counts *= 0.0
        counts += signed[::BYTES_PER_SAMPLE]
        for byte in range(1, BYTES_PER_SAMPLE):
            counts *= 256.0
            counts += unsigned[byte::BYTES_PER_SAMPLE]
        return counts.reshape((total // self._channel_count, self._channel_count))


class Contact:
    """Each electrode's state in the latest block."""

    def __init__(self, channel_count: int) -> None:
        self._blocks_to_wait = [0] * channel_count
        self._all_channels = (1 << channel_count) - 1
        self.detached_mask = 0
        self.saturated_mask = 0

    def unusable_mask(self, counts: np.ndarray, detached_mask: int, lost_samples: int) -> int:
        self.detached_mask = detached_mask
        self.saturated_mask = _saturated_mask(counts)
        faulty = detached_mask | self.saturated_mask
        if detached_mask & REFERENCE_ELECTRODE_BIT:
            faulty = self._all_channels
        unusable = self._all_channels if lost_samples > _MAX_LOST_SAMPLES else 0
        for channel, wait in enumerate(self._blocks_to_wait):
            is_faulty = faulty >> channel & 1
            if is_faulty or wait:
                self._blocks_to_wait[channel] = _SETTLING_BLOCKS if is_faulty else wait - 1
                unusable |= 1 << channel
        return unusable


def _saturated_mask(counts: np.ndarray) -> int:
    peaks = np.maximum(np.max(counts, axis=0), -np.min(counts, axis=0))
    return sum(1 << channel for channel, peak in enumerate(peaks) if peak >= _SATURATED_COUNTS)
