"""Contractions in a bedside monitor's tocogram, on its scale of 0 to 100."""

import numpy as np
from scipy import ndimage

from fetalbelt.analysis.trace import STEP_S, filled, runs, smoothed, to_steps
from fetalbelt.analysis.uterus import (
    _DURATION_S,
    MEASURED,
    TOO_LITTLE,
    UterineActivity,
    _bumps,
)

_STEADYING_S = 15  # a median over this takes out her breaths, a cough and a push
_SMOOTHING_S = 4.0
_LEAST_RISE = 10  # a tenth of the paper, over the lows beside it
_RISE_SHARE = 0.25  # of the trace's own large rises: a tight belt enlarges everything
_LARGE_PERCENTILE = 90
_FLAT_S = _DURATION_S[1] + 60  # one value for so long, and the transducer is off


def tocogram_activity(toco: np.ndarray) -> UterineActivity:
    """Of four values a second. A contraction's height is the tocogram's own value at its peak."""
    trace = toco.copy()
    for start, stop in runs(np.diff(toco) == 0):
        if (stop - start) * STEP_S >= _FLAT_S:
            trace[start : stop + 1] = np.nan
    if np.isnan(trace).all():
        return UterineActivity(trace, [], TOO_LITTLE)
    level = ndimage.median_filter(filled(trace), int(to_steps(_STEADYING_S)) | 1, mode="nearest")
    level = np.where(np.isnan(trace), np.nan, smoothed(level, _SMOOTHING_S))
    bumps = list(_bumps(level, lambda values: values, None, _LEAST_RISE))
    large = np.percentile([rise for _, rise in bumps] or [0], _LARGE_PERCENTILE)
    return UterineActivity(
        trace, [one for one, rise in bumps if rise >= _RISE_SHARE * large], MEASURED
    )
