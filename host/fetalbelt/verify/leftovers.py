"""What should be gone from a board's extracted ECG.

A board that skips its canceller or its filters can still find the beats of a clear fetus. Its ECG
gives it away.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import signal

from fetalbelt.dsp.epochs import add_epochs, cut_around
from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.hum import find_lines
from fetalbelt.scoring import percent
from shared_spec.constants import SAMPLE_RATE_HZ

_QRS_REACH_S = 0.05
_FEWEST_COMPLEXES = 10
_COMPLEXES_PER_SHAPE = 30  # the board's mix of channels drifts, and her shape in the ECG with it
# A canceller learns from her past beats, so it errs one way and another, and lags when she changes.
# That can outweigh a faint fetus. Only a canceller that does not work leaves her in most beats.
_SPARED_PERCENT = 25
_PART_S = 600.0  # a longer ECG gets the median of its parts' figures
_MOST_SAMPLED = 5000  # beats, evenly chosen
_CHANCE_LIKENESS = 3.0  # standard errors, of the correlation between neighbouring complexes
_PIECE_S = 2.0
_BASELINE_HZ = 1.0
_LINE_REACH_HZ = 0.8  # under the taper, three bins hold nearly all of a line


class Leftovers(NamedTuple):
    """In %; None where there is too little ECG to tell."""

    maternal_residue: float | None = None  # the size of her QRS in 3 of 4 beats, over the fetus's
    interference: float | None = None  # the share of the power that is mains or baseline wander
    median_residue: float | None = None  # of her median QRS: for comparing runs on one record


def leftovers_in(ecg_uv: np.ndarray, maternal_s: np.ndarray, fetal_s: np.ndarray) -> Leftovers:
    """`ecg_uv` is NaN or zero where the board sent none. The beat times are the reference's."""
    count = math.ceil(len(ecg_uv) / to_samples(_PART_S)) or 1
    parts = []
    for start, stop in pairwise(np.linspace(0, len(ecg_uv), count + 1).astype(int)):
        start_s, stop_s = start / SAMPLE_RATE_HZ, stop / SAMPLE_RATE_HZ
        beats_s = (
            one[(start_s <= one) & (one < stop_s)] - start_s for one in (maternal_s, fetal_s)
        )
        parts.append(_part_leftovers(ecg_uv[start:stop].astype(float), *beats_s))
    known = (
        [value for value in values if value is not None] for values in zip(*parts, strict=True)
    )
    return Leftovers(*(float(np.median(values)) if values else None for values in known))


def ecg_coverage(ecg_uv: np.ndarray, times_s: np.ndarray) -> float | None:
    """The % of these beats for which the board sent an ECG that is not flat."""
    return percent(
        np.sum(_is_sent(_sampled_complexes(ecg_uv, times_s))), min(len(times_s), _MOST_SAMPLED)
    )


def lacks_qrs(ecg_uv: np.ndarray, times_s: np.ndarray) -> bool:
    """Whether nothing in the ECG repeats with these beats. With few of them it cannot tell."""
    complexes = _sampled_complexes(ecg_uv, times_s)
    complexes = complexes[_is_sent(complexes)]
    if len(complexes) < _COMPLEXES_PER_SHAPE:
        return False
    units = complexes - complexes.mean(axis=1, keepdims=True)
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    likenesses = np.sum(units[1:] * units[:-1], axis=1)
    return bool(likenesses.mean() <= _CHANCE_LIKENESS * likenesses.std() / len(likenesses) ** 0.5)


def _sampled_complexes(ecg_uv: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    chosen = np.linspace(0, len(times_s) - 1, min(len(times_s), _MOST_SAMPLED)).astype(int)
    return _complexes(ecg_uv, times_s[chosen])


def _part_leftovers(ecg_uv: np.ndarray, maternal_s: np.ndarray, fetal_s: np.ndarray) -> Leftovers:
    interference = _interference(ecg_uv)
    maternal, fetal = (_complexes(ecg_uv, times_s) for times_s in (maternal_s, fetal_s))
    is_sent = _is_sent(maternal)
    maternal, fetal = maternal[is_sent], fetal[_is_sent(fetal)]
    if min(len(maternal), len(fetal)) < _FEWEST_COMPLEXES or not (size := _median_size(fetal)):
        return Leftovers(interference=interference)
    # A fetus that keeps step with her would pass for her residue.
    fetal_uv = _repeated(np.median(fetal, axis=0), fetal_s, len(ecg_uv))
    hers_alone = maternal - _complexes(fetal_uv, maternal_s)[is_sent]
    return Leftovers(
        100 * _persistent_size(hers_alone) / size, interference, 100 * _median_size(maternal) / size
    )


def _complexes(ecg_uv: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    marks = np.round(times_s * SAMPLE_RATE_HZ)
    return cut_around(ecg_uv[:, None], marks, to_samples(_QRS_REACH_S))[:, :, 0]


def _repeated(complex_uv: np.ndarray, times_s: np.ndarray, sample_count: int) -> np.ndarray:
    starts = np.round(times_s * SAMPLE_RATE_HZ) - to_samples(_QRS_REACH_S)
    return add_epochs(np.tile(complex_uv[:, None], (len(starts), 1, 1)), starts, sample_count)[:, 0]


def _median_size(complexes: np.ndarray) -> float:
    """From the product of the even and the odd beats' median complexes, in which noise cancels."""
    even, odd = (np.median(complexes[first::2], axis=0) for first in (0, 1))
    return max(0.0, float(even @ odd)) ** 0.5


def _persistent_size(complexes: np.ndarray) -> float:
    """How much of their neighbours' shape most of the complexes hold. None vouches for itself."""
    sizes = []
    for run in np.array_split(complexes, max(1, round(len(complexes) / _COMPLEXES_PER_SHAPE))):
        for measured, others in ((run[::2], run[1::2]), (run[1::2], run[::2])):
            shape = np.median(others, axis=0)
            sizes.append(measured @ shape / (np.linalg.norm(shape) or 1.0))
    return max(0.0, float(np.percentile(np.concatenate(sizes), _SPARED_PERCENT)))


def _interference(ecg_uv: np.ndarray) -> float | None:
    length = to_samples(_PIECE_S)
    pieces = ecg_uv[: len(ecg_uv) // length * length].reshape(-1, length)
    pieces = pieces[_is_sent(pieces)]
    if len(pieces) == 0:
        return None
    hertz, power = signal.periodogram(pieces, SAMPLE_RATE_HZ, "hann", detrend=False)
    lines_hz = [line.hz for line in find_lines(ecg_uv[:, None])]
    is_mains = (np.abs(hertz[:, None] - lines_hz) <= _LINE_REACH_HZ).any(axis=1)
    unwanted = power[:, is_mains | (hertz <= _BASELINE_HZ)].sum(axis=1)
    return 100 * float(np.median(unwanted / power.sum(axis=1)))


def _is_sent(rows: np.ndarray) -> np.ndarray:
    return np.isfinite(rows).all(axis=1) & (np.ptp(rows, axis=1) > 0)
