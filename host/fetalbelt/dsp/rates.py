"""A heart's rate from its beats, where they can support one."""

import numpy as np
from scipy import ndimage

from fetalbelt.dsp._beats import TRUE_RATE_WINDOW_S, true_rate_bpm
from fetalbelt.dsp.qrs import beat_contrasts
from fetalbelt.dsp.tracking import FETAL, NO_MARKS

NEARBY_BEATS = 7
# Contrasts, in standard deviations of the noise.
_LEAST_CONTRAST = 2.7  # on average: a chain through mere noise finds peaks of up to 2.5
_COUNTED_CONTRAST = 5.0  # at most, so that one large beat does not vouch for its neighbours
_PLAIN_CONTRAST = 8.0  # beside such beats, a missed one would have been seen
_SMOOTH_CHANGE = 0.06  # of the interval, from one beat to the next
_USUAL_BEATS = 101  # more than a chain stays lost for
_USUAL_SPREAD = 0.1
_IN_STEP_S = 0.03  # from one interval to the next


def supported_rate_bpm(
    beats_s: np.ndarray,
    qualities: np.ndarray,
    times_s: np.ndarray,
    cancelled_s: np.ndarray = NO_MARKS,
) -> np.ndarray:
    """The mean rate around each time; NaN unless every interval in it is sure.

    `cancelled_s` are the beats of a heart that was subtracted before these were found.
    """
    bpm = true_rate_bpm(beats_s, times_s)
    if len(beats_s) < 2:
        return bpm
    are_sure = _are_sure(np.diff(beats_s), beat_contrasts(qualities))
    doubts = np.r_[0, np.cumsum(~are_sure | _may_hide_a_beat(beats_s, cancelled_s))]
    first = np.searchsorted(beats_s, times_s - TRUE_RATE_WINDOW_S / 2) - 1
    last = np.searchsorted(beats_s, times_s + TRUE_RATE_WINDOW_S / 2)
    return np.where(doubts.take(first, mode="clip") == doubts.take(last, mode="clip"), bpm, np.nan)


def _may_hide_a_beat(beats_s: np.ndarray, cancelled_s: np.ndarray) -> np.ndarray:
    """A canceller takes whatever keeps its place on the other heart's QRS.

    So a heart that seems to beat once for each of the other's may have twice that rate.
    """
    room_s = FETAL.rhythm.shortest_s
    following_s = np.r_[cancelled_s, beats_s[-1]]
    covering_s = following_s[np.searchsorted(cancelled_s, beats_s[:-1] + room_s)]
    has_room = (covering_s < beats_s[1:] - room_s) & (np.diff(beats_s) > FETAL.searched_s)
    keeps_place = np.abs(np.diff(covering_s - beats_s[:-1])) < _IN_STEP_S
    in_step = keeps_place & has_room[1:] & has_room[:-1]
    return np.r_[in_step, False] | np.r_[False, in_step]


def _are_sure(intervals_s: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """Plain beats may have any rhythm. Faint ones must lead smoothly to the heart's usual rate.

    A chain that loses a faint heart jumps to a half or two thirds of its rate, and stays as steady
    as before. A deceleration slides there.
    """
    is_plain = ndimage.minimum_filter1d(np.minimum(contrasts[:-1], contrasts[1:]), 3)
    is_plain = is_plain > _PLAIN_CONTRAST
    counted = np.minimum((contrasts[:-1] + contrasts[1:]) / 2, _COUNTED_CONTRAST)
    is_seen = ndimage.uniform_filter1d(counted, NEARBY_BEATS) > _LEAST_CONTRAST
    logs = np.log(np.maximum(intervals_s, 1e-3))
    usual = ndimage.median_filter(logs, min(_USUAL_BEATS, len(logs)), mode="reflect")
    runs = np.r_[0, np.cumsum(np.abs(np.diff(logs)) > _SMOOTH_CHANGE)]
    reaches_usual = np.bincount(runs, is_seen & (np.abs(logs - usual) < _USUAL_SPREAD)) > 0
    return is_plain | (is_seen & reaches_usual[runs])
