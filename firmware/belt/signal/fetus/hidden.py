"""A fetus at exactly twice the mother's rate, with every other beat inside her QRS."""

# Those beats join her mean beat and are cancelled with it. The others are left, one between each
# two of hers. They give a template, and with that the hidden beat can be sought in her mean.

from ulab import numpy as np

from belt.signal.core import arrays, shape
from belt.signal.core.beats import SPIKE_LLR, intervals, median
from belt.signal.core.kernels import products
from belt.signal.core.timing import phase_locking
from belt.signal.fetus.template import RUN_UP_TICKS
from belt.signal.fetus.track import Fetus
from belt.signal.mother.aicf import HIDING_TICKS, P_WAVE_TICKS, complex_of

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

LEFT_BEATS = 5  # fewer give too noisy a template
EXACT_LOCKING = 0.97  # with less, the hidden beats would have averaged out of her mean
EMPTIED_RATIO = 0.9  # her QRS's volume shrinks by more when a second heart is taken out of it
VOLUME_LOADING_SHARE = 1e-5  # the volume lies in the faintest directions


def hidden_beat(
    found: Fetus, maternal: "Sequence[int]", mean_beat: np.ndarray
) -> tuple[int, np.ndarray] | None:
    """How far it lies from her R peak, and the change that takes it out of her mean beat."""
    beats = [at for at, own in zip(found.beats.all(), found.beats.llrs) if own > SPIKE_LLR]
    if (
        len(beats) < LEFT_BEATS
        or phase_locking(beats, maternal) < EXACT_LOCKING
        or shape.bandwidth_hz(found.template.qrs) < shape.FETAL_BANDWIDTH_HZ
    ):
        return None
    midpoints = [position + gap // 2 for position, gap in zip(beats, intervals(beats))]
    offset = median([min((middle - hers for hers in maternal), key=abs) for middle in midpoints])
    change = np.zeros(mean_beat.shape)
    arrays.subtract(change, found.template.qrs, P_WAVE_TICKS + offset - RUN_UP_TICKS)
    shrinking = np.exp(_log_volume(mean_beat + change) - _log_volume(mean_beat))
    return (offset, change) if abs(offset) < HIDING_TICKS and shrinking < EMPTIED_RATIO else None


def _log_volume(beat: np.ndarray) -> float:
    """The determinant of the covariance of her QRS's slopes, which show more of a fetal QRS.

    Her heart fills few directions. Taking out a second heart empties the others, and taking out one
    that is not there fills them.
    """
    qrs = complex_of(beat)
    root = arrays.whitening(products(qrs[1:] - qrs[:-1]), VOLUME_LOADING_SHARE)
    return -2 * np.sum(np.log(np.diag(root)))
