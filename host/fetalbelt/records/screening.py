"""Tells by their samples which of a file's channels are no leads, where their names do not."""

import numpy as np
from scipy import signal

from fetalbelt.errors import InputError
from fetalbelt.records.channels import is_abdominal
from fetalbelt.records.counters import is_counter
from fetalbelt.records.source import Source
from shared_spec.constants import MAX_CHANNELS

_LEAST_SAMPLES = 100
_SWITCH_LEVELS = 3  # a sync line or a marker has no more
_ECG_CYCLES_PER_SAMPLE = 1 / 200  # breathing lies under this even at 250 Hz
_LEAST_FAST_SHARE = 1e-5  # of the power; more than that is left of an ECG under any wander


def without_other_signals(source: Source, indices: list[int]) -> list[int]:
    """Counters and switches go. Flat, slow and unreadable channels go if four others are left."""
    has_spare = len(indices) > MAX_CHANNELS
    unsure = [i for i in indices if has_spare or not is_abdominal(source.channels[i])]
    starts = {index: _start(source, index) for index in unsure}
    leads = [i for i in indices if i not in starts or not _is_digital(starts[i])]
    if len(leads) <= MAX_CHANNELS:
        return leads
    lively = [index for index in leads if _is_lively(starts[index])]
    return lively if len(lively) >= MAX_CHANNELS else leads


def _start(source: Source, index: int) -> np.ndarray:
    try:
        values = next(source.chunks([index]))[:, 0]
    except (InputError, StopIteration):  # it is raised again if the channel is used
        return np.empty(0)
    return values[np.isfinite(values)].clip(-1e100, 1e100)


def _is_digital(values: np.ndarray) -> bool:
    if len(values) < _LEAST_SAMPLES:
        return False
    return 1 < len(np.unique(values)) <= _SWITCH_LEVELS or is_counter(values)


def _is_lively(values: np.ndarray) -> bool:
    if len(values) < _LEAST_SAMPLES or not np.ptp(values):
        return False
    cycles, power = signal.periodogram(values, window="hann", detrend="linear")
    return bool(power[cycles > _ECG_CYCLES_PER_SAMPLE].sum() > _LEAST_FAST_SHARE * power.sum())
