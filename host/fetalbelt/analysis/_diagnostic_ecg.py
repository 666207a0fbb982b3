"""A fetal ECG that keeps its P and T waves, which the board's high-pass takes away."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fetalbelt.analysis.morphology import (
    _BAND_HZ,
    _averages,
    _marks_within,
    _morphology,
    _segments,
    _without_others,
)
from shared_spec.constants import SAMPLE_RATE_HZ

BAND_HZ = _BAND_HZ
_TRIED_SEGMENTS = 6  # evenly spread, to choose the lead by


class DiagnosticEcg(NamedTuple):
    ecg_uv: np.ndarray  # NaN where the lead is off, or her beats are not known
    channel: int


def diagnostic_ecg(samples_uv: np.ndarray, hearts_s: Sequence[np.ndarray]) -> DiagnosticEcg | None:
    """The lead in which the fetal QRS is clearest, less the mains and the other hearts.

    `hearts_s` are the beats of this fetus, of the mother and of a twin. The lead keeps its sign.
    None without 30 fetal beats in a row.
    """
    marks = [np.unique(beats_s) * SAMPLE_RATE_HZ for beats_s in hearts_s]
    segments = [(span, _marks_within(marks, span)) for span in _segments(samples_uv)]
    heard = [span for span, (fetal, *_) in segments if len(fetal)]
    tried = heard[:: 1 + len(heard) // _TRIED_SEGMENTS]
    shape = _morphology([one for span in tried for one in _averages(samples_uv, span, marks)], None)
    if shape is None:
        return None
    ecg_uv = np.full(len(samples_uv), np.nan)
    for span, (fetal, maternal, twin) in segments:
        if np.isfinite(samples_uv[span.start, shape.channel]) and len(maternal) > 1:
            ecg_uv[span] = _without_others(samples_uv[span], fetal, maternal, twin)[
                :, shape.channel
            ]
    return DiagnosticEcg(ecg_uv, shape.channel)
