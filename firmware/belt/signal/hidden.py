"""A fetus at exactly twice the mother's rate, with every other beat inside her QRS.

Those beats join her mean beat and are cancelled with it. The others are left, one between each two
of hers. They give a template, and with that the hidden beat can be sought in her mean.
"""

from ulab import numpy as np

from belt.signal import arrays, shape
from belt.signal.beat import Beat, intervals, phase_locking, total_support
from belt.signal.cancellers import BEFORE, QRS_END, QRS_START, Aicf
from belt.signal.fetus import Fetus
from belt.signal.history import History
from belt.signal.template import BEFORE as FETAL_BEFORE
from belt.signal.timeline import samples

LEAST_BEATS = 5
LEAST_SUPPORT = 4.0  # for each of the beats that are left
LEAST_LOCKING = 0.97
LEAST_SHARPNESS_HZ = 24.0  # her P and T waves are far blunter
REACH = samples(0.1)  # from her R peak
MOST_VOLUME = 0.9  # of her QRS's covariance, once the hidden beat is taken out
LOADING = 1e-5


def uncover(lead: Fetus, maternal: list[Beat], canceller: Aicf, history: History) -> bool:
    """Give the residual and the lead their hidden beats back. False if there are none."""
    offset = _offset_from_her_beats(lead, maternal)
    if offset is None:
        return False
    mean = canceller.mean_beat()
    change = np.zeros(mean.shape)
    arrays.subtract(change, lead.template.shape, BEFORE + offset - FETAL_BEFORE)
    if _volume_ratio(mean[:, QRS_START:QRS_END], change[:, QRS_START:QRS_END]) > MOST_VOLUME:
        return False
    canceller.amend(change)
    restored = lead.template.shape * -1.0
    hidden = [Beat(beat.position + offset) for beat in maternal]
    for beat in hidden:
        arrays.subtract(history.residual, restored, beat.position - FETAL_BEFORE)
    for beat in lead.beats:
        beat.period /= 2
    return True


def _offset_from_her_beats(lead: Fetus, maternal: list[Beat]) -> float | None:
    """Where the midpoints between the lead's beats lie, if that is always inside her QRS."""
    beats = lead.beats
    if (
        len(beats) < LEAST_BEATS
        or total_support(beats) < LEAST_SUPPORT * len(beats)
        or phase_locking(beats, maternal) < LEAST_LOCKING
        or shape.sharpness_hz(lead.template.shape) < LEAST_SHARPNESS_HZ
    ):
        return None
    midpoints = [beat.position + gap / 2 for beat, gap in zip(beats, intervals(beats))]
    offset = arrays.median(
        [min((middle - beat.position for beat in maternal), key=abs) for middle in midpoints]
    )
    return offset if abs(offset) < REACH else None


def _volume_ratio(qrs: np.ndarray, change: np.ndarray) -> float:
    """The determinant of a QRS's covariance with this change, over that without it.

    Her heart fills few directions. Taking out a second heart empties the others, and taking out one
    that is not there fills them. Slopes are compared, as they show more of a sharp fetal QRS.
    """
    before = qrs[:, 1:] - qrs[:, :-1]
    after = before + change[:, 1:] - change[:, :-1]
    roots = [arrays.inverse_root(np.dot(slopes, slopes.T), LOADING) for slopes in (before, after)]
    return np.exp(2 * np.sum(np.log(np.diag(roots[0]) / np.diag(roots[1]))))
