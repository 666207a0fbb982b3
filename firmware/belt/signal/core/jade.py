"""JADE: joint approximate diagonalisation of fourth-order cumulant matrices."""

# After Cardoso and Souloumiac (1993). Departures, both for the chip's sake: whitening is by
# Cholesky factor, which differs from the usual one by a rotation that JADE finds anyway; and all
# n(n+1)/2 cumulant matrices are diagonalised, which is cheaper than finding the n largest.

import math

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.kernels import mix, products

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Iterable

SOURCE_LOADING_SHARE = 1e-4  # keeps an empty or duplicated channel from becoming a source
MOST_SWEEPS = 6  # four sources seldom need more than three
SMALLEST_ANGLE_RAD = 0.01  # below what a few seconds of signal can resolve
MOMENT_EVERY_SAMPLES = 2  # neighbouring samples tell much the same


def jade(block: "Iterable[np.ndarray]", count: int) -> np.ndarray:
    """The matrix that unmixes a zero-mean block of `count` channels, with a column for each source.

    The block comes in pieces, so that no array is large.
    """
    covariance, length = np.zeros((count, count)), 0
    for piece in block:
        covariance += products(piece)
        length += len(piece)
    covariance /= length
    whitening = arrays.whitening(covariance, SOURCE_LOADING_SHARE)
    pairs = [(i, j) for j in range(count) for i in range(j + 1)]
    firsts, seconds = (np.take(whitening, side, axis=1) for side in zip(*pairs))
    moments, length = np.zeros((len(pairs), len(pairs))), 0
    for piece in block:
        paired = mix(piece, firsts, MOMENT_EVERY_SAMPLES)
        paired *= mix(piece, seconds, MOMENT_EVERY_SAMPLES)
        moments += products(paired)
        length += len(paired)
    white = np.dot(whitening.T, np.dot(covariance, whitening))
    return np.dot(whitening, _rotation(_cumulants(moments / length, white, pairs), count).T)


def _cumulants(moments: np.ndarray, covariance: np.ndarray, pairs: list) -> np.ndarray:
    """Each column is one cumulant matrix, flattened."""
    sources = range(len(covariance))
    rows = [pairs.index((min(i, j), max(i, j))) for i in sources for j in sources]
    cumulants = np.take(moments, rows, axis=0)
    for place, (i, j) in enumerate(pairs):
        crossed = covariance[:, i : i + 1] * covariance[j]
        matrix = cumulants[:, place]
        matrix -= (covariance * covariance[i, j] + crossed + crossed.T).flatten()
        if i != j:
            matrix *= math.sqrt(2)  # it stands for (j, i) too
    return cumulants


def _rotation(cumulants: np.ndarray, count: int) -> np.ndarray:
    """Jacobi sweeps, until the matrices are as nearly diagonal as they can be."""
    rotation = np.eye(count)
    for _ in range(MOST_SWEEPS):
        turned = False
        for q in range(count):
            for p in range(q):
                on = cumulants[p * count + p] - cumulants[q * count + q]
                off = cumulants[p * count + q] * 2.0
                angle = math.atan2(2 * np.dot(on, off), np.dot(on, on) - np.dot(off, off)) / 4
                if abs(angle) > SMALLEST_ANGLE_RAD:
                    turned = True
                    _turn(rotation[p], rotation[q], angle)
                    _turn(cumulants[p::count], cumulants[q::count], angle)
                    rows = (cumulants[at * count : (at + 1) * count] for at in (p, q))
                    _turn(next(rows), next(rows), angle)
        if not turned:
            break
    return rotation


def _turn(first: np.ndarray, second: np.ndarray, angle: float) -> None:
    cosine, sine = math.cos(angle), math.sin(angle)
    leaving = first * sine
    first *= cosine
    first += second * sine
    second *= cosine
    second -= leaving
