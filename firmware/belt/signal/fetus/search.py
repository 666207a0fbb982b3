"""The signal in which a fetus with no template is sought."""

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.history import History
from belt.signal.core.kernels import correlate, energies, power
from belt.signal.core.timeline import SAMPLE_TICKS, SEGMENT_SAMPLES, SEGMENT_TICKS, ticks
from belt.signal.front.whitening import Segment, quiet_uv

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

HER_QRS_TICKS = ticks(0.05)  # from her R peak, what is left of her QRS can mimic a fetal one
HER_QRS_SHARE = 0.6  # of that is kept, or JADE would take it for a source
BYTE_SPREADS = 5 / 127  # a sample is limited to 5, or fourth moments would see only a larger spike

# A QRS of two lobes, and the rarer one of three.
_any_fetal_qrs = np.array([1.0, 1, 0, -1, -1]), np.array([-1.0, -1, 1, 2, 1, -1, -1])


class FetalBlock:
    """The whitened residual through a filter for any fetal QRS, which JADE takes in pieces."""

    # It is the largest thing that a search holds. Bytes are fine enough for it, and save 21 KB.

    def __init__(
        self, residual: History, segments: list[Segment], maternal: "Sequence[int]", lobes: int
    ) -> None:
        qrs = _any_fetal_qrs[lobes - 2]
        self.start = segments[0].start
        count = residual.channel_count
        self.bytes = np.zeros((len(segments) * SEGMENT_SAMPLES, count), dtype=np.int8)
        # A fetus stays as large in a burst, so whitening has made it smaller there.
        least_uv = quiet_uv(segments)
        self.weights = [min(1.0, least_uv / segment.noise_uv) for segment in segments]
        for number, segment in enumerate(segments):
            piece = correlate(segment.white(residual, len(qrs) // 2), qrs)
            piece /= np.sqrt(energies(piece) / SEGMENT_SAMPLES + arrays.TINY)
            for position in maternal:
                at = position - segment.start
                if -HER_QRS_TICKS < at < SEGMENT_TICKS + HER_QRS_TICKS - SAMPLE_TICKS:
                    first = max(0, at - HER_QRS_TICKS) // SAMPLE_TICKS
                    hers = piece[first : (at + HER_QRS_TICKS) // SAMPLE_TICKS + 1]
                    hers *= HER_QRS_SHARE
            size = np.maximum(power(piece), (127 * BYTE_SPREADS) ** 2)
            np.sqrt(size, out=size)
            size /= 127 * self.weights[number]
            piece /= size
            self.bytes[number * SEGMENT_SAMPLES : (number + 1) * SEGMENT_SAMPLES] = piece

    def __iter__(self) -> "Iterator[np.ndarray]":
        for first in range(0, len(self.bytes), SEGMENT_SAMPLES):
            yield self.bytes[first : first + SEGMENT_SAMPLES] * BYTE_SPREADS
