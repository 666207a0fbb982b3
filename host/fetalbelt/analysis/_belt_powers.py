"""The band powers that a belt has measured itself, as `BandPowers` gives them from samples."""

import math
from collections.abc import Iterable

import numpy as np

from fetalbelt.analysis.band_powers import Bands
from fetalbelt.analysis.uterus import UterineActivity, activity_of
from fetalbelt.recording import Recording
from shared_spec.constants import MAX_CHANNELS, SAMPLE_RATE_HZ, UTERUS_PERIOD_SAMPLES
from shared_spec.layouts import LEVEL_OF_1_UV2

_PERIOD_S = UTERUS_PERIOD_SAMPLES / SAMPLE_RATE_HZ


def logged_activity(recording: Recording) -> UterineActivity:
    duration_s = recording.duration_s
    return activity_of(belt_powers_uv2(recording._uterus_levels, duration_s), duration_s)


def belt_powers_uv2(periods: Iterable[tuple[float, bytes]], duration_s: float) -> Bands:
    """From each Uterus message's time and levels. A slow ADC's are long, so they overlap."""
    powers = np.full((len(Bands._fields), math.ceil(duration_s), MAX_CHANNELS), np.nan)
    for start_s, data in periods:
        count, odd = divmod(len(data), len(powers))
        if not odd and count <= MAX_CHANNELS:
            levels = np.frombuffer(data, np.uint8).reshape(len(powers), 1, count).astype(float)
            seconds = slice(*(max(0, round(at_s)) for at_s in (start_s, start_s + 1.1 * _PERIOD_S)))
            decibels = np.where(levels, levels - LEVEL_OF_1_UV2, np.nan)
            powers[:, seconds, :count] = 10 ** (decibels / 10)
    return Bands(*powers)
