"""Weighs every rhythm that could run through the candidate peaks: a hidden Markov model.

A state is a peak and the peak before it. The next interval is like the last one, or makes up for it
as after a premature beat, or jumps to any length. These densities are normalised, so each beat pays
for its place, and a rhythm gains nothing by having twice as many beats as its rival.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from fetalbelt.dsp.chain import RhythmModel, _Lattice
from fetalbelt.dsp.tracking import STUMBLE, interval_changes
from shared_spec.constants import SAMPLE_RATE_HZ

_PEAK_WIDTH_S = 0.005  # the likelihood ratio's integral over a faint peak, over its height
_LEAST_JUMP_SHARE, _MOST_JUMP_SHARE = 0.005, 0.3
_ALTERNATING_SHARES = (0.03, 0.7)  # at least and at most
_NEAR_BEATS = 11  # that show whether the rhythm alternates
_LARGEST_USUAL_CHANGE = 0.06  # while a fetus makes breathing movements
_NEGLIGIBLE = 1e-6  # of a probability


class Rhythm(NamedTuple):
    """The density of a heart's next interval."""

    model: RhythmModel
    jump_share: float
    marks: np.ndarray  # that it was learned from

    @classmethod
    def learned(cls, model: RhythmModel, marks: np.ndarray) -> "Rhythm":
        changes = least_changes(marks)
        usual = np.clip(np.median(changes), model.usual_change, _LARGEST_USUAL_CHANGE)
        jump_share = np.clip(np.mean(changes > 2 * STUMBLE), _LEAST_JUMP_SHARE, _MOST_JUMP_SHARE)
        return cls(model._replace(usual_change=float(usual)), float(jump_share), marks)

    def alternation(self, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Near each peak: how long two intervals last, and the chance that they alternate."""
        intervals = np.diff(self.marks)
        is_alternating = interval_changes(self.marks)[1:] > STUMBLE
        is_alternating &= least_changes(self.marks) < STUMBLE
        pairs = ndimage.median_filter(intervals[1:] + intervals[:-1], _NEAR_BEATS)
        shares = ndimage.uniform_filter1d(1.0 * is_alternating, _NEAR_BEATS)
        return (
            np.interp(peaks, self.marks[1:-1], pairs),
            np.interp(peaks, self.marks[2:-1], shares.clip(*_ALTERNATING_SHARES)),
        )

    @property
    def jump_density(self) -> float:
        """Of the logarithm of the interval."""
        return float(1 / np.log(self.model.longest_s / self.model.shortest_s))

    def density(self, changes: np.ndarray) -> np.ndarray:
        """Student's t, of a change in the logarithm of the interval."""
        scale, power = self.model.usual_change, self.model.stiffness
        area = float(scale * special.beta(0.5, power - 0.5))
        return (1 + (changes / scale) ** 2) ** -power / area


def least_changes(marks: np.ndarray, memory: int = 2) -> np.ndarray:
    """By what share each interval from the third on differs from the most alike of those before."""
    logs = np.r_[np.full(memory - 2, np.inf), np.log(np.diff(marks))]
    return np.abs(logs[memory:, None] - sliding_window_view(logs[:-1], memory)).min(axis=1)


class Chains:
    """All chains through the sorted `peaks`, each of which has a log-likelihood ratio.

    Arrays have a row for each peak. Column k is the state that came from its k-th earlier peak,
    and the last column starts a chain. A last row stands for no peak.
    """

    def __init__(
        self, peaks: np.ndarray, llrs: np.ndarray, rhythm: Rhythm, sample_count: int
    ) -> None:
        self._peaks = peaks
        self._lattice = _Lattice.of([peaks], rhythm.model._replace(usual_change=1.0))
        logs = self._lattice.log_intervals[:-1, :-1]
        # Per unit of time, a density of the log interval is divided by the interval.
        self._gains = llrs[:, None] + np.log(_PEAK_WIDTH_S * SAMPLE_RATE_HZ) - logs
        self._gains += self._lattice.barred
        # A heart that is heard at the signal's edge has not started or stopped there.
        longest = rhythm.model.longest_s * SAMPLE_RATE_HZ
        starts, self._stops = (
            -rhythm.model.restart_cost / 2 * np.minimum(room / longest, 1)
            for room in (peaks, sample_count - peaks)
        )
        self._starts = starts + llrs
        # For each peak, how many are early enough for a chain to stop at before it.
        self._before = (self._lattice.earlier[:, -1] + 1) % (len(peaks) + 1)
        self._transitions = _log_transitions(self._lattice, rhythm, peaks)

    def _forward(
        self, total: Callable[..., np.ndarray], join: np.ufunc
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each state's score, and that of all that stops among the first so many peaks.

        With maxima this is Viterbi's algorithm, and with sums the forward algorithm.
        """
        earlier = self._lattice.earlier
        scores = np.full(self._lattice.log_intervals.shape, -np.inf)
        stopped = np.zeros(len(scores))
        for step in self._lattice.steps:
            paths = scores.take(earlier[step], axis=0) + self._transitions[step]
            scores[step, :-1] = total(paths) + self._gains[step]
            scores[step, -1] = stopped[self._before[step]] + self._starts[step]
            ends = stopped[step.start : step.stop + 1]
            ends[1:] = total(scores[step]) + self._stops[step]
            join.accumulate(ends, out=ends)
        return scores, stopped

    def best(self) -> tuple[np.ndarray, float]:
        """The peaks of the likeliest chain, and its log-likelihood ratio against no heart."""
        scores, stopped = self._forward(partial(np.maximum.reduce, axis=-1), np.maximum)
        earlier, chain, stop = self._lattice.earlier, [], len(self._peaks)
        while stopped[stop] > 0:
            row = int(stopped[: stop + 1].argmax()) - 1
            state = int(scores[row].argmax())
            chain.append(row)
            while state < earlier.shape[1]:
                transitions, row = self._transitions[row, state], earlier.item(row, state)
                state = int((scores[row] + transitions).argmax())
                chain.append(row)
            stop = self._before[row]
        return self._peaks[chain[::-1]], float(stopped[-1])

    def links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pairs of peaks, and the posterior probability that they are consecutive beats."""
        earlier, steps = self._lattice.earlier, self._lattice.steps
        forward, stopped = self._forward(_log_sum, np.logaddexp)
        backward = np.full_like(forward, -np.inf)
        started = np.zeros(len(forward))  # the sum over all that starts at this peak or later
        after = np.searchsorted(self._before, np.arange(len(earlier)), "right")
        for step in reversed(steps):
            # A peak that is early enough to follow lies in a later step.
            stops = self._stops[step] + started[after[step]]
            backward[step] = np.logaddexp(backward[step], stops[:, None])
            starts = backward[step, -1] + self._starts[step]
            sums = np.logaddexp.accumulate(np.r_[started[step.stop], starts[::-1]])
            started[step.start : step.stop + 1] = sums[::-1]
            onward = backward[step, :-1] + self._gains[step]
            paths = onward[:, :, None] + self._transitions[step]
            np.logaddexp.at(backward, earlier[step], paths)
        chances = np.exp(forward[:-1, :-1] + backward[:-1, :-1] - stopped[-1])
        rows, columns = np.nonzero(chances > _NEGLIGIBLE)
        return self._peaks[earlier[rows, columns]], self._peaks[rows], chances[rows, columns]


def _log_transitions(lattice: _Lattice, rhythm: Rhythm, peaks: np.ndarray) -> np.ndarray:
    """(rows, earlier rows, their states): the log density of each log interval."""
    logs, earlier = lattice.log_intervals, lattice.earlier
    own, last = logs[:-1, :-1, None], logs.take(earlier, axis=0)
    pairs, shares = (one.astype(np.float32)[:, None, None] for one in rhythm.alternation(peaks))
    sums = np.exp(own) + np.exp(last)
    alternating = rhythm.density(np.log(sums / pairs)) * np.exp(own) / sums
    densities = (1 - shares) * rhythm.density(own - last) + shares * alternating
    densities = (1 - rhythm.jump_share) * densities + rhythm.jump_share * rhythm.jump_density
    densities[:, :, -1] = rhythm.jump_density
    return np.log(densities)


def _log_sum(logs: np.ndarray) -> np.ndarray:
    """Over the last axis. SciPy's `logsumexp` takes several times as long on so few."""
    tops = np.maximum(logs.max(axis=-1), -1e300)
    return tops + np.log(np.exp(logs - tops[..., None]).sum(axis=-1) + 1e-300)
