"""Looks for a heart that is too faint to show as bursts of energy, by trying likely complexes.

A filter for about the right shape, direction and sign hears much less of the noise than a measure
of energy does, which hears all of them.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import ndimage

from fetalbelt.dsp.chain import RhythmModel, best_chains
from fetalbelt.dsp.epochs import strongest_peaks
from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.jade import jade
from fetalbelt.dsp.noise import GRID, levelled, local_precision, weighted, whiten, whitening_filter
from fetalbelt.dsp.tracking import Track

# A fetal QRS of two and of three phases: which derivative of a Gaussian, and its deviation in s.
_SHAPES = ((1, 0.006), (2, 0.007))
_MOST_PAIRED = 4  # sources; the directions between them grow as their square
_PEAKS_PER_S = 8
_PEAK_SPACING_S = 0.02
# In standard deviations of the noise.
_EXPECTED_CONTRAST = 2.0
_COUNTED_CONTRAST = 4.0  # at most: a larger peak is more likely an artefact


def pulse_tracks(
    samples: np.ndarray, rhythm: RhythmModel, cancelled_marks: np.ndarray
) -> list[Track]:
    """The best rhythm for each shape, direction and sign."""
    taps = whitening_filter(samples)
    # Forwards and backwards, which divides by the noise's spectrum and delays nothing.
    divided = whiten(whiten(samples, taps)[::-1], taps.swapaxes(1, 2))[::-1]
    peaks, heights = [], []
    for order, deviation_s in _SHAPES:
        outputs = ndimage.gaussian_filter1d(divided, to_samples(deviation_s), axis=0, order=order)
        for contrast in _contrasts(outputs, cancelled_marks):
            peaks.append(strongest_peaks(contrast, _PEAK_SPACING_S, _PEAKS_PER_S))
            heights.append(contrast[peaks[-1]])
    if not peaks:
        return []
    evidence = [
        _EXPECTED_CONTRAST * (np.minimum(height, _COUNTED_CONTRAST) - _EXPECTED_CONTRAST / 2)
        for height in heights
    ]
    chains = best_chains(peaks, evidence, rhythm)
    return [
        Track(at[chain].astype(float), height[chain], score)
        for at, height, (chain, score) in zip(peaks, heights, chains, strict=True)
    ]


def _contrasts(outputs: np.ndarray, cancelled_marks: np.ndarray) -> Iterator[np.ndarray]:
    """Along each source and halfway between pairs of them, over the noise there and then."""
    sources = outputs @ jade(levelled(outputs)).separating
    if sources.size == 0:
        return
    precision = local_precision(sources, cancelled_marks)
    products = weighted(sources, precision)
    axes = np.eye(sources.shape[1])
    pairs = combinations(axes[:_MOST_PAIRED], 2)
    for direction in (*axes, *(one + sign * other for one, other in pairs for sign in (1, -1))):
        deviations = np.sqrt(precision @ direction @ direction).repeat(GRID)[: len(sources)]
        contrast = products @ direction / deviations
        yield from (contrast, -contrast)
