"""The papers' measures. Se, PPV, ACC and F1 are in `fetalbelt.scoring`."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fetalbelt.dsp.epochs import distances_to_nearest
from fetalbelt.scoring import BeatScore
from shared_spec.constants import MIN_CHANNELS, SAMPLE_RATE_HZ

_MATERNAL_QRS_S = 0.100
_FETAL_QRS_S = 0.040
_AGREEMENT_DEVIATIONS = 1.96


class BlandAltman(NamedTuple):
    bias: float  # the mean of measured less reference
    lower: float  # the 95% limits of agreement
    upper: float
    within: float  # % of the differences that lie between them


class SnrIndices(NamedTuple):
    """In dB, for each channel; NaN where a heart's power does not exceed the noise's."""

    wm: np.ndarray  # maternal QRS over noise
    wf: np.ndarray  # fetal QRS over noise
    wmf: np.ndarray  # maternal over fetal


def bland_altman(measured: ArrayLike, reference: ArrayLike) -> BlandAltman | None:
    """Over the pairs in which neither is NaN; None if there are fewer than two."""
    differences = np.asarray(measured, dtype=float) - np.asarray(reference, dtype=float)
    differences = differences[np.isfinite(differences)]
    if len(differences) < 2:
        return None
    bias, reach = float(differences.mean()), _AGREEMENT_DEVIATIONS * float(differences.std(ddof=1))
    within = 100 * float(np.mean(np.abs(differences - bias) <= reach))
    return BlandAltman(bias, bias - reach, bias + reach, within)


def berger_rate(beat_times_s: ArrayLike, times_s: ArrayLike, window_s: float = 0.5) -> np.ndarray:
    """Berger's rate trace (1986) in bpm: the intervals in a window, with their fractions.

    Berger's window is two steps of the trace, so 0.5 s for four rates a second. The rate is NaN
    where the window reaches beyond the beats.
    """
    beats, times = np.sort(np.asarray(beat_times_s, dtype=float)), np.asarray(times_s, dtype=float)
    if len(beats) < 2:
        return np.full(times.shape, np.nan)
    edges = np.stack([times - window_s / 2, times + window_s / 2])
    start, stop = np.interp(edges, beats, np.arange(len(beats)), left=np.nan, right=np.nan)
    return 60 * (stop - start) / window_s


def pooled_error_rate(scores: Iterable[BeatScore]) -> float:
    """Kotas 2016's error rate in %: all false and missed beats, over all true ones."""
    counts = [(s.true_positives, s.false_positives, s.false_negatives) for s in scores]
    hits, false, missed = np.reshape(counts, (-1, 3)).sum(axis=0)
    return float(100 * (false + missed) / (hits + missed)) if hits + missed else np.nan


def snr_indices(samples: np.ndarray, maternal_s: ArrayLike, fetal_s: ArrayLike) -> SnrIndices:
    """Martinek 2018, eq. 20 to 25, for a (samples, channels) signal without baseline wander.

    Noise is what lies outside all QRS complexes. Complexes that overlap are left out.
    """
    times_s = np.arange(len(samples)) / SAMPLE_RATE_HZ
    maternal, fetal = (np.sort(np.asarray(beats, dtype=float)) for beats in (maternal_s, fetal_s))

    def near(times: np.ndarray, beats: np.ndarray, width_s: float) -> np.ndarray:
        return np.abs(distances_to_nearest(times, beats)) <= width_s / 2 + 1e-9

    def power(chosen: np.ndarray) -> np.ndarray:
        return np.sum(samples[chosen] ** 2, axis=0) / (chosen.sum() or np.nan)

    both_s = _MATERNAL_QRS_S + _FETAL_QRS_S
    noise = power(~near(times_s, maternal, _MATERNAL_QRS_S) & ~near(times_s, fetal, _FETAL_QRS_S))
    mother = power(near(times_s, maternal[~near(maternal, fetal, both_s)], _MATERNAL_QRS_S)) - noise
    fetus = power(near(times_s, fetal[~near(fetal, maternal, both_s)], _FETAL_QRS_S)) - noise
    return SnrIndices(_decibels(mother, noise), _decibels(fetus, noise), _decibels(mother, fetus))


def extraction_snr_db(true: np.ndarray, extracted: np.ndarray) -> float:
    """The power of a known ECG over the power of the error in its estimate."""
    return float(_decibels(np.sum(true**2), np.sum((extracted - true) ** 2)))


def channel_sets(channel_names: Sequence[str]) -> list[tuple[str, ...]]:
    """Martinek's sweep: every set of two or more channels. Four channels make 11."""
    sizes = range(MIN_CHANNELS, len(channel_names) + 1)
    return [names for size in sizes for names in combinations(channel_names, size)]


def _decibels(power: np.ndarray, other: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((power > 0) & (other >= 0), 10 * np.log10(power / other), np.nan)
