"""Chooses, of many leads, the four that hear the fetus best. It needs no labels.

The reference finds the fetus in many leads together. Its beats then give the fetal complex and the
noise in each lead. The best four are those in which a matched filter would have the highest ratio
of the one to the other: a lead counts for its fetal signal, and for the noise it helps to cancel.
"""

import math
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from fetalbelt.detection.hearts import FETUS_NAMES, MOTHER_NAME, SHORTEST_RECORD_S, Hearts
from fetalbelt.dsp.filters import clean, to_samples
from fetalbelt.dsp.templates import fitted_complexes
from fetalbelt.records.record import Record
from fetalbelt.records.streams import rechunk
from fetalbelt.reference import reference
from shared_spec.constants import MAX_CHANNELS, SAMPLE_RATE_HZ

_SPAN_S = 30.0
_MOST_SPANS = 4  # a record often starts before its electrodes have settled
_QRS_BAND_HZ = (10.0, 70.0)
_QRS_REACH_S, _MATERNAL_REACH_S = 0.04, 0.12
_MOST_SEPARATED = 8  # signals; the time that JADE takes grows as their fifth power
_MOST_COMPARED = 24  # leads, whose 10,626 sets of four are all tried
_DEAF_SHARE = 0.02  # of the best lead's ratio; a chest lead has less
_SAME_RATE_SHARE = 0.05
_RIDGE = 1e-3  # of each lead's noise, so that two copies of a lead are no better than one
_TINY_UV2 = 1e-12


def best_leads(record: Record) -> tuple[list[int], bool]:
    """Their places in the record, and whether a fetus was heard. If not, they are the quietest."""
    spans = [*islice(rechunk(record.chunks(), to_samples(_SPAN_S)), _MOST_SPANS)]
    for samples_uv in spans:
        if len(samples_uv) < to_samples(SHORTEST_RECORD_S):
            break
        qrs_uv = clean(samples_uv, *_QRS_BAND_HZ)
        for view in _views(samples_uv, qrs_uv):
            hearts = reference(Record.from_samples(view, SAMPLE_RATE_HZ))
            if _has_a_fetus(hearts):
                her_marks = hearts[MOTHER_NAME].beat_times_s * SAMPLE_RATE_HZ
                rest_uv = qrs_uv - fitted_complexes(
                    qrs_uv, her_marks, to_samples(_MATERNAL_REACH_S)
                )
                return _clearest(rest_uv, hearts[FETUS_NAMES[0]].beat_times_s), True
    noises_uv = _noises_uv(clean(spans[0], *_QRS_BAND_HZ))
    return sorted(np.argsort(noises_uv)[:MAX_CHANNELS].tolist()), False


def _has_a_fetus(hearts: Hearts) -> bool:
    """One at the mother's own rate may be an artefact of her pulse, which must not choose."""
    if not (MOTHER_NAME in hearts and FETUS_NAMES[0] in hearts):
        return False
    hers_s, its_s = (
        np.median(np.diff(hearts[n].beat_times_s)) for n in (MOTHER_NAME, FETUS_NAMES[0])
    )
    return bool(abs(its_s / hers_s - 1) > _SAME_RATE_SHARE)


def _views(samples_uv: np.ndarray, qrs_uv: np.ndarray) -> Iterator[np.ndarray]:
    """Few enough signals to search: the leads' main components, then groups of the leads."""
    group_count = math.ceil(samples_uv.shape[1] / _MOST_SEPARATED)
    if group_count > 1:
        noises_uv = _noises_uv(qrs_uv)
        weights = np.median(noises_uv) / noises_uv
        components = np.linalg.eigh(np.cov(qrs_uv * weights, rowvar=False)).eigenvectors
        yield samples_uv * weights @ components[:, -_MOST_SEPARATED:]
    for first in range(group_count):
        yield samples_uv[:, first::group_count]


def _noises_uv(qrs_uv: np.ndarray) -> np.ndarray:
    return np.median(np.abs(qrs_uv), axis=0) + math.sqrt(_TINY_UV2)


def _clearest(rest_uv: np.ndarray, beat_times_s: np.ndarray) -> list[int]:
    signal_uv2, noise_uv2 = _covariances(rest_uv, beat_times_s)
    ratios = signal_uv2.diagonal() / noise_uv2.diagonal()
    hearing_count = np.sum(ratios >= _DEAF_SHARE * ratios.max())
    compared = np.argsort(-ratios)[: np.clip(hearing_count, MAX_CHANNELS, _MOST_COMPARED)]
    sets = np.array([*combinations(sorted(compared), MAX_CHANNELS)])
    within = sets[:, :, None], sets[:, None, :]
    matched = np.linalg.solve(noise_uv2[within], signal_uv2[within]).trace(axis1=1, axis2=2)
    return sets[matched.argmax()].tolist()


def _covariances(ecg_uv: np.ndarray, beat_times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Between the leads: of the mean fetal complex, and of what each beat has besides."""
    reach = to_samples(_QRS_REACH_S)
    places = np.round(beat_times_s * SAMPLE_RATE_HZ).astype(int)[:, None] + np.arange(-reach, reach)
    beats_uv = ecg_uv[places.clip(0, len(ecg_uv) - 1)]
    complex_uv = beats_uv.mean(axis=0)
    rest_uv = (beats_uv - complex_uv).reshape(-1, ecg_uv.shape[1])
    noise_uv2 = rest_uv.T @ rest_uv / len(rest_uv)
    # A mean of noise is not zero.
    signal_uv2 = complex_uv.T @ complex_uv / len(complex_uv) - noise_uv2 / len(beats_uv)
    return signal_uv2, noise_uv2 + np.diag(_RIDGE * noise_uv2.diagonal() + _TINY_UV2)
