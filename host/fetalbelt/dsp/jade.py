"""Independent component analysis by joint diagonalisation of fourth-order cumulants."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

_RANK_TOLERANCE = 1e-10  # a direction with less of the variance is a flat or repeated channel
_SMALLEST_ANGLE = 1e-8
_FEW_CHANNELS, _SMALLEST_ANGLE_OF_MANY = 4, 1e-2
_MAX_SWEEPS = 100


class Separation(NamedTuple):
    """`samples @ separating` gives sources of unit variance, and `sources @ mixing` undoes it."""

    separating: np.ndarray  # (channels, sources)
    mixing: np.ndarray  # (sources, channels)


def jade(samples: np.ndarray) -> Separation:
    """JADE (Cardoso and Souloumiac 1993) for real signals, with all the cumulant matrices.

    The strongest source comes first, and each has its largest weight in the channels positive.
    There are as many as the signal has independent channels; for a flat signal, none.
    """
    centred = samples - np.einsum("sc->c", samples) / len(samples)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    kept = variances > _RANK_TOLERANCE * max(variances[-1], _RANK_TOLERANCE)
    deviations, axes = np.sqrt(variances[kept]), axes[:, kept]
    rotation = _joint_diagonaliser(_cumulant_matrices(centred @ (axes / deviations)))
    separating, mixing = (axes / deviations) @ rotation, rotation.T @ (axes * deviations).T
    order = np.argsort(-np.sum(mixing**2, axis=1))
    signs = np.sign(mixing[order, np.abs(mixing[order]).argmax(axis=1)])
    return Separation(separating[:, order] * signs, mixing[order] * signs[:, None])


def _cumulant_matrices(white: np.ndarray) -> np.ndarray:
    """Cum(i, j, k, l) of whitened signals, as a matrix over (k, l) for each (i, j)."""
    count = white.shape[1]
    firsts, seconds = np.triu_indices(count)
    rows = np.ascontiguousarray(white.T)
    # Each row times itself and the later ones. A flat signal has no rows.
    products = np.concatenate([row * rows[first:] for first, row in enumerate(rows)] or [rows])
    pair = np.zeros((count, count), dtype=int)
    pair[firsts, seconds] = pair[seconds, firsts] = np.arange(len(firsts))
    moments = (products @ products.T / len(white))[pair[:, :, None, None], pair]
    identity = np.eye(count)
    for pairing in ("ij,kl", "ik,jl", "il,jk"):
        moments -= np.einsum(f"{pairing}->ijkl", identity, identity)
    return moments.reshape(count**2, count, count)


def _joint_diagonaliser(matrices: np.ndarray) -> np.ndarray:
    """Jacobi sweeps: each plane rotation has the angle that best diagonalises all the matrices."""
    count = matrices.shape[1]
    rotation, stack = np.eye(count), np.ascontiguousarray(matrices.transpose(1, 2, 0))
    # With many channels most sources are noise, which no angle separates any better.
    smallest_angle = _SMALLEST_ANGLE if count <= _FEW_CHANNELS else _SMALLEST_ANGLE_OF_MANY
    for _ in range(_MAX_SWEEPS):
        largest_angle = 0.0
        for p, q in combinations(range(count), 2):
            on, off = stack[p, p] - stack[q, q], 2 * stack[p, q]
            angle = math.atan2(2 * on @ off, on @ on - off @ off) / 4
            largest_angle = max(largest_angle, abs(angle))
            if abs(angle) >= smallest_angle:
                cosine, sine = math.cos(angle), math.sin(angle)
                plane, pair = np.array([[cosine, sine], [-sine, cosine]]), slice(p, q + 1, q - p)
                stack[pair] = (plane @ stack[pair].reshape(2, -1)).reshape(2, count, -1)
                stack[:, pair] = plane @ stack[:, pair]
                rotation[:, pair] = rotation[:, pair] @ plane.T
        if largest_angle < smallest_angle:
            break
    return rotation
