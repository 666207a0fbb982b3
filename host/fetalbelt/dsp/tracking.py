"""Finds one heart's beats: first blindly, then with a matched filter learned from those."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from fetalbelt.dsp.chain import RhythmModel, best_chain
from fetalbelt.dsp.epochs import add_epochs, cut_around, peak_places
from fetalbelt.dsp.filters import band_pass, moving_mean, to_samples
from fetalbelt.dsp.noise import local_precision, whiten, whitening_filter
from shared_spec.constants import SAMPLE_RATE_HZ

NO_MARKS = np.zeros(0)
FEWEST_BEATS = 5  # to learn a template from
_BLOCK_S = 1.5  # each has its own template
_MEMORIES_S = (2.5, 8.0, 1e3)  # over how long a template may be averaged
_AMPLITUDE_SPREAD = 0.25  # of a beat about its template
_EVIDENCE_KNEE = 6.0  # beyond this, evidence grows as a logarithm: real noise has heavy tails
_BEAT_COST = 1.5
_PEAKS_PER_S = 16
_BLIND_PEAKS_PER_S = 8
_BLIND_LEVEL_S = 1.5
_BLIND_GAIN = 3.0
_BLIND_THRESHOLD = 1.3
_ABSENT = -12.0
_TINY = 1e-30


class HeartModel(NamedTuple):
    """What to expect of a heart."""

    band_hz: tuple[float, float]  # where its QRS stands out before its shape is known
    highest_hz: float  # of its QRS
    qrs_s: float
    rhythm: RhythmModel


ADULT = HeartModel((5.0, 20.0), 40.0, 0.10, RhythmModel(0.28, 2.0, 0.06, 0.7, 12.0))
FETAL = HeartModel((15.0, 50.0), 80.0, 0.045, RhythmModel(0.23, 1.35, 0.02, 1.3, 25.0))


@dataclass(frozen=True)
class Track:
    """A heart's beats."""

    marks: np.ndarray
    contrasts: np.ndarray  # of each: the matched filter's output, in standard deviations of noise
    score: float  # evidence less the cost of the rhythm


NO_TRACK = Track(NO_MARKS, NO_MARKS, 0.0)


def blind_track(samples: np.ndarray, model: HeartModel) -> Track:
    """The best rhythm among the bursts of energy, whatever their shape."""
    energy = moving_mean(np.sum(band_pass(samples, *model.band_hz) ** 2, axis=1), model.qrs_s * 0.7)
    amplitude = np.sqrt(np.maximum(energy, 0))
    ratios = amplitude / (moving_mean(amplitude, _BLIND_LEVEL_S) + _TINY)
    peaks = _strongest_peaks(ratios, model.qrs_s, _BLIND_PEAKS_PER_S)
    evidence = _BLIND_GAIN * 2 * np.log(ratios[peaks] / _BLIND_THRESHOLD + _TINY)
    chain, score = best_chain(peaks, evidence, model.rhythm)
    return Track(peak_places(ratios, peaks[chain]), ratios[peaks[chain]], score)


def matched_track(
    samples: np.ndarray, track: Track, model: HeartModel, cancelled_marks: np.ndarray = NO_MARKS
) -> Track:
    """Learn the heart's complex and the noise from a track, and detect the beats again."""
    if len(track.marks) < FEWEST_BEATS:
        return NO_TRACK
    reach = to_samples(model.qrs_s)
    noise = samples - fitted_complexes(samples, track.marks, reach)
    taps = whitening_filter(noise)
    white, white_noise = (
        band_pass(whiten(x, taps), None, model.highest_hz) for x in (samples, noise)
    )
    # Neighbouring samples of a low-passed signal repeat each other, and may not all count.
    precision = (
        local_precision(white_noise, cancelled_marks) * model.highest_hz / (SAMPLE_RATE_HZ / 2)
    )
    templates = _block_templates(white, track.marks, reach)
    outputs, energies = _matched_filter(white, precision, templates)
    contrasts = outputs / np.sqrt(energies + _TINY)
    evidence = _log_likelihood_ratio(outputs, energies)
    peaks = _strongest_peaks(evidence, 0.012, _PEAKS_PER_S)
    softened = (
        np.sign(evidence[peaks])
        * _EVIDENCE_KNEE
        * np.log1p(np.abs(evidence[peaks]) / _EVIDENCE_KNEE)
    )
    chain, score = best_chain(peaks, softened - _BEAT_COST, model.rhythm)
    beats = peaks[chain]
    beats = beats[evidence[beats] > _ABSENT]
    return Track(peak_places(evidence, beats), contrasts[beats], score)


