"""Models the noise that a matched filter works in: its colour, and how it comes and goes."""

import numpy as np
from scipy import ndimage

from fetalbelt.dsp.epochs import add_epochs, cut_around
from fetalbelt.dsp.filters import moving_mean, to_samples

GRID = 8  # samples; covariances change no faster
_PREDICTION_LAGS = 10  # samples
_WHITE_FLOOR = 1e-3  # of a channel's power; no band that filters have emptied is raised further
_LOCAL_WINDOW_S = 0.2  # applied twice, which makes a triangle
_USUAL_SHARE = 0.3  # of the usual covariance in each local one, which rests on few samples
_RESIDUE_REACH_S = 0.06
_SMALLEST_POWER = 1e-12
_MOST_INVERTED_AT_ONCE = 8  # channels


def levelled(samples: np.ndarray, window_s: float = 2.0) -> np.ndarray:
    """The signal with its loud stretches turned down to the median, to learn from."""
    squares = samples * samples
    powers = np.einsum("ij->j", squares) / len(samples) + _SMALLEST_POWER
    loudness = moving_mean(squares @ (1 / (len(powers) * powers)), window_s)
    excess = np.maximum(loudness / (np.median(loudness) + _SMALLEST_POWER), 1)
    return samples / np.sqrt(excess)[:, None]


def whitening_filter(noise: np.ndarray) -> np.ndarray:
    """The prediction-error filter of a vector autoregression: (lags, channels, channels).

    Loud moments weigh less in the fit, so that it suits the usual noise and not an artefact.
    """
    channel_count = noise.shape[1]
    level = levelled(noise, _LOCAL_WINDOW_S)
    count, lags = len(noise), np.arange(_PREDICTION_LAGS + 1)
    moments = np.array([level[lag:].T @ level[: count - lag] / count for lag in lags])
    moments[0] += np.diag(_WHITE_FLOOR * np.diag(moments[0]) + _SMALLEST_POWER)
    both_ways = np.concatenate([moments, moments[:0:-1].swapaxes(1, 2)])
    blocks = both_ways[lags - lags[:, None]].swapaxes(1, 2)
    covariance = blocks.reshape(len(lags) * channel_count, -1)
    past, present = slice(channel_count, None), slice(channel_count)
    predictor = np.linalg.solve(covariance[past, past], covariance[past, present])
    taps = np.vstack([np.eye(channel_count), -predictor])
    variances, axes = np.linalg.eigh(taps.T @ covariance @ taps)
    return (taps @ (axes / np.sqrt(variances))).reshape(len(lags), channel_count, channel_count)


def whiten(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """In blocks as long as the filter, each of which is a matrix times it and the block before."""
    length, channel_count, _ = taps.shape
    padded = np.pad(samples, ((length, -len(samples) % length), (0, 0)), mode="edge")
    blocks = padded.reshape(-1, length * channel_count)
    lags = length + np.arange(length) - np.arange(2 * length)[:, None]
    matrix = np.pad(taps, ((0, length), (0, 0), (0, 0)))[lags].swapaxes(1, 2)
    before, own = matrix.reshape(2, blocks.shape[1], -1)
    return (blocks[:-1] @ before + blocks[1:] @ own).reshape(-1, channel_count)[: len(samples)]


def local_precision(noise: np.ndarray, cancelled_marks: np.ndarray) -> np.ndarray:
    """The inverse of the channels' covariance in each grid cell: (cells, channels, channels).

    It follows bursts of muscle noise and artefacts, and expects the usual residue at each QRS
    complex of a cancelled heart.
    """
    count, size = noise.shape
    # The cells lie along the last axis, as NumPy is slow over a short one.
    padded = np.pad(noise, ((0, -count % GRID), (0, 0))).reshape(-1, GRID, size).T.copy()
    products = np.einsum("isc,jsc->ijc", padded, padded).reshape(size * size, -1) / GRID
    local = products
    for _ in range(2):
        local = ndimage.uniform_filter1d(local, to_samples(_LOCAL_WINDOW_S) // GRID | 1)
    powers = local[:: size + 1].sum(axis=0)
    is_usual = powers <= np.quantile(powers, 0.75)
    covariances = (1 - _USUAL_SHARE) * local
    covariances += _USUAL_SHARE * (local @ (is_usual / is_usual.sum()))[:, None]
    if len(cancelled_marks):
        covariances += _residue((products - local).T, cancelled_marks / GRID - 0.5, size).T
    covariances[:: size + 1] += 1e-6 * np.median(powers) + _SMALLEST_POWER
    return _inverses(covariances.reshape(size, size, -1))


def _inverses(stack: np.ndarray) -> np.ndarray:
    """Of (size, size, count), which it overwrites, as (count, size, size).

    Gauss-Jordan on all at once: for tiny matrices, LAPACK's time goes into each call.
    """
    if len(stack) > _MOST_INVERTED_AT_ONCE:
        return np.linalg.inv(stack.transpose(2, 0, 1))
    for pivot in range(len(stack)):
        column = stack[:, pivot].copy()
        stack[:, pivot], stack[pivot, pivot] = 0, 1
        row = stack[pivot] / column[pivot]
        stack -= column[:, None] * row
        stack[pivot] = row
    return np.ascontiguousarray(stack.transpose(2, 0, 1))


def weighted(samples: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Each sample times its cell's `local_precision`."""
    padded = np.pad(samples, ((0, -len(samples) % GRID), (0, 0)))
    cells = padded.reshape(len(precision), GRID, -1)
    return (cells @ precision).reshape(padded.shape)[: len(samples)]


def _residue(excesses: np.ndarray, marks: np.ndarray, size: int) -> np.ndarray:
    """By how much the covariance around the marks exceeds the local one, laid at each mark."""
    marks, reach = np.round(marks), to_samples(_RESIDUE_REACH_S) // GRID
    epochs = cut_around(excesses, marks, reach)
    energies = np.abs(epochs).sum(axis=(1, 2))
    excess = epochs[energies <= np.quantile(energies, 0.9)].mean(axis=0)
    variances, axes = np.linalg.eigh(excess.reshape(-1, size, size))
    positive = (axes * np.maximum(variances, 0)[:, None]) @ axes.transpose(0, 2, 1)
    laid = np.broadcast_to(positive.reshape(excess.shape), epochs.shape)
    return add_epochs(laid, marks - reach, len(excesses))
