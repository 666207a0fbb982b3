"""ICA or PCA, with compensation of amplitude and time shift between two components.

R. Martinek et al., "Comparative effectiveness of ICA and PCA in extraction of fetal ECG from
abdominal signals: toward non-invasive fetal monitoring", Front. Physiol. 9:648, 2018.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from fetalbelt.detection.hearts import Hearts, in_segments
from fetalbelt.dsp.epochs import cut_around, distances_to_nearest
from fetalbelt.dsp.filters import band_pass, remove_mains, to_samples
from fetalbelt.dsp.limits import Limited, within
from fetalbelt.dsp.noise import levelled
from fetalbelt.dsp.pan_tompkins import pan_tompkins
from fetalbelt.dsp.qrs import on_r_peaks, shared_beat_count
from fetalbelt.dsp.templates import FEWEST_BEATS, TINY
from fetalbelt.dsp.tracking import (
    ADULT,
    FETAL,
    Track,
    is_convincing,
    settled_track,
)
from fetalbelt.errors import InputError
from fetalbelt.methods.sources import Subspace, named_hearts
from fetalbelt.records import Record
from fetalbelt.reference.fetus import FetusSearch
from fetalbelt.reference.mother import complex_power
from shared_spec.constants import SAMPLE_RATE_HZ

_FIR_LENGTH_S = 1.0
_MOSTLY = 0.5
_MATCHED_PASSES = 2
_RESIDUE_REACH_S = 0.04  # her QRS is blanked this far from its peak, and fades back as far again


@dataclass(frozen=True)
class Compensation(Limited):
    """The paper gives the band. It names the other steps without their settings."""

    low_hz: float = within(3.0, 0.5, 40)
    high_hz: float = within(150.0, 45, 240)
    largest_shift_s: float = within(0.04, 0, 0.1)
    shift_count: int = within(10, 1, 20)  # shifted copies of mECG* that are added up
    smoothing_beats: int = within(
        9, 1, 1000
    )  # a median, so that a fetal beat on one of hers does not set the gain
    segment_s: float = within(300.0, 10, 3600)


COMPENSATION_2018 = Compensation()
# (samples, count) -> sources as (sources, samples), and their directions as (sources, channels)
_Decompose = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]


def ica(
    record: Record, fetuses: int = 1, *, seed: int = 0, settings: Compensation = COMPENSATION_2018
) -> Hearts:
    """FastICA. One component is maternal (mECG*); fitted to a mixed one (aECG*), it is subtracted.

    The steps: an FIR band-pass, the decomposition, the choice of components, compensation of time
    shift and amplitude, subtraction, and Pan and Tompkins's detector.

    Departures from the paper:

    - Mains is removed too; the paper's recorder had done that.
    - The decomposition learns from the signal with its loud stretches turned down, or an artefact
      would claim the first components.
    - It does not say how components are chosen. Here her beats are those whose complexes have the
      most power at 5 to 20 Hz in the channels, and mECG* shows them most clearly. aECG* is the
      component that gives the clearest fetal beats.
    - It does not describe its compensation. Here the shifts and weights are those that best fit her
      QRS complexes, and a gain then follows them from beat to beat. One shift (`shift_count=1`)
      cannot turn a one-sided complex into a two-sided one, so the default is ten.
    - It does not describe its extension of the detector. Here the detector is scaled to a fetal QRS
      and passes over hers. Its beats then start the reference's tracker, on that one signal: a
      matched filter with regard to the rhythm, which reports nothing that could be noise.
    """
    return _run(record, fetuses, settings, partial(_independent_components, seed))


def pca(record: Record, fetuses: int = 1, *, settings: Compensation = COMPENSATION_2018) -> Hearts:
    """As `ica`, with principal components."""
    return _run(record, fetuses, settings, _principal_components)


def compensated(
    mixed: np.ndarray, maternal: np.ndarray, marks: np.ndarray, settings: Compensation
) -> np.ndarray:
    """The maternal component, shifted and scaled to match her complexes in the mixed one."""
    reach, largest = to_samples(ADULT.qrs_s / 2), to_samples(settings.largest_shift_s)
    copies = sliding_window_view(np.pad(maternal, largest), 2 * largest + 1)  # one for each shift
    targets = cut_around(mixed[:, None], np.round(marks), reach)[:, :, 0]
    complexes = cut_around(copies, np.round(marks), reach)
    shifts, weights = _best_shifts(
        complexes.reshape(targets.size, -1), targets.ravel(), settings.shift_count
    )
    fitted = complexes[:, :, shifts] @ weights
    gains = np.sum(targets * fitted, axis=1) / (np.sum(fitted**2, axis=1) + TINY)
    gains = ndimage.median_filter(gains, settings.smoothing_beats, mode="mirror")
    return copies[:, shifts] @ weights * np.interp(np.arange(len(mixed)), marks, gains)


def _best_shifts(
    copies: np.ndarray, target: np.ndarray, count: int
) -> tuple[list[int], np.ndarray]:
    """The columns that together fit the target best, chosen one by one, and their weights."""
    gram, products = copies.T @ copies, copies.T @ target

    def weights_of(shifts: list[int]) -> np.ndarray:
        return np.linalg.lstsq(gram[np.ix_(shifts, shifts)], products[shifts])[0]

    shifts: list[int] = []
    for _ in range(count):
        trials = ([*shifts, shift] for shift in range(len(gram)))
        shifts = max(trials, key=lambda trial: products[trial] @ weights_of(trial))
    return shifts, weights_of(shifts)


def _run(record: Record, fetuses: int, settings: Compensation, decompose: _Decompose) -> Hearts:
    def find(span: slice) -> Hearts:
        samples = _band_pass(record.samples_uv[span], settings)
        count = np.linalg.matrix_rank(np.cov(samples.T), rtol=1e-10)
        if count < 2:
            return {}
        _, directions = decompose(levelled(samples), count)
        return _hearts((samples @ np.linalg.pinv(directions)).T, directions, settings)

    if fetuses != 1:
        raise InputError("ica and pca find one fetus only. For twins, use sdss-pf or reference.")
    return in_segments(record, settings.segment_s, find)


def _hearts(sources: np.ndarray, directions: np.ndarray, settings: Compensation) -> Hearts:
    chosen, track = _maternal_component(sources, directions)
    maternal = sources[chosen]
    if len(track.marks) < FEWEST_BEATS:
        return {}
    mother = Subspace(track, np.outer(maternal, directions[chosen]), [directions[chosen]])
    candidates = []
    for mixed, direction in zip(
        np.delete(sources, chosen, 0), np.delete(directions, chosen, 0), strict=True
    ):
        fetal = mixed - compensated(mixed, maternal, track.marks, settings)
        beats = _fetal_beats(fetal, track.marks)
        if len(beats.marks):
            candidates.append(Subspace(beats, np.outer(fetal, direction), [direction]))
    candidates.sort(key=lambda candidate: -candidate.track.score)
    return named_hearts(mother, candidates[:1])


def _maternal_component(sources: np.ndarray, directions: np.ndarray) -> tuple[int, Track]:
    tracks = [_maternal_beats(source) for source in sources]
    slow = band_pass(sources.T, *ADULT.blind_band_hz)
    powers = [
        is_convincing(track, len(slow)) * complex_power(np.outer(column, direction), track.marks)
        for column, direction, track in zip(slow.T, directions, tracks, strict=True)
    ]
    hers = tracks[np.argmax(powers)].marks
    scores = [
        track.score * (shared_beat_count(track.marks, hers) >= _MOSTLY * len(track.marks))
        for track in tracks
    ]
    return int(np.argmax(scores)), tracks[np.argmax(scores)]


def _maternal_beats(source: np.ndarray) -> Track:
    column = source[:, None]
    start = pan_tompkins(levelled(column)[:, 0], ADULT)
    return on_r_peaks(column, settled_track(column, start, ADULT, _MATCHED_PASSES), ADULT)


def _fetal_beats(source: np.ndarray, maternal_marks: np.ndarray) -> Track:
    column, search = source[:, None], FetusSearch(source[:, None], [maternal_marks])
    distances = np.abs(distances_to_nearest(np.arange(len(source)), maternal_marks))
    gains = np.clip(distances / to_samples(_RESIDUE_REACH_S) - 1, 0, 1)
    start = search.refined(pan_tompkins(levelled(column)[:, 0] * gains, FETAL), _MATCHED_PASSES)
    return on_r_peaks(column, search.thorough(start, []), FETAL)


def _band_pass(samples_uv: np.ndarray, settings: Compensation) -> np.ndarray:
    reach = to_samples(_FIR_LENGTH_S / 2)
    band_hz = (settings.low_hz, settings.high_hz)
    taps = signal.firwin(2 * reach + 1, band_hz, pass_zero=False, fs=SAMPLE_RATE_HZ)
    samples = remove_mains(samples_uv - samples_uv.mean(axis=0))
    padded = np.pad(samples, ((reach, reach), (0, 0)), mode="reflect")
    return signal.fftconvolve(padded, taps[:, None], mode="valid", axes=0)


def _independent_components(
    seed: int, samples: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.decomposition import FastICA  # slow to load
    from sklearn.exceptions import ConvergenceWarning

    model = FastICA(count, whiten="unit-variance", random_state=seed)
    with warnings.catch_warnings():
        # Components of Gaussian noise never settle, and it does not matter where they stop.
        warnings.simplefilter("ignore", ConvergenceWarning)
        sources = model.fit_transform(samples)
    return sources.T, model.mixing_.T


def _principal_components(samples: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.decomposition import PCA  # slow to load

    model = PCA(count, svd_solver="full")
    return model.fit_transform(samples).T, model.components_
