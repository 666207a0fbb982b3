"""Looks for a fetus that is too faint to show as bursts of energy.

A fetal QRS is close to a sum of a few derivatives of a Gaussian in each lead, so a search has a
dozen weights w to fit and not a whole template. With z(t) the outputs of those waves' matched
filters, and E(t) their covariance in the noise of that moment, a beat has

    log L(t) = w · z(t) − w · E(t) w / 2

Likely complexes are tried in each direction, and scored over all rhythms. The best are improved by
expectation-maximisation: with p(t) the probability of a beat, w = (Σ p E)⁻¹ Σ p z.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import ndimage

from fetalbelt.dsp.filters import split_bands, to_samples
from fetalbelt.dsp.jade import jade
from fetalbelt.dsp.noise import GRID, levelled, local_precision, weighted, whiten, whitening_filter
from fetalbelt.dsp.tracking import FETAL, NO_TRACK, Track
from fetalbelt.reference._following import likely_marks
from fetalbelt.reference._rhythm import Chains, Rhythm
from shared_spec.constants import SAMPLE_RATE_HZ

# Which derivative, and its deviation in s. The first two are a QRS of two and of three phases.
_WAVES = ((1, 0.006), (2, 0.007), (3, 0.007), (4, 0.007))
_TRIED_WAVES = 2
_WAVE_REACH = to_samples(0.08)  # with room for the filters to ring
_MOST_SOURCES = 4  # that are paired; the directions between them grow as their square
_TRIED_CONTRAST = 1.5  # about the faintest that can be followed
_MOST_CONTRAST = 4.0  # a larger peak is more likely an artefact, and a clear fetus needs no more
_LEAST_LLR = -20.0  # so that a chain can cross a stretch with next to no noise
_AT_ONCE = 8  # complexes. Each takes a few MB
_ROUNDS = (8, 4, 2, 2)  # how many of the best go on to each
_RIDGE = 1e-4  # of the mean energy, for leads that repeat each other


class FaintSearch:
    def __init__(self, samples: np.ndarray, cancelled: np.ndarray) -> None:
        taps, edges_hz = whitening_filter(samples), FETAL.band_edges_hz
        bands = split_bands(whiten(samples, taps), edges_hz)
        shares = np.diff(edges_hz) / (SAMPLE_RATE_HZ / 2)
        precisions = [
            share * local_precision(band, cancelled)
            for share, band in zip(shares, bands, strict=True)
        ]
        # Back through the same filters, which divides by the noise and delays nothing.
        white = np.zeros_like(samples)
        for at, (band, precision) in enumerate(zip(bands, precisions, strict=True)):
            white += split_bands(weighted(band, precision), edges_hz[at : at + 2])[0]
        divided = whiten(white[::-1], taps.swapaxes(1, 2))[::-1]
        waves = _waves()
        self._outputs = np.hstack([ndimage.correlate1d(divided, wave, axis=0) for wave in waves])
        self._precisions = np.hstack([one.reshape(len(one), -1) for one in precisions])
        self._grams = _grams(waves, taps)
        self._usual = np.median(self._precisions, axis=0)
        self._tried = self._likely_weights(samples.shape[1])

    def best(self, rhythm: Rhythm, is_allowed: Callable[[np.ndarray], bool]) -> Track:
        """The likeliest track with this rhythm, of those whose marks are allowed."""
        weights, tracks = self._tried, [NO_TRACK]
        parts = (weights[:, at : at + _AT_ONCE] for at in range(0, weights.shape[1], _AT_ONCE))
        scores = np.ravel(
            [s for one in parts for s in Chains(np.exp(self._llrs(one)), rhythm).scores]
        )
        for count in _ROUNDS:
            if len(scores) == 0:
                return NO_TRACK
            llrs = self._llrs(weights[:, np.argsort(-scores)[:count]])
            chains = Chains(ratios := np.exp(llrs), rhythm)
            chances = chains.links().sum(axis=0)
            marks = [likely_marks(p, rhythm, llr) for p, llr in zip(chances.T, llrs.T, strict=True)]
            kept = np.flatnonzero([is_allowed(one) for one in marks])
            scores, weights = (
                chains.scores[kept],
                self._fitted(chances, ratios, rhythm.cell)[:, kept],
            )
            tracks = [Track(marks[at], np.zeros(len(marks[at])), chains.scores[at]) for at in kept]
        return max(tracks, key=lambda track: track.score, default=NO_TRACK)

    def _likely_weights(self, size: int) -> np.ndarray:
        """Each wave along its sources and halfway between pairs of them, with both signs."""
        columns = []
        for wave in range(_TRIED_WAVES):
            own = slice(wave * size, (wave + 1) * size)
            axes = jade(levelled(self._outputs[:, own])).separating.T
            pairs = combinations(axes[:_MOST_SOURCES], 2)
            for axis in (*axes, *(one + sign * other for one, other in pairs for sign in (1, -1))):
                columns.append(np.zeros(self._outputs.shape[1]))
                columns[-1][own] = axis
        weights = np.reshape(columns, (-1, self._outputs.shape[1])).T
        weights = weights * _TRIED_CONTRAST / np.sqrt(self._usual @ self._squares(weights))
        return np.hstack([weights, -weights])

    def _squares(self, weights: np.ndarray) -> np.ndarray:
        """What each precision is multiplied by in w · E w."""
        return np.einsum("pih,ih->ph", self._grams @ weights, weights)

    def _llrs(self, weights: np.ndarray) -> np.ndarray:
        energies = np.maximum(self._precisions @ self._squares(weights), 0)
        outputs = self._outputs @ weights
        highest, cost = (
            one.repeat(GRID, axis=0)[: len(outputs)]
            for one in (np.sqrt(energies) * _MOST_CONTRAST, energies / 2)
        )
        return np.clip(np.minimum(outputs, highest) - cost, _LEAST_LLR, None)

    def _fitted(self, chances: np.ndarray, ratios: np.ndarray, cell: int) -> np.ndarray:
        """Within a cell, a beat's probability goes as its likelihood."""
        count = len(ratios)
        in_cells = np.add.reduceat(ratios, np.arange(0, count, cell))
        chances = ratios * (chances / in_cells).repeat(cell, axis=0)[:count]
        in_grid = np.add.reduceat(chances, np.arange(0, count, GRID))
        energies = np.tensordot(in_grid.T @ self._precisions, self._grams, 1)
        ridges = _RIDGE * np.einsum("hii->h", energies)[:, None, None] / energies.shape[1]
        energies += ridges * np.eye(energies.shape[1])
        weights = np.linalg.solve(energies, (chances.T @ self._outputs)[:, :, None])[:, :, 0].T
        contrasts = np.sqrt(self._usual @ self._squares(weights))
        return weights * np.clip(contrasts, _TRIED_CONTRAST, _MOST_CONTRAST) / contrasts


def _waves() -> np.ndarray:
    pulse = np.eye(2 * _WAVE_REACH + 1)[_WAVE_REACH]
    waves = [
        ndimage.gaussian_filter1d(pulse, s * SAMPLE_RATE_HZ, order=n, truncate=6) for n, s in _WAVES
    ]
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


def _grams(waves: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """(bands × pairs of channels, weights, weights): the products of the whitened waves."""
    leads = np.eye(taps.shape[1])
    white = np.hstack([whiten(np.outer(wave, lead), taps) for wave in waves for lead in leads])
    bands = np.reshape(
        split_bands(white, FETAL.band_edges_hz),
        (-1, len(white), len(waves) * len(leads), len(leads)),
    )
    grams = np.einsum("btic,btjd->bcdij", bands, bands, optimize=True)
    return grams.reshape(-1, *grams.shape[-2:])
