"""How well the chest-lead cancellers uncover a known fetal ECG, on samples they did not see."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fetalbelt.methods.chest import SWARM, anfis_estimate, lms_estimate
from fetalbelt.scoring.measures import extraction_snr_db
from fetalbelt.synthetic.chest_path import nonlinear_path
from shared_spec.constants import SAMPLE_RATE_HZ

LINEAR_CEILING = "the best linear filter"
_LEARNED_SAMPLES = 30_000  # as in Saranya 2010; as many again are scored
_CEILING_TAPS = 201
_CANCELLERS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "lms": lms_estimate,  # it never stops learning
    "anfis": partial(anfis_estimate, learned=slice(_LEARNED_SAMPLES)),
    "anfis-pso": partial(anfis_estimate, swarm=SWARM, learned=slice(_LEARNED_SAMPLES)),
}


def cancelled_snr_db(method: str, seed: int) -> float:
    """Of `lms`, `anfis` or `anfis-pso`; or of a filter that is fitted to her true abdominal ECG."""
    chest_uv, abdomen_uv, fetal_uv = nonlinear_path(2 * _LEARNED_SAMPLES / SAMPLE_RATE_HZ, seed)
    scored = slice(_LEARNED_SAMPLES, None)
    if method == LINEAR_CEILING:
        copies = sliding_window_view(np.pad(chest_uv, _CEILING_TAPS // 2), _CEILING_TAPS)[scored]
        maternal_uv = copies @ np.linalg.lstsq(copies, (abdomen_uv - fetal_uv)[scored])[0]
    else:
        maternal_uv = _CANCELLERS[method](abdomen_uv[:, None], chest_uv)[scored, 0]
    return extraction_snr_db(fetal_uv[scored], abdomen_uv[scored] - maternal_uv)
