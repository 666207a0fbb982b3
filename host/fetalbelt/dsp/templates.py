"""A heart's typical complex, as it changes over time."""

import numpy as np
from scipy import signal

from fetalbelt.dsp.epochs import add_epochs, cut_around
from fetalbelt.dsp.filters import to_samples

FEWEST_BEATS = 5  # to learn a template from
TINY = 1e-30
_MEMORIES_S = (2.5, 8.0, 1e3)  # over how long a template may be averaged
_DISTANT_WEIGHT = 1e-4  # so that a stretch without beats still has a template
_MOST_TRIED_BEATS = 200  # in choosing the memory; trying all would grow as their square
_TAPERED_SHARE = 0.3
_LARGEST_GAIN = 1.5  # of a beat over its template; more than that is noise


def local_templates(
    epochs: np.ndarray, marks: np.ndarray, places: np.ndarray, left_out: float
) -> np.ndarray:
    """A template for each place, from the beats further from it than `left_out` samples.

    Leaving those out keeps a false beat from vouching for itself. Noisy beats weigh less. The
    memory is the one that best predicts each beat from the others: short if the heart moves, long
    if it is faint.
    """
    flat = epochs.reshape(len(marks), -1)
    misfits = row_energies(flat - _median(flat)) + TINY
    weights = np.median(misfits) / np.maximum(misfits, np.median(misfits))

    def means(centres: np.ndarray, memory_s: float) -> np.ndarray:
        distances = np.abs(centres[:, None] - marks)
        nearness = np.exp(-distances / to_samples(memory_s)) + _DISTANT_WEIGHT
        shares = weights * nearness * (distances > left_out)
        return shares / (shares.sum(axis=1, keepdims=True) + TINY) @ flat

    def misfit(memory_s: float) -> float:
        tried = slice(None, None, -(-len(marks) // _MOST_TRIED_BEATS))
        return weights[tried] @ row_energies(flat[tried] - means(marks[tried], memory_s))

    templates = means(places, min(_MEMORIES_S, key=misfit)).reshape(-1, *epochs.shape[1:])
    return templates * signal.windows.tukey(epochs.shape[1], _TAPERED_SHARE)[:, None]


def fitted_complexes(samples: np.ndarray, marks: np.ndarray, reach: int) -> np.ndarray:
    """A heart's signal within `reach` of its marks: the local template, scaled to each beat."""
    if len(marks) < FEWEST_BEATS:
        return np.zeros_like(samples)
    epochs = cut_around(samples, marks, reach)
    templates = local_templates(epochs, marks, marks, left_out=0)
    gains = np.sum(epochs * templates, axis=(1, 2)) / (np.sum(templates**2, axis=(1, 2)) + TINY)
    fitted = np.clip(gains, 0, _LARGEST_GAIN)[:, None, None] * templates
    return add_epochs(fitted, marks - reach, len(samples))


def median_complex(samples: np.ndarray, marks: np.ndarray, reach: int) -> np.ndarray:
    return _median(cut_around(samples, marks, reach))


def row_energies(rows: np.ndarray) -> np.ndarray:
    """Each row's sum of squares. NumPy's `sum` is slow over short rows."""
    return np.einsum("ij,ij->i", rows, rows)


def _median(epochs: np.ndarray) -> np.ndarray:
    """Over the beats. Sorting so few is several times quicker than NumPy's median."""
    ordered = np.sort(epochs, axis=0)
    return (ordered[(len(epochs) - 1) // 2] + ordered[len(epochs) // 2]) / 2
