"""Labour: the uterus's bursts in the leads, and the fetal decelerations that come with them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.synthetic.settings import Contraction, Heart, profile_at
from shared_spec.constants import MAX_CHANNELS, SAMPLE_RATE_HZ

_PITCH_HZ = (0.38, 0.58)  # of a burst's waves, which quicken toward its peak
_WAVES = 3  # from different parts of the uterus
_DETUNING = 0.12
_LEAD_GAINS = (0.6, 1.0)
_SLOW_WAVE = 1.5  # of the burst's RMS: the skin stretches
_GRID_S = 0.5
# A kind's delay after the peak and its fall, in s, and its depth in bpm. It returns as it fell.
_DECELERATIONS = {"early": (0, 55, 24), "late": (38, 55, 28), "variable": (5, 20, 50)}
_VARIABLE_BOTTOM_S = 12
_FIRST_PEAK_S, _PERIOD_S = 100, 180


def labour(duration_s: float) -> list[Contraction]:
    """One contraction in 3 minutes, with each kind of deceleration in turn, then with none."""
    peaks_s = np.arange(_FIRST_PEAK_S, duration_s, _PERIOD_S).tolist()
    return [Contraction(*pair) for pair in zip(peaks_s, cycle((*_DECELERATIONS, None)))]


def check_contractions(contractions: Sequence[Contraction]) -> None:
    for one in contractions:
        if one.deceleration not in (None, *_DECELERATIONS):
            raise InputError(
                f"The deceleration {one.deceleration!r} is none of {', '.join(_DECELERATIONS)}."
            )
        if not (one.duration_s > 0 and np.isfinite(one.peak_s + one.duration_s + one.burst_uv)):
            raise InputError("A contraction needs a time, a size and a duration above 0.")


def uterus_signal_uv(
    contractions: Sequence[Contraction], sample_count: int, rng: np.random.Generator
) -> np.ndarray:
    samples_uv = np.zeros((sample_count, MAX_CHANNELS))
    times_s = np.arange(sample_count) / SAMPLE_RATE_HZ
    gains, stretches = rng.uniform(*_LEAD_GAINS, MAX_CHANNELS), rng.normal(size=MAX_CHANNELS)
    for one in contractions:
        is_in = np.abs(times_s - one.peak_s) < one.duration_s / 2
        swell = _bell((times_s[is_in] - one.peak_s) / (one.duration_s / 2))[:, None]
        cycles = np.cumsum(np.interp(swell, (0, 1), _PITCH_HZ), axis=0) / SAMPLE_RATE_HZ
        # Each wave reaches each electrode at another moment, and the first is the largest.
        waves = sum(
            0.4**number * np.sin(2 * np.pi * (pitch * cycles + rng.uniform(size=MAX_CHANNELS)))
            for number, pitch in enumerate(1 + _DETUNING * rng.uniform(-1, 1, _WAVES))
        )
        burst = np.sqrt(2 * swell) * waves * gains / gains.max()
        samples_uv[is_in] += one.burst_uv * (burst + _SLOW_WAVE * swell * stretches)
    return samples_uv


def with_decelerations(heart: Heart, contractions: Sequence[Contraction], end_s: float) -> Heart:
    if not any(one.deceleration for one in contractions):
        return heart
    times_s = np.arange(0, end_s + _GRID_S, _GRID_S)
    bpm = profile_at(heart.rate_bpm, times_s)
    for one in contractions:
        if one.deceleration:
            delay_s, fall_s, depth_bpm = _DECELERATIONS[one.deceleration]
            bottom_s = _VARIABLE_BOTTOM_S if one.deceleration == "variable" else 0
            away_s = np.maximum(0, np.abs(times_s - one.peak_s - delay_s) - bottom_s / 2)
            bpm -= depth_bpm * _bell(away_s / fall_s)
    return replace(heart, rate_bpm=list(zip(times_s, bpm, strict=True)))


def _bell(places: np.ndarray) -> np.ndarray:
    """1 at 0, and 0 beyond ±1."""
    return np.cos(np.pi / 2 * np.clip(places, -1, 1)) ** 2
