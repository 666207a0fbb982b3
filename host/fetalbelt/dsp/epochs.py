"""Cuts time-aligned beats out of a signal and puts them back, to a fraction of a sample."""

import numpy as np

_KERNEL_REACH = 4  # samples on either side, of a Lagrange polynomial
_LAGRANGE = np.linalg.inv(np.vander(np.arange(-_KERNEL_REACH, _KERNEL_REACH + 1.0)))


def cut_epochs(samples: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """(beats, length, channels), with zeros where an epoch leaves the signal."""
    whole = np.round(starts).astype(int)
    places = whole[:, None] + np.arange(-_KERNEL_REACH, length + _KERNEL_REACH)
    inside = (places >= 0) & (places < len(samples))
    return _advanced(samples[places * inside] * inside[:, :, None], starts - whole)


def cut_around(samples: np.ndarray, marks: np.ndarray, reach: int) -> np.ndarray:
    """Epochs with their marks in the middle."""
    return cut_epochs(samples, marks - reach, 2 * reach + 1)


def add_epochs(epochs: np.ndarray, starts: np.ndarray, sample_count: int) -> np.ndarray:
    """The sum of the epochs, each at its start: the reverse of `cut_epochs`."""
    whole = np.round(starts).astype(int)
    padding = ((0, 0), (2 * _KERNEL_REACH, 2 * _KERNEL_REACH), (0, 0))
    shifted = _advanced(np.pad(epochs, padding), whole - starts)
    places = whole[:, None] + np.arange(shifted.shape[1]) - _KERNEL_REACH
    inside = (places >= 0) & (places < sample_count)
    columns = [np.bincount(places[inside], column, sample_count) for column in shifted[inside].T]
    return np.column_stack(columns).astype(float)


def peak_places(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The tops of the parabolas through each of these maxima and its neighbours."""
    left, right = (
        values[np.maximum(indices - 1, 0)],
        values[np.minimum(indices + 1, len(values) - 1)],
    )
    curvature = left - 2 * values[indices] + right
    return indices + np.clip((left - right) / (2 * np.minimum(curvature, -1e-300)), -0.5, 0.5)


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
    windows = np.lib.stride_tricks.sliding_window_view(epochs, kernels.shape[1], axis=1)
    return np.einsum("blct,bt->blc", windows, kernels)
