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

from fetalbelt.dsp.epochs import cut_around
from fetalbelt.dsp.filters import remove_mains, to_samples
from fetalbelt.dsp.limits import Limited, within
from fetalbelt.dsp.pan_tompkins import pan_tompkins
from fetalbelt.dsp.qrs import on_r_peaks, shared_beat_count
from fetalbelt.dsp.templates import FEWEST_BEATS, TINY
from fetalbelt.dsp.tracking import ADULT, FETAL, Track, interval_changes
from fetalbelt.errors import InputError
from fetalbelt.extraction import Hearts, in_segments
from fetalbelt.methods.sources import Subspace, maternal_source, named_hearts
from fetalbelt.records import Record
from shared_spec.constants import SAMPLE_RATE_HZ

_FIR_LENGTH_S = 1.0
_MOSTLY = 0.5
_STEADY_CHANGE = 0.1  # of an interval, from one beat to the next


@dataclass(frozen=True)
class Compensation(Limited):
    """The paper gives the band. It names the other steps without their settings."""

    low_hz: float = within(3.0, 0.5, 40)
    high_hz: float = within(150.0, 45, 240)
    largest_shift_s: float = within(0.02, 0, 0.1)
    shift_count: int = within(4, 1, 20)  # shifted copies of mECG* that are added up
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
    - It does not say how components are chosen. Here mECG* has the most power at 5 to 20 Hz in the
      channels, and aECG* is the one that gives the steadiest beats that are not the mother's.
    - It does not describe its compensation. Here the shifts and weights are those that best fit her
      QRS complexes, and a gain then follows them from beat to beat. One shift (`shift_count=1`)
      cannot turn a one-sided complex into a two-sided one, so the default is four.
    - It does not describe its extension of the detector. Here that is scaled to a fetal QRS.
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
        return _hearts(*decompose(samples, count), settings) if count >= 2 else {}

    if fetuses != 1:
        raise InputError("ica and pca find one fetus only. For twins, use sdss-pf or reference.")
    return in_segments(record, settings.segment_s, find)


def _hearts(sources: np.ndarray, directions: np.ndarray, settings: Compensation) -> Hearts:
    chosen = maternal_source(sources, directions)
    maternal = sources[chosen]
    track = on_r_peaks(maternal[:, None], pan_tompkins(maternal, ADULT), ADULT)
    if len(track.marks) < FEWEST_BEATS:
        return {}
    mother = Subspace(track, np.outer(maternal, directions[chosen]), [directions[chosen]])
    candidates = []
    for mixed, direction in zip(
        np.delete(sources, chosen, 0), np.delete(directions, chosen, 0), strict=True
    ):
        fetal = mixed - compensated(mixed, maternal, track.marks, settings)
        beats = on_r_peaks(fetal[:, None], pan_tompkins(fetal, FETAL), FETAL)
        if shared_beat_count(beats.marks, track.marks) < _MOSTLY * len(beats.marks):
            candidates.append(Subspace(beats, np.outer(fetal, direction), [direction]))
    candidates.sort(key=lambda candidate: -_steady_beat_count(candidate.track))
    return named_hearts(mother, candidates[:1])


def _steady_beat_count(track: Track) -> int:
    return int(np.sum(interval_changes(track.marks) < _STEADY_CHANGE))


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
