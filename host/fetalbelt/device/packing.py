"""Samples as the protocol packs them, to and from arrays."""

import numpy as np

from shared_spec.constants import BYTES_PER_SAMPLE, FULL_SCALE_COUNTS


def pack_counts(counts: np.ndarray) -> bytes:
    """Round and clip as the ADC would, and pack a (samples, channels) array."""
    words = np.clip(np.rint(counts), -FULL_SCALE_COUNTS, FULL_SCALE_COUNTS - 1).astype(">i4", "C")
    return words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


def unpack_counts(data: bytes, channel_count: int) -> np.ndarray:
    words = np.zeros((len(data) // BYTES_PER_SAMPLE, 4), np.uint8)
    words[:, :BYTES_PER_SAMPLE] = np.frombuffer(data, np.uint8).reshape(-1, BYTES_PER_SAMPLE)
    return (words.view(">i4") >> 8).reshape(-1, channel_count)
