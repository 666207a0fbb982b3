"""Picks a heart's beats among candidate peaks, by dynamic programming over the whole signal."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shared_spec.constants import SAMPLE_RATE_HZ


class RhythmModel(NamedTuple):
    """What a heart's rhythm may do. Costs are in the evidence's unit: natural log-likelihood."""

    shortest_s: float
    longest_s: float
    usual_change: float  # of the interval, from one beat to the next, as a share of it
    stiffness: float  # a change costs this times log(1 + (change / usual)²): large ones do happen
    restart_cost: float  # of taking up a chain again after a break


def best_chain(
    marks: np.ndarray, evidence: np.ndarray, model: RhythmModel
) -> tuple[np.ndarray, float]:
    """Which of the sorted peaks have the most evidence less rhythm cost, and how much that is.

    A state is a peak and the peak before it, so each change of interval is priced exactly. The
    chain may break and start again, which leaves stretches without a heart empty.
    """
    return best_chains([marks], [evidence], model)[0]


def best_chains(
    marks: Sequence[np.ndarray], evidence: Sequence[np.ndarray], model: RhythmModel
) -> list[tuple[np.ndarray, float]]:
    """`best_chain` for several signals, in little more time than for one."""
    lattice = _Lattice.of(marks, model)
    gains = np.concatenate(evidence)[lattice.order]
    count, width = lattice.earlier.shape
    # Column k of a peak's row is the state that came from its k-th earlier peak; the last starts a
    # chain. The last row stands for no peak.
    scores = np.full((count + 1, width + 1), -np.inf)
    bests = np.zeros(count + 1)  # of the chains that end at a peak, or early enough before it
    came_from = np.zeros((count, width), dtype=int)
    cells = (width + 1) * np.arange(count * width).reshape(count, width)
    for step in lattice.steps:
        earlier, rows = lattice.earlier[step], scores[step]
        totals = scores.take(earlier, axis=0)
        totals -= lattice.costs(step, model.stiffness)
        states = totals.argmax(axis=2, out=came_from[step])
        rows[:, :width] = totals.take(cells[: len(rows)] + states) + lattice.barred[step]
        before = np.maximum.reduce(bests.take(earlier), axis=1)
        rows[:, width] = before - model.restart_cost
        rows += gains[step, None]
        np.maximum(before, np.maximum.reduce(rows, axis=1), out=bests[step])
    return [_traced(lattice, scores, came_from, rows) for rows in lattice.rows]


class _Lattice(NamedTuple):
    """The peaks of all the signals as rows in order of time, and what each may follow."""

    order: np.ndarray  # each row's place among the peaks as they were given
    rows: list[np.ndarray]  # of each signal's peaks
    steps: list[slice]  # rows too close together to follow each other, so they are scored at once
    earlier: np.ndarray  # (rows, width): the latest rows that are far enough before each
    barred: np.ndarray  # (rows, width): −∞ where such a row is too far before, or else 0
    log_intervals: np.ndarray  # (rows + 1, width + 1), in usual changes

    @classmethod
    def of(cls, marks: Sequence[np.ndarray], model: RhythmModel) -> "_Lattice":
        shortest, longest = model.shortest_s * SAMPLE_RATE_HZ, model.longest_s * SAMPLE_RATE_HZ
        times = np.concatenate(marks).astype(float)
        order = np.argsort(times, kind="stable")
        rows = np.split(np.argsort(order), np.cumsum([len(own) for own in marks])[:-1])
        stops = [np.searchsorted(own, own - shortest) for own in marks]
        width = max(
            int(np.max(stop - np.searchsorted(own, own - max(longest, 2 * shortest)), initial=1))
            for own, stop in zip(marks, stops, strict=True)
        )
        earlier = np.concatenate(
            [
                np.r_[np.full(width, len(times)), own][stop[:, None] + np.arange(width)]
                for own, stop in zip(rows, stops, strict=True)
            ]
        )[order]
        times = times[order]
        intervals = times[:, None] - np.r_[times, -2 * longest][earlier]
        log_intervals = np.pad(np.log(intervals) / model.usual_change, (0, 1)).astype(np.float32)
        edges = np.flatnonzero(np.diff(times // shortest, prepend=-np.inf, append=np.inf))
        steps = [slice(*pair) for pair in pairwise(edges.tolist())] if len(times) else []
        barred = np.where(intervals > longest, -np.inf, 0)
        return cls(order, rows, steps, earlier, barred, log_intervals)

    def costs(self, step: slice, stiffness: float) -> np.ndarray:
        """(rows, earlier rows, their states): of each change of interval."""
        costs = self.log_intervals.take(self.earlier[step], axis=0)
        costs -= self.log_intervals[step, :-1, None]
        costs[:, :, -1] = 0
        costs *= costs
        costs += 1
        np.log(costs, out=costs)
        costs *= stiffness
        return costs


def _traced(
    lattice: _Lattice, scores: np.ndarray, came_from: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, float]:
    """Follows one signal's best chain back from its end."""
    tops, width = scores[rows].max(axis=1), lattice.earlier.shape[1]
    chain, stop = [], len(rows)
    while tops[:stop].max(initial=0) > 0:
        row = int(rows[tops[:stop].argmax()])
        state = int(scores[row].argmax())
        chain.append(row)
        while state < width:
            row, state = lattice.earlier.item(row, state), came_from.item(row, state)
            chain.append(row)
        latest = lattice.earlier[row, -1]
        stop = int(np.searchsorted(rows, latest, "right")) if latest < len(lattice.order) else 0
    return np.searchsorted(rows, chain[::-1]), float(tops.max(initial=0))
