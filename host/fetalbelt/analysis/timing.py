"""A deceleration's kind, from its shape and its place beside the contractions (FIGO 2015)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fetalbelt.analysis.ctg import _GRADUAL_S, _TOP_SHARE, Episode, _flank_s
from fetalbelt.analysis.trace import STEP_S, filled, smoothed, to_steps
from fetalbelt.analysis.uterus import Contraction

EARLY, LATE, VARIABLE, PROLONGED = KINDS = ("early", "late", "variable", "prolonged")

# FIGO's.
_LATE_ONSET_S = 20.0  # after the contraction's

_COINCIDENT_S = 15.0  # between the nadir and the contraction's peak
_LATEST_NADIR_S = 90.0  # after the peak; beyond it the two have nothing to do with each other
_SMOOTHING_S = 3.0
_LEAST_SEEN_SHARE = 0.8


def deceleration_kind(
    episode: Episode, trace: ArrayLike, baseline_bpm: ArrayLike, contractions: Sequence[Contraction]
) -> str | None:
    """One of KINDS; None for a gradual one that fits no contraction, or if its fall was not seen.

    A variable one falls in under 30 s. An early one has its nadir within 15 s of a contraction's
    peak. A late one begins over 20 s after the contraction, and has its nadir and its end after
    the contraction's.
    """
    if episode.prolonged:
        return PROLONGED
    span = slice(to_steps(episode.start_s), to_steps(episode.stop_s))
    bpm = np.asarray(trace, dtype=float)
    depths = np.broadcast_to(baseline_bpm, bpm.shape)[span] - bpm[span]
    has_onset = len(depths) > 0 and span.start > 0 and np.isfinite(bpm[span.start - 1])
    if not has_onset or np.isfinite(depths).mean() < _LEAST_SEEN_SHARE:
        return None
    depths = filled(depths)
    fall_s, return_s = _flank_s(depths), _flank_s(depths[::-1])
    depths = smoothed(depths, _SMOOTHING_S)
    bottom = np.flatnonzero(depths >= _TOP_SHARE * depths.max())
    nadir_s = episode.start_s + STEP_S * float(bottom.mean())
    for one in contractions:
        lag_s = nadir_s - one.peak_s
        if abs(lag_s) <= _COINCIDENT_S and fall_s >= _GRADUAL_S:
            return EARLY
        follows = episode.start_s > one.start_s + _LATE_ONSET_S and episode.stop_s > one.stop_s
        is_gradual = max(fall_s, return_s) >= _GRADUAL_S
        if follows and is_gradual and _COINCIDENT_S < lag_s <= _LATEST_NADIR_S:
            return LATE
    return VARIABLE if fall_s < _GRADUAL_S else None