def fitted_complexes(samples: np.ndarray, marks: np.ndarray, reach: int) -> np.ndarray:
    """A heart's signal within `reach` of its marks: the local template, scaled to each beat."""
    if len(marks) < FEWEST_BEATS:
        return np.zeros_like(samples)
    epochs = cut_around(samples, marks, reach)
    flat = epochs.reshape(len(marks), -1)
    misfits = np.sum((flat - np.median(flat, axis=0)) ** 2, axis=1) + _TINY
    weights = 1 / np.maximum(misfits, np.median(misfits))
    templates = _local_means(epochs, marks, weights, marks, 0).reshape(flat.shape)
    gains = np.sum(flat * templates, axis=1) / (np.sum(templates**2, axis=1) + _TINY)
    fitted = (np.clip(gains, 0, 1.5)[:, None] * templates).reshape(epochs.shape)
    return add_epochs(fitted, marks - reach, len(samples))


def _local_means(
    epochs: np.ndarray, marks: np.ndarray, weights: np.ndarray, places: np.ndarray, left_out: float
) -> np.ndarray:
    """A template for each place, from the beats further from it than `left_out` samples.

    Leaving those out keeps a false beat from vouching for itself. The memory is the one that
    best predicts each beat from the others: short if the heart moves, long if it is faint.
    """
    flat = epochs.reshape(len(marks), -1)

    def means(centres: np.ndarray, memory_s: float, left_out: float) -> np.ndarray:
        distances = np.abs(centres[:, None] - marks)
        shares = (
            weights * (np.exp(-distances / to_samples(memory_s)) + 1e-4) * (distances > left_out)
        )
        return shares @ flat / (shares.sum(axis=1, keepdims=True) + _TINY)

    def misfit(memory_s: float) -> float:
        return weights @ np.sum((flat - means(marks, memory_s, left_out)) ** 2, axis=1)

    templates = means(places, min(_MEMORIES_S, key=misfit), left_out)
    taper = signal.windows.tukey(epochs.shape[1], 0.3)[:, None]
    return templates.reshape(-1, *epochs.shape[1:]) * taper


def _block_templates(white: np.ndarray, marks: np.ndarray, reach: int) -> np.ndarray:
    block = to_samples(_BLOCK_S)
    epochs = cut_around(white, marks, reach)
    misfits = np.sum((epochs - np.median(epochs, axis=0)) ** 2, axis=(1, 2)) + _TINY
    weights = 1 / np.maximum(misfits, np.median(misfits))
    middles = np.arange(0, len(white), block) + block / 2
    return _local_means(epochs, marks, weights, middles, block / 2)


def _matched_filter(
    white: np.ndarray, precision: np.ndarray, templates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each sample, template·signal and template·template, both weighted by the precision."""
    squares = (templates[:, :, :, None] * templates[:, :, None, :]).reshape(
        *templates.shape[:2], -1
    )
    weighted = np.einsum("tij,tj->ti", precision, white)
    return _correlate(weighted, templates), _correlate(precision.reshape(len(white), -1), squares)


def _correlate(samples: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """The sum over channels of each block's correlation with its own template."""
    block, length = to_samples(_BLOCK_S), templates.shape[1]
    padded = np.pad(samples, ((length // 2, length // 2 + block), (0, 0)))
    outputs = []
    for index, template in enumerate(templates):
        products = padded[index * block : (index + 1) * block + length - 1] @ template.T
        windows = np.lib.stride_tricks.sliding_window_view(products, length, axis=0)
        outputs.append(np.trace(windows, axis1=1, axis2=2))
    return np.concatenate(outputs)[: len(samples)]


def _log_likelihood_ratio(outputs: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Of a beat of about the template's size against none, in Gaussian noise."""
    variance = _AMPLITUDE_SPREAD**2
    widening = 1 + variance * energies
    return (
        (variance * outputs**2 * np.sign(outputs) + 2 * outputs - energies) / widening
        - np.log(widening)
    ) / 2


def _strongest_peaks(values: np.ndarray, spacing_s: float, count_per_s: int) -> np.ndarray:
    """The indices of the highest local maxima in each second."""
    peaks, _ = signal.find_peaks(values, distance=to_samples(spacing_s))
    seconds = peaks // SAMPLE_RATE_HZ
    order = np.lexsort((-values[peaks], seconds))
    ranks = np.arange(len(peaks)) - np.searchsorted(seconds, seconds)
    return np.sort(peaks[order[ranks < count_per_s]])
