"""What should be gone from a board's extracted ECG.

A board that skips its canceller or its filters can still find the beats of a clear fetus. Its ECG
gives it away.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from fetalbelt.dsp.epochs import cut_around
from fetalbelt.dsp.filters import to_samples
from shared_spec.constants import SAMPLE_RATE_HZ

_QRS_REACH_S = 0.05
_FEWEST_COMPLEXES = 10
_PIECE_S = 2.0
_BASELINE_HZ = 1.0
_MAINS_HZ = (50, 60)
_MAINS_REACH_HZ = 0.5


class Leftovers(NamedTuple):
    """In %; None where there is too little ECG to tell."""

    maternal_residue: float | None = None  # the size of her QRS over the fetus's
    interference: float | None = None  # the share of the power that is mains or baseline wander


def leftovers_in(ecg_uv: np.ndarray, maternal_s: np.ndarray, fetal_s: np.ndarray) -> Leftovers:
    """`ecg_uv` is NaN or zero where the board sent none. The beat times are the reference's."""
    maternal, fetal = (_repeating_energy(ecg_uv, times_s) for times_s in (maternal_s, fetal_s))
    residue = 100 * (maternal / fetal) ** 0.5 if fetal and maternal is not None else None
    return Leftovers(residue, _interference(ecg_uv))


def _repeating_energy(ecg_uv: np.ndarray, times_s: np.ndarray) -> float | None:
    """The product of the even and the odd beats' median complexes, in which noise cancels."""
    marks = np.round(times_s * SAMPLE_RATE_HZ)
    complexes = _sent(cut_around(ecg_uv[:, None], marks, to_samples(_QRS_REACH_S))[:, :, 0])
    if len(complexes) < _FEWEST_COMPLEXES:
        return None
    return max(0.0, float(np.median(complexes[::2], axis=0) @ np.median(complexes[1::2], axis=0)))


def _interference(ecg_uv: np.ndarray) -> float | None:
    length = to_samples(_PIECE_S)
    pieces = _sent(ecg_uv[: len(ecg_uv) // length * length].reshape(-1, length))
    if len(pieces) == 0:
        return None
    hertz, power = signal.periodogram(pieces, SAMPLE_RATE_HZ, "hann", detrend=False)
    is_mains = np.abs(hertz[:, None] - _MAINS_HZ).min(axis=1) <= _MAINS_REACH_HZ
    unwanted = power[:, is_mains | (hertz <= _BASELINE_HZ)].sum(axis=1)
    return 100 * float(np.median(unwanted / power.sum(axis=1)))


def _sent(rows: np.ndarray) -> np.ndarray:
    return rows[np.isfinite(rows).all(axis=1) & (np.ptp(rows, axis=1) > 0)]
