"""A fetus's mean QRS in all channels."""

import math

from ulab import numpy as np

from belt.signal.core import arrays, shape
from belt.signal.core.history import History
from belt.signal.core.kernels import energies, mix
from belt.signal.core.timeline import SAMPLE_TICKS, samples
from belt.signal.front.whitening import PREDICTING_SAMPLES, Segment

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

FETAL_HALF_SAMPLES = samples(0.024)  # a fetal QRS lasts about 50 ms
FETAL_QRS_SAMPLES = 2 * FETAL_HALF_SAMPLES + 1
RUN_UP_SAMPLES = FETAL_HALF_SAMPLES + PREDICTING_SAMPLES  # before a beat: whitening uses some up
RUN_UP_TICKS = RUN_UP_SAMPLES * SAMPLE_TICKS
TAIL_SAMPLES = samples(0.02)  # after the QRS: not matched, but subtracted with the rest
TEMPLATE_SAMPLES = PREDICTING_SAMPLES + FETAL_QRS_SAMPLES + TAIL_SAMPLES
MEMORY_BEATS = 60  # enough to lose the noise, and few enough to follow a fetus that turns
QUIET_SAMPLES = samples(0.06)  # a beat teaches by how quiet it is this far to either side
EMPTY_ENERGY_UV2 = 0.005  # keeps an empty channel from looking endlessly quiet
CENTRING_PERCENT = 50  # of its R peak's offset, by which a new beat pulls the template back
MOST_BEAT_SHARE = 0.5  # of the template, that is ever put down to one beat


class Template:
    def __init__(self, channel_count: int) -> None:
        self.qrs = np.zeros((TEMPLATE_SAMPLES, channel_count))
        self.r_offset = 0  # from a beat's position to its R peak
        self._weight = np.zeros(channel_count)

    def forget(self) -> None:
        self.qrs[:] = 0.0
        self._weight[:] = 0.0
        self.r_offset = 0

    def learn(self, residual: History, beats: "Sequence[int]") -> list[tuple[int, float]]:
        """Blend these beats in. Returns where each was cut, and its share of the template."""
        total, weights = np.zeros(self.qrs.shape), np.zeros(len(self._weight))
        # A channel that has come off stays as it is, and the others must not move away from it.
        is_frozen = np.dot(1.0 - residual.live(beats[-1]), self._weight) > 0
        pull = 0 if is_frozen else self.r_offset * CENTRING_PERCENT // 100
        learned = []
        for position in beats:
            start = position + pull - RUN_UP_TICKS - QUIET_SAMPLES * SAMPLE_TICKS
            around = residual.cut(start, TEMPLATE_SAMPLES + 2 * QUIET_SAMPLES)
            # One weight for all live channels, or the noise they share would no longer cancel.
            quietness = math.exp(-np.mean(np.log(energies(around) + EMPTY_ENERGY_UV2)))
            weight = residual.live(position) * quietness
            total += around[QUIET_SAMPLES:-QUIET_SAMPLES] * weight
            weights += weight
            learned.append((position + pull, quietness))
        self._weight *= (1 - 1 / MEMORY_BEATS) ** len(beats)
        self._weight += weights
        self.qrs += (total - self.qrs * weights) / (self._weight + arrays.TINY)
        self.r_offset = shape.r_peak(self.qrs) - RUN_UP_TICKS
        most = np.max(self._weight) + arrays.TINY
        return [(at, min(quietness / most, MOST_BEAT_SHARE)) for at, quietness in learned]


def whitened(qrs: np.ndarray, segment: Segment) -> np.ndarray:
    """A beat that is laid out like a template, as it would look in this segment."""
    return mix(qrs[:-TAIL_SAMPLES], segment.taps)
