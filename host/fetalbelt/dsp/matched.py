"""A multichannel matched filter for noise that is coloured and comes in bursts."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fetalbelt.dsp.epochs import cut_around
from fetalbelt.dsp.filters import split_bands
from fetalbelt.dsp.noise import GRID, local_precision, weighted, whiten, whitening_filter
from fetalbelt.dsp.templates import TINY, fitted_complexes, local_templates
from shared_spec.constants import SAMPLE_RATE_HZ

_BLOCK = 96 * GRID  # samples, about 1.5 s, that share a template
_CACHED_PRODUCTS = 200_000  # so many fit in the processor's cache
_AMPLITUDE_SPREAD = 0.25  # of a beat about its template


class Match(NamedTuple):
    """For each sample, how the signal there compares with the heart's complex."""

    contrast: np.ndarray  # the filter's output, in standard deviations of the noise
    expected: np.ndarray  # the contrast that a usual beat would have there
    evidence: np.ndarray  # log-likelihood ratio of a beat against none


def match_complexes(
    samples: np.ndarray,
    marks: np.ndarray,
    reach: int,
    band_edges_hz: tuple[float, ...],
    cancelled_marks: np.ndarray,
) -> Match:
    """Learn the complex and the noise from the beats at `marks`, and look for it everywhere.

    The noise is whitened over time and channels. Then each band weighs each moment and direction
    by the inverse of the noise there, so a burst costs only the channels and bands that it covers.
    """
    noise = samples - fitted_complexes(samples, marks, reach)
    taps = whitening_filter(noise)
    bands = split_bands(whiten(samples, taps), band_edges_hz)
    noise_bands = split_bands(whiten(noise, taps), band_edges_hz)
    middles = np.arange(0, len(samples), _BLOCK) + _BLOCK / 2
    templates = local_templates(
        cut_around(np.hstack(bands), marks, reach), marks, middles, _BLOCK / 2
    )
    # The samples of a narrow band repeat each other, so only its share of them counts.
    shares = np.diff(band_edges_hz) / (SAMPLE_RATE_HZ / 2)
    precisions = [
        share * local_precision(band, cancelled_marks)
        for share, band in zip(shares, noise_bands, strict=True)
    ]
    outputs = _correlate(np.hstack(list(map(weighted, bands, precisions))), templates, _BLOCK)
    grid_energies = sum(map(_energies, np.split(templates, len(bands), axis=2), precisions))
    grid_places = GRID * np.arange(len(precisions[0])) + (GRID - 1) / 2
    energies = np.interp(np.arange(len(samples)), grid_places, grid_energies)
    expected = np.sqrt(energies + TINY)
    return Match(outputs / expected, expected, _log_likelihood_ratio(outputs, energies))


def _energies(templates: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The output that the template itself would give, in each cell of the precision's grid."""
    count, length, channel_count = templates.shape
    cell_count = -(-length // GRID) | 1
    spare = cell_count * GRID - length
    padded = np.pad(templates, ((0, 0), (spare // 2, spare - spare // 2), (0, 0)))
    cells = padded.reshape(count, cell_count, GRID, channel_count)
    squares = (cells.swapaxes(2, 3) @ cells).reshape(count, cell_count, -1)
    return _correlate(precision.reshape(len(precision), -1), squares, _BLOCK // GRID)


def _correlate(samples: np.ndarray, templates: np.ndarray, block: int) -> np.ndarray:
    """The sum over channels of each block's correlation with its own template."""
    length = templates.shape[1]
    padded = np.pad(samples, ((length // 2, length // 2 + block), (0, 0)))
    blocks = sliding_window_view(padded, block + length - 1, axis=0)[::block][: len(templates)]
    outputs = np.empty((len(templates), block))
    at_once = max(1, _CACHED_PRODUCTS // (length * block))
    for first in range(0, len(templates), at_once):
        some = slice(first, first + at_once)
        products = sliding_window_view(templates[some] @ blocks[some], length, axis=2)
        np.einsum("blsl->bs", products, out=outputs[some])
    return outputs.ravel()[: len(samples)]


def _log_likelihood_ratio(outputs: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """In Gaussian noise, for a beat whose size is spread normally about the template's."""
    variance = _AMPLITUDE_SPREAD**2
    widening = 1 + variance * energies
    fit = variance * outputs * np.abs(outputs) + 2 * outputs - energies
    return (fit / widening - np.log(widening)) / 2
