"""Filters that keep what repeats with a heart's beats, and suppress everything else."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fetalbelt.dsp.epochs import add_epochs, cut_epochs
from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.limits import Limited, within
from fetalbelt.dsp.templates import row_energies

_FEWEST_BEATS = 3
_FADE = 20  # samples
_STRIDE = 10  # samples between the positions used; neighbouring ones project nearly alike
_SMALLEST_ENERGY_RATIO = 1e-12  # an axis with less is rounding error
_LONGEST_BEAT_RATIO = 1.5  # over the median; beyond that a pause holds no ECG


@dataclass(frozen=True)
class ProjectiveFilter(Limited):
    """Projective filtering of time-aligned beats (PFTAB), with the defaults of Kotas 2016.

    For each position in the beat, the beats' delay vectors give a mean and principal axes (eq. 2
    to 4). Every vector of the signal is projected on the subspace of its position (6), and the
    projections that hold a sample are averaged (7).

    Departures: marks may have fractions, and several channels may be given, whose delay vectors
    are then stacked into one; with whole marks and one channel it is the paper's filter. Beyond
    1.5 median intervals the output is zero, so that a missed beat does not double the work.
    """

    embedding: int = within(50, 2, 250)  # m, in samples
    qrs_dimensions: int = within(2, 0, 20)  # Q for the m positions whose vectors hold the mark
    other_dimensions: int = within(1, 0, 20)  # Q elsewhere
    lead_s: float = within(0.15, 0, 0.5)  # b: how long before its mark a beat begins
    rejected_share: float = within(0.1, 0, 0.9)  # c_rho: the most distant vectors teach nothing

    def __call__(self, samples: np.ndarray, marks: np.ndarray) -> np.ndarray:
        beats = _Beats.of(marks, to_samples(self.lead_s), len(samples))
        if beats.is_whole.sum() < _FEWEST_BEATS:
            return np.zeros_like(samples)
        return self._filter(samples, beats)

    def _filter(self, samples: np.ndarray, beats: "_Beats") -> np.ndarray:
        epochs = cut_epochs(samples, beats.starts, beats.lengths.max() + self.embedding - 1)
        examples = _zero_order_extended(epochs[beats.is_whole], beats.lengths[beats.is_whole])
        projected = self._project(epochs, examples, beats.lengths, to_samples(self.lead_s))
        return add_epochs(projected, beats.starts, len(samples))

    def _project(
        self,
        epochs: np.ndarray,
        examples: np.ndarray,
        vector_counts: np.ndarray,
        mark: int,
        stride: int = 1,
    ) -> np.ndarray:
        """What each epoch's first vectors add to the average of the projections."""
        span, total = self.embedding, np.zeros_like(epochs)
        for position in range(0, vector_counts.max(), stride):
            window, active = slice(position, position + span), position < vector_counts
            mean, axes = self._subspace(
                examples[:, window].reshape(len(examples), -1),
                self.qrs_dimensions
                if position <= mark < position + span
                else self.other_dimensions,
            )
            vectors = epochs[:, window].reshape(-1, len(mean))
            projected = mean + (vectors - mean) @ axes @ axes.T if axes.size else mean
            total[:, window] += (active[:, None] * projected).reshape(-1, span, epochs.shape[2])
        return total * (stride / span)

    def _subspace(self, vectors: np.ndarray, dimensions: int) -> tuple[np.ndarray, np.ndarray]:
        deviations = vectors - vectors.mean(axis=0)
        order = np.argsort(row_energies(deviations))
        neighbours = vectors[order[: max(1, round(len(order) * (1 - self.rejected_share)))]]
        mean = neighbours.mean(axis=0)
        return mean, _principal_axes(neighbours - mean, dimensions)


