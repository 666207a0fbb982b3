"""Weighs every rhythm that could run through the signal: a hidden Markov model.

A state is a beat in a cell of time, and the interval that led to it. The next interval is like the
last one, or makes up for it as after a premature beat, or jumps to any length. These probabilities
are normalised, so each beat pays for its place, and a rhythm gains nothing by having twice as many
beats as its rival. For a beat's likelihood ratio L, the forward algorithm is

    α(t + d, d) = L(t + d) Σ over the last intervals c of α(t, c) P(d | c)

No peaks are picked first. So faint beats add up, and where noise swamps them L is 1 and the rhythm
runs on from both sides.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from scipy import ndimage

from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.templates import FEWEST_BEATS
from fetalbelt.dsp.tracking import STUMBLE, interval_changes

_JUMP_SHARES = (0.005, 0.3)  # at least and at most
_ALTERNATING_SHARES = (0.03, 0.7)
_USUAL_CHANGES = (0.01, 0.05)  # the most is that of a fetus that makes breathing movements
_NEAR_BEATS = 11  # that show whether the rhythm alternates
_FREEDOM = 3  # of Student's t, for a change of interval
_ROUNDING_VARIANCE = 0.25  # in cells², that their width adds to a change of interval
_STOP_CHANCE, _START_CHANCE = 4e-6, 4e-7  # at a beat, and in a cell
_SCALED_EVERY = 8  # blocks, in which the sums can neither overflow nor vanish


class Rhythm(NamedTuple):
    """The probabilities of a heart's next interval."""

    shortest_s: float
    longest_s: float
    cell: int = 4  # samples
    may_stop: bool = True  # or else the heart beats throughout
    usual_change: float = _USUAL_CHANGES[0]  # of the interval, as a share of it
    jump_share: float = _JUMP_SHARES[0]

    def learned(self, marks: np.ndarray) -> "Rhythm":
        changes = least_changes(marks)
        return self._replace(
            usual_change=float(np.clip(np.median(changes), *_USUAL_CHANGES)),
            jump_share=float(np.clip(np.mean(changes > 2 * STUMBLE), *_JUMP_SHARES)),
        )

    @property
    def intervals(self) -> np.ndarray:
        """In cells."""
        shortest, longest = (to_samples(s) // self.cell for s in (self.shortest_s, self.longest_s))
        return np.arange(shortest, longest + 1)


def least_changes(marks: np.ndarray, memory: int = 2) -> np.ndarray:
    """By what share each interval from the third on differs from the most alike of those before."""
    logs = np.r_[np.full(memory - 2, np.inf), np.log(np.diff(marks))]
    return np.abs(logs[memory:, None] - sliding_window_view(logs[:-1], memory)).min(axis=1)


class Chains:
    """All chains of beats, for each column of `ratios`: a beat's likelihood ratio at each sample.

    `marks` are beats that were found before, which show where the intervals alternate. Chains with
    an interval of over `longest` samples are left out.
    Arrays are (intervals, cells, columns), and a last row stands for a chain's first beat.
    """

    def __init__(
        self,
        ratios: np.ndarray,
        rhythm: Rhythm,
        marks: np.ndarray | None = None,
        longest: float = np.inf,
    ) -> None:
        rows = np.flatnonzero(rhythm.intervals * rhythm.cell <= longest)
        self.rhythm, self._intervals = rhythm, rhythm.intervals[rows]
        self._transitions = _transitions(rhythm)[np.ix_(rows, np.r_[rows, -1])]
        # Cells too close together to follow each other are worked on at once, as a block.
        block, reach = self._intervals[[0, -1]].tolist()
        self._count = -(-len(ratios) // rhythm.cell)
        self._blocks = [slice(at, at + block) for at in range(0, self._count, block)]
        spare = self._blocks[-1].stop * rhythm.cell - len(ratios)
        padded = np.concatenate([ratios, np.ones((spare, ratios.shape[1]))])
        self._ratios = np.mean([padded[at :: rhythm.cell] for at in range(rhythm.cell)], axis=0)
        self._pairs = _alternation(marks, rhythm, len(self._blocks))
        self._shape = len(self._intervals) + 1, len(self._ratios) + reach, ratios.shape[1]
        self._scales: dict[int, np.ndarray] = {}
        self.scores = self._forward()  # each column's log-likelihood ratio against no heart

    def _forward(self) -> np.ndarray:
        sums = self._sums = np.zeros(self._shape)
        onward, intervals = self._skewed(sums), self._intervals[:, None]
        # A heart that is heard at the signal's edge has not started there.
        is_first = np.arange(intervals.max()) < intervals
        sums[:-1, : intervals.max()] = (is_first * self._transitions[:, -1:] / intervals)[..., None]
        # The sum over all that has stopped, or has not started.
        idle = np.full(self._shape[2], float(self.rhythm.may_stop))
        for number, block in enumerate(self._blocks):
            own = sums[:, block]
            if self.rhythm.may_stop:
                own[-1] = _START_CHANCE * idle
                idle = idle + _STOP_CHANCE * np.einsum("ijk->k", own)
            following = self._transitions @ (own * self._ratios[block]).reshape(len(own), -1)
            onward[:, block] = self._alternated(following, number).reshape(-1, *own.shape[1:])
            if number % _SCALED_EVERY == 0:
                pending = sums[:, block.stop : block.stop + intervals.max()]
                scale = self._scales[number] = idle + np.einsum("ijk->k", pending)
                pending /= scale
                idle = idle / scale
        self._total = idle + sums[:, len(self._ratios) :].sum(axis=(0, 1))
        return np.log([self._total, *self._scales.values()]).sum(axis=0)

    def links(self) -> np.ndarray:
        """The posterior probability of each state. It uses the forward sums up, so ask once."""
        sums, end = self._sums, len(self._ratios)
        del self._sums
        idle = 1 / self._total
        later = np.empty(self._shape)  # the sum over all that follows, once a beat is due
        later[:, end:] = idle
        onward = self._skewed(later)
        for number, block in reversed(list(enumerate(self._blocks))):
            if number in self._scales:
                later[:, block.stop : block.stop + self._intervals[-1]] /= self._scales[number]
                idle = idle / self._scales[number]
            following = self._alternated(onward[:, block].reshape(len(onward), -1), number)
            own = (self._transitions.T @ following).reshape(len(sums), -1, sums.shape[2])
            own *= self._ratios[block]
            sums[:, block] *= own
            later[:, block] = own
            if self.rhythm.may_stop:
                later[:, block] += _STOP_CHANCE * idle
                idle = idle + _START_CHANCE * own[-1].sum(axis=0)
        return sums[:, : self._count]

    def _skewed(self, states: np.ndarray) -> np.ndarray:
        """A view in which a state lies at the cell where its interval begins."""
        row, cell, column = states.strides
        shape = len(self._intervals), len(self._ratios), states.shape[2]
        return as_strided(states[:, self._intervals[0] :], shape, (row + cell, cell, column))

    def _alternated(self, rows: np.ndarray, number: int) -> np.ndarray:
        """A share of each interval goes to the one that makes up the pair. This is symmetric."""
        if self._pairs:
            row_sum, share = self._pairs[number]
            pair = rows[max(row_sum + 1 - len(rows), 0) : max(row_sum + 1, 0)]
            pair += share * (pair[::-1] - pair)
        return rows


@lru_cache(maxsize=8)
def _transitions(rhythm: Rhythm) -> np.ndarray:
    """(next interval, last interval). After a first beat, any ratio of intervals is as likely."""
    intervals = rhythm.intervals
    jumps = (1 / intervals / np.sum(1 / intervals))[:, None]
    variances = rhythm.usual_change**2 * intervals * intervals[:, None] + _ROUNDING_VARIANCE
    squares = (intervals - intervals[:, None]) ** 2 / variances
    steps = (1 + squares / _FREEDOM) ** -((_FREEDOM + 1) / 2)
    steps /= steps.sum(axis=0)
    return np.hstack([(1 - rhythm.jump_share) * steps + rhythm.jump_share * jumps, jumps])


def _alternation(marks: np.ndarray | None, rhythm: Rhythm, count: int) -> list[tuple[int, float]]:
    """For each block: the sum of two intervals' rows, and the chance that they alternate."""
    if marks is None or len(marks) < FEWEST_BEATS:
        return []
    intervals, shortest = np.diff(marks), rhythm.intervals[0]
    places = (np.arange(count) + 0.5) * shortest * rhythm.cell
    is_alternating = (interval_changes(marks)[1:] > STUMBLE) & (least_changes(marks) < STUMBLE)
    pairs = ndimage.median_filter(intervals[1:] + intervals[:-1], _NEAR_BEATS) / rhythm.cell
    shares = ndimage.uniform_filter1d(1.0 * is_alternating, _NEAR_BEATS).clip(*_ALTERNATING_SHARES)
    row_sums = np.round(np.interp(places, marks[1:-1], pairs)).astype(int) - 2 * shortest
    return list(
        zip(row_sums.tolist(), np.interp(places, marks[2:-1], shares).tolist(), strict=True)
    )
