"""When a synthetic heart beats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.synthetic.settings import Heart, profile_at

_MARGIN_S = 3.0  # beats just outside the signal still reach into it with their P and T waves
_GRID_S = 0.01
_RATE_LIMITS_BPM = (20.0, 400.0)
# Slow drift, the baroreflex and breathing: the band in Hz and the share of the variance.
_VARIABILITY_BANDS = ((0.01, 0.04, 0.45), (0.04, 0.15, 0.4), (0.2, 0.35, 0.15))
_WAVES_PER_BAND = 4


class Rhythm(NamedTuple):
    times_s: np.ndarray
    is_ectopic: np.ndarray


def make_rhythm(heart: Heart, duration_s: float, rng: np.random.Generator) -> Rhythm:
    if heart.beat_times_s is not None:
        times_s = np.sort(np.asarray(heart.beat_times_s, dtype=float))
    else:
        times_s = _sinus_beats(heart, duration_s, rng)
    premature = _nearest(times_s, heart.premature_s)
    is_ectopic = _nearest(times_s, heart.ectopic_s)
    kept = ~_nearest(times_s, heart.dropped_s)
    advances_s = heart.prematurity * np.diff(times_s, prepend=times_s[:1])
    times_s = times_s - np.cumsum(advances_s * premature) - advances_s * (is_ectopic & ~premature)
    return Rhythm(times_s[kept], is_ectopic[kept])


def _sinus_beats(heart: Heart, duration_s: float, rng: np.random.Generator) -> np.ndarray:
    """Integrate the rate, and fire at each whole cycle."""
    # Each premature beat draws all later ones forward, by less than one margin.
    grid_s = np.arange(-_MARGIN_S, duration_s + _MARGIN_S * (1 + len(heart.premature_s)), _GRID_S)
    bpm = profile_at(heart.rate_bpm, grid_s)
    if not np.all((_RATE_LIMITS_BPM[0] <= bpm) & (bpm <= _RATE_LIMITS_BPM[1])):
        raise InputError(
            "A heart's rate must lie between {:g} and {:g} bpm.".format(*_RATE_LIMITS_BPM)
        )
    bpm *= np.exp(heart.variability * _unit_fluctuation(grid_s, rng))
    cycles = rng.uniform() + np.cumsum(bpm / 60 * _GRID_S)
    return np.interp(np.arange(np.ceil(cycles[0]), cycles[-1]), cycles, grid_s)


def _unit_fluctuation(times_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    total = np.zeros_like(times_s)
    for low_hz, high_hz, share in _VARIABILITY_BANDS:
        for hertz in rng.uniform(low_hz, high_hz, _WAVES_PER_BAND):
            wave = np.sin(2 * np.pi * (hertz * times_s + rng.uniform()))
            total += np.sqrt(2 * share / _WAVES_PER_BAND) * wave
    return total


def _nearest(times_s: np.ndarray, wanted_s: Sequence[float]) -> np.ndarray:
    chosen = np.zeros(len(times_s), dtype=bool)
    if len(times_s):
        chosen[[np.argmin(np.abs(times_s - time_s)) for time_s in wanted_s]] = True
    return chosen
