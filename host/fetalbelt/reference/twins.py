"""Decides which twin each beat belongs to.

Tracked one at a time, two twins of much the same shape trade beats where their rhythms cross.
"""

import math
from functools import cache

import numpy as np

from fetalbelt.dsp.epochs import cut_around
from fetalbelt.dsp.filters import band_pass, to_samples
from fetalbelt.dsp.noise import whiten, whitening_filter
from fetalbelt.dsp.templates import FEWEST_BEATS
from fetalbelt.dsp.tracking import FETAL, Track
from fetalbelt.reference._following import ANY_RATE

_ROUNDS = 3
_SHAPE_DIMENSIONS = 12
_MOST_SHAPE_EVIDENCE = 3.0  # from one beat, which noise or the other twin may have spoilt
_USUAL_CHANGE = 0.015
_BROKEN_RHYTHM_COST = 12.0
_BEAM = 24
_NOBODY = 2
_SHORTEST, _LONGEST = to_samples(ANY_RATE.rhythm.shortest_s), to_samples(ANY_RATE.rhythm.longest_s)

_Latest = tuple[float, float]  # a twin's last mark, and the interval to it
# Its cost, each twin's latest beat, and each beat's owner as a digit to the base 3.
_Hypothesis = tuple[float, _Latest, _Latest, int]


def untangled(tracks: list[Track], signals: list[np.ndarray], noise: np.ndarray) -> list[Track]:
    """Share out the beats again, by both rhythms at once and by the complexes' shapes.

    Each of `signals` is its track's twin without the other.
    """
    marks = np.concatenate([track.marks for track in tracks])
    order = np.argsort(marks)
    marks, contrasts = marks[order], np.concatenate([track.contrasts for track in tracks])[order]
    shapes = _shapes(tracks, signals, noise)[order]
    owners = np.repeat([0, 1], [len(track.marks) for track in tracks])[order]
    for _ in range(_ROUNDS):
        before, owners = owners, _best_owners(marks, _shape_evidence(shapes, owners))
        if np.array_equal(owners, before):
            break
    return [
        Track(marks[owners == twin], contrasts[owners == twin], track.score)
        for twin, track in enumerate(tracks)
    ]


def _shapes(tracks: list[Track], signals: list[np.ndarray], noise: np.ndarray) -> np.ndarray:
    """Each beat's whitened complex, along the few directions in which the beats differ most."""
    taps, band_hz = whitening_filter(noise), (FETAL.band_edges_hz[0], FETAL.band_edges_hz[-1])
    complexes = np.concatenate(
        [
            cut_around(band_pass(whiten(own, taps), *band_hz), track.marks, to_samples(FETAL.qrs_s))
            for track, own in zip(tracks, signals, strict=True)
        ]
    )
    flat = complexes.reshape(len(complexes), -1)
    return np.linalg.svd(flat - flat.mean(axis=0), full_matrices=False)[0][:, :_SHAPE_DIMENSIONS]


def _shape_evidence(shapes: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Fisher's discriminant: each beat's log-likelihood ratio for the second twin."""
    if np.bincount(owners, minlength=2)[:2].min() < max(FEWEST_BEATS, _SHAPE_DIMENSIONS):
        return np.zeros(len(owners))
    means = np.array([shapes[owners == twin].mean(axis=0) for twin in range(2)])
    spreads = np.vstack([shapes[owners == twin] - means[twin] for twin in range(2)])
    direction = np.linalg.lstsq(np.cov(spreads.T), means[1] - means[0])[0]
    evidence = (shapes - means.mean(axis=0)) @ direction
    return np.clip(evidence, -_MOST_SHAPE_EVIDENCE, _MOST_SHAPE_EVIDENCE)


def _best_owners(marks: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """A beam search over the ways to give each beat to a twin, 0 or 1, or to nobody."""
    rhythm_cost = cache(_rhythm_cost)  # most hypotheses share their intervals
    never = (-math.inf, math.inf)
    beam: list[_Hypothesis] = [(0.0, never, never, 0)]
    for mark, for_second in zip(marks.tolist(), evidence.tolist(), strict=True):
        grown: list[_Hypothesis] = []
        for cost, first, second, owners in beam:
            to_first, to_second = (mark, mark - first[0]), (mark, mark - second[0])
            first_cost = cost + rhythm_cost(to_first[1], first[1])
            second_cost = cost + (rhythm_cost(to_second[1], second[1]) - for_second)
            grown.append((first_cost, to_first, second, 3 * owners))
            grown.append((second_cost, first, to_second, 3 * owners + 1))
            if min(to_first[1], to_second[1]) < _SHORTEST:  # it may have been found twice
                grown.append((cost + _BROKEN_RHYTHM_COST, first, second, 3 * owners + _NOBODY))
        # Of hypotheses with the same latest beats, only the cheapest can win.
        cheapest: dict[tuple[_Latest, _Latest], _Hypothesis] = {}
        for hypothesis in sorted(grown):
            cheapest.setdefault(hypothesis[1:3], hypothesis)
        beam = list(cheapest.values())[:_BEAM]
    return np.array([beam[0][-1] // 3**digit % 3 for digit in reversed(range(len(marks)))])


def _rhythm_cost(interval: float, last_interval: float) -> float:
    if interval < _SHORTEST:
        return math.inf
    if max(interval, last_interval) > _LONGEST:
        return _BROKEN_RHYTHM_COST
    change = math.log(interval / max(last_interval, 1)) / _USUAL_CHANGE
    return FETAL.rhythm.stiffness * math.log1p(change**2)
