"""A few seconds of the leads, the fetal ECG and the beats, as the page asks for them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import signal

from fetalbelt.analysis.trace import runs
from fetalbelt.dsp.hum import remove_mains
from fetalbelt.errors import InputError
from fetalbelt.monitor.leads import _SECTIONS
from fetalbelt.recording._windows import Window
from shared_spec.constants import SAMPLE_RATE_HZ

MARGIN_SAMPLES = SAMPLE_RATE_HZ  # read to each side, for the filters to settle in
_MAX_SAMPLES = 60 * SAMPLE_RATE_HZ
_LAST_SAMPLE = 1 << 40
_LEAST_FILTERED_SAMPLES = SAMPLE_RATE_HZ // 5


def asked_samples(query: Mapping[str, str]) -> tuple[int, int]:
    """The first sample and the count to read, margins included."""
    try:
        first, count = int(query["first"]), int(query["count"])
    except (KeyError, ValueError):
        first = count = -1
    if not (0 <= first < _LAST_SAMPLE and 0 < count <= _MAX_SAMPLES):
        raise InputError(f"Give first, and a count of 1 to {_MAX_SAMPLES}.")
    return first - MARGIN_SAMPLES, count + 2 * MARGIN_SAMPLES


def shown_signals(first: int, window: Window, beats_s: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The leads are filtered both ways, so that a QRS stays under its mark."""
    inner = slice(MARGIN_SAMPLES, len(window.leads_uv) - MARGIN_SAMPLES)
    start_s, stop_s = first / SAMPLE_RATE_HZ, (first + len(window.leads_uv)) / SAMPLE_RATE_HZ
    waves_uv = {str(n): lead_uv for n, lead_uv in enumerate(_filtered(window.leads_uv).T, 1)}
    return {
        "first_sample": first + MARGIN_SAMPLES,
        "uv": {name: _listed(uv[inner]) for name, uv in (waves_uv | window.ecgs_uv).items()},
        "beats_s": {
            heart: np.sort(times_s[(start_s <= times_s) & (times_s <= stop_s)]).tolist()
            for heart, times_s in beats_s.items()
        },
    }


def _filtered(leads_uv: np.ndarray) -> np.ndarray:
    """Leads that share an unbroken stretch share the search for its hum."""
    shown_uv, channels_by_run = np.full(leads_uv.shape, np.nan), defaultdict(list)
    for channel, lead_uv in enumerate(leads_uv.T):
        for run in runs(np.isfinite(lead_uv)):
            channels_by_run[run].append(channel)
    for (start, stop), channels in channels_by_run.items():
        if stop - start >= _LEAST_FILTERED_SAMPLES:
            quiet_uv = remove_mains(leads_uv[start:stop, channels])
            shown_uv[start:stop, channels] = signal.sosfiltfilt(_SECTIONS, quiet_uv, axis=0)
    return shown_uv


def _listed(wave_uv: np.ndarray) -> list[float | None]:
    return [uv if math.isfinite(uv) else None for uv in wave_uv.round(1).tolist()]