class BeatwiseProjectiveFilter(ProjectiveFilter):
    """PFTAB in which a beat's samples come only from vectors aligned to that beat.

    In the paper's filter, the first m samples of a beat lie partly in the last vectors of the beat
    before, whose subspaces know no P wave. That leaves a residue of P in every beat.
    For speed, only every tenth position is used.
    """

    def _filter(self, samples: np.ndarray, beats: "_Beats") -> np.ndarray:
        # Beats overlap a little and fade into each other, as a step between them would ring.
        margin, lengths = self.embedding - 1, beats.lengths + _FADE
        starts = beats.starts - _FADE // 2
        epochs = cut_epochs(samples, starts - margin, lengths.max() + 2 * margin)
        # A short beat must not lend the next one's QRS to the last positions.
        own = np.arange(epochs.shape[1]) < lengths[:, None] + 2 * margin
        examples = (epochs * own[:, :, None])[beats.is_whole]
        mark = margin + _FADE // 2 + to_samples(self.lead_s)
        stride = math.gcd(self.embedding, _STRIDE)
        projected = self._project(epochs, examples, lengths + margin, mark, stride)
        projected = projected[:, margin:-margin]
        places = np.arange(lengths.max()) + 0.5
        shares = np.clip(np.minimum(places, lengths[:, None] - places) / _FADE, 0, 1)
        return add_epochs(projected * shares[:, :, None], starts, len(samples))


@dataclass(frozen=True)
class AdaptiveFilter(Limited):
    """The adaptive impulse correlated filter (AICF; Laguna 1992, as Kotas 2016 uses it).

    It is an LMS filter whose reference is an impulse at the start of each beat, so it has a weight
    for each position in the beat, and each beat corrects the weights by 2µ times its error.

    Departure: the weights start from the mean beat, not from zero. That spares the run-up which
    the paper leaves out of its analysis.
    """

    correction: float = within(
        0.1, 0, 0.5
    )  # µ; the paper takes its best from 0.001 to 0.2, and this is ours
    lead_s: float = within(0.15, 0, 0.5)

    def __call__(self, samples: np.ndarray, marks: np.ndarray) -> np.ndarray:
        beats = _Beats.of(marks, to_samples(self.lead_s), len(samples))
        if beats.is_whole.sum() < _FEWEST_BEATS:
            return np.zeros_like(samples)
        epochs = cut_epochs(samples, beats.starts, beats.lengths.max())
        inside = (np.arange(epochs.shape[1]) < beats.lengths[:, None])[:, :, None]
        teaches = inside & beats.is_whole[:, None, None]
        weights = np.sum(epochs * teaches, axis=0) / np.maximum(teaches.sum(axis=0), 1)
        output = np.zeros_like(epochs)
        for index, epoch in enumerate(epochs):
            output[index] = weights * inside[index]
            weights = weights + 2 * self.correction * (epoch - weights) * teaches[index]
        return add_epochs(output, beats.starts, len(samples))


BeatFilter = ProjectiveFilter | AdaptiveFilter


class _Beats(NamedTuple):
    """Each beat runs from a fixed time before its mark to the start of the next."""

    starts: np.ndarray
    lengths: np.ndarray
    is_whole: np.ndarray  # lies inside the signal, so it can be learned from

    @classmethod
    def of(cls, marks: np.ndarray, lead: int, sample_count: int) -> "_Beats":
        if len(marks) < _FEWEST_BEATS:
            return cls(marks, marks, np.zeros(len(marks), dtype=bool))
        interval = np.round(np.median(np.diff(marks)))
        # The T wave of a beat before the signal, and the P wave of one after it, reach into it.
        before, after = marks[:1] - interval, marks[-1:] + interval
        starts = np.r_[before[before < 0], marks, after[after >= sample_count]] - lead
        lengths = np.r_[np.diff(np.round(starts)), interval]
        lengths = np.minimum(lengths, _LONGEST_BEAT_RATIO * interval).astype(int)
        return cls(starts, lengths, (starts >= 0) & (starts + lengths <= sample_count))


def _zero_order_extended(epochs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    positions = np.minimum(np.arange(epochs.shape[1]), lengths[:, None] - 1)
    return np.take_along_axis(epochs, positions[:, :, None], axis=1)


def _principal_axes(deviations: np.ndarray, count: int) -> np.ndarray:
    """(dimension, count), from the smaller of the two matrices that share the eigenvalues."""
    count = min(count, *deviations.shape)
    if count == 0:
        return np.zeros((deviations.shape[1], 0))
    few_vectors = len(deviations) < deviations.shape[1]
    gram = deviations @ deviations.T if few_vectors else deviations.T @ deviations
    largest = (len(gram) - count, len(gram) - 1)
    energies, axes = linalg.eigh(gram, subset_by_index=largest, check_finite=False)
    real = energies > _SMALLEST_ENERGY_RATIO * energies.max(initial=0)
    return deviations.T @ axes[:, real] / np.sqrt(energies[real]) if few_vectors else axes[:, real]
