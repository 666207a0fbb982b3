"""Cuts time-aligned beats out of a signal and puts them back, to a fraction of a sample."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from fetalbelt.dsp.filters import to_samples
from shared_spec.constants import SAMPLE_RATE_HZ

_KERNEL_REACH = 4  # samples on either side, of a Lagrange polynomial
_LAGRANGE = np.linalg.inv(np.vander(np.arange(-_KERNEL_REACH, _KERNEL_REACH + 1.0)))


def cut_epochs(samples: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """(beats, length, channels), with zeros where an epoch leaves the signal."""
    whole = np.round(starts).astype(int)
    places = whole[:, None] + np.arange(-_KERNEL_REACH, length + _KERNEL_REACH)
    epochs = np.take(samples, places, axis=0, mode="clip")
    epochs[(places < 0) | (places >= len(samples))] = 0
    return _advanced(epochs, starts - whole)


def cut_around(samples: np.ndarray, marks: np.ndarray, reach: int) -> np.ndarray:
    """Epochs with their marks in the middle."""
    return cut_epochs(samples, marks - reach, 2 * reach + 1)


def add_epochs(epochs: np.ndarray, starts: np.ndarray, sample_count: int) -> np.ndarray:
    """The sum of the epochs, each at its start: the reverse of `cut_epochs`."""
    whole = np.round(starts).astype(int)
    padding = ((0, 0), (2 * _KERNEL_REACH, 2 * _KERNEL_REACH), (0, 0))
    shifted = _advanced(np.pad(epochs, padding), whole - starts)
    places = whole[:, None] + np.arange(shifted.shape[1]) - _KERNEL_REACH
    bins = np.clip(places + 1, 0, sample_count + 1).ravel()  # the outer two take what lies outside
    columns = shifted.reshape(-1, shifted.shape[2]).T
    sums = [np.bincount(bins, column, sample_count + 2)[1:-1] for column in columns]
    return np.column_stack(sums).astype(float, copy=False)


def peak_places(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The tops of the parabolas through each of these maxima and its neighbours."""
    left, right = (
        values[np.maximum(indices - 1, 0)],
        values[np.minimum(indices + 1, len(values) - 1)],
    )
    curvature = left - 2 * values[indices] + right
    return indices + np.clip((left - right) / (2 * np.minimum(curvature, -1e-300)), -0.5, 0.5)


def strongest_peaks(values: np.ndarray, spacing_s: float, count_per_s: int) -> np.ndarray:
    """The indices of the highest local maxima in each second."""
    peaks, _ = signal.find_peaks(values, distance=to_samples(spacing_s))
    seconds = peaks // SAMPLE_RATE_HZ
    order = np.lexsort((-values[peaks], seconds))
    ranks = np.arange(len(peaks)) - np.searchsorted(seconds, seconds)
    return np.sort(peaks[order[ranks < count_per_s]])


def distances_to_nearest(marks: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How far each mark lies after (+) or before (−) the nearest of the sorted `others`."""
    bounded = np.r_[-np.inf, others, np.inf]
    following = np.searchsorted(bounded, marks)
    after, before = marks - bounded[following - 1], marks - bounded[following]
    return np.where(after <= -before, after, before)


def _advanced(epochs: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Each epoch read a fraction of a sample later, less the kernel's reach at both ends."""
    if not fractions.any():
        return epochs[:, _KERNEL_REACH:-_KERNEL_REACH]
    kernels = np.vander(fractions, len(_LAGRANGE)) @ _LAGRANGE
    count, length, channel_count = epochs.shape
    span = (length - 2 * _KERNEL_REACH) * channel_count
    shifted = sliding_window_view(epochs.reshape(count, -1), span, axis=1)[:, ::channel_count]
    return np.einsum("bt,bts->bs", kernels, shifted).reshape(count, -1, channel_count)
