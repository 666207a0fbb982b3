"""Picks a heart's beats among candidate peaks, by dynamic programming over the whole signal."""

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
    firsts = np.searchsorted(marks, marks - model.longest_s * SAMPLE_RATE_HZ)
    stops = np.searchsorted(marks, marks - model.shortest_s * SAMPLE_RATE_HZ)
    width = int(np.max(stops - firsts, initial=0))
    # Column k of a peak's row is the state that came from peak firsts + k; the last starts a chain.
    scores = np.full((len(marks), width + 1), -np.inf)
    came_from = np.zeros((len(marks), width + 1), dtype=int)
    predecessors = np.minimum(firsts[:, None] + np.arange(width + 1), len(marks) - 1)
    log_intervals = np.log(np.maximum(marks[:, None] - marks[predecessors], 1)) / model.usual_change
    # The best score that ends before each peak, and the peak where it ends.
    best_scores, best_ends = np.zeros(len(marks) + 1), np.full(len(marks) + 1, -1)
    for peak, (first, stop) in enumerate(zip(firsts, stops, strict=True)):
        count = stop - first
        changes = log_intervals[peak, :count, None] - log_intervals[first:stop]
        changes[:, width] = 0
        totals = scores[first:stop] - model.stiffness * np.log1p(changes * changes)
        came_from[peak, :count] = totals.argmax(axis=1)
        row = scores[peak]
        row[:count] = totals.max(axis=1)
        row[width] = best_scores[stop] - model.restart_cost
        row += evidence[peak]
        top = row.max()
        is_best = top > best_scores[peak]
        best_scores[peak + 1] = top if is_best else best_scores[peak]
        best_ends[peak + 1] = peak if is_best else best_ends[peak]

    chain = []
    peak, state = best_ends[-1], None
    while peak >= 0:
        chain.append(peak)
        state = scores[peak].argmax() if state is None else state
        if state == width:
            peak, state = best_ends[stops[peak]], None
        else:
            peak, state = firsts[peak] + state, came_from[peak, state]
    return np.array(chain[::-1], dtype=int), float(best_scores[-1])
