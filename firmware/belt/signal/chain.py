"""Beat prediction: the chain of candidates that best joins their evidence with a steady rhythm."""

from ulab import numpy as np

from belt.signal.arrays import clamp
from belt.signal.beat import Beat
from belt.signal.timeline import samples

SHORTEST_PERIOD = samples(0.235)  # 255 bpm
LONGEST_PERIOD = samples(1.3)  # 46 bpm
REFRACTORY = samples(0.18)
REACH = samples(2.8)  # a longer gap starts the chain again
MISS_COST = 5.5
IRREGULAR_COST = 9.0  # a premature beat or a pause needs this much evidence of its own
FOLLOWING = 0.5  # how far the expected interval moves towards the last one
LARGEST_STEP = 0.1  # as a share, so that one premature beat does not upset it

# The price, in log odds, of an interval that is this many times the expected one.
_PRICES = (
    (0.5, IRREGULAR_COST + 1),
    (0.75, IRREGULAR_COST),
    (0.88, 5.5),
    (0.95, 2.6),
    (0.99, 0.1),
    (1.0, 0.0),
    (1.01, 0.1),
    (1.05, 2.6),
    (1.13, 5.5),
    (1.3, IRREGULAR_COST - 1),
    (1.75, IRREGULAR_COST + 1),
    (2.0, MISS_COST),
    (2.25, IRREGULAR_COST + 2),
    (3.0, 2 * MISS_COST),
    (3.3, 2.7 * MISS_COST),
    (7.0, 4 * MISS_COST),
)
_RATIOS = np.array([ratio for ratio, _ in _PRICES])
_COSTS = np.array([cost for _, cost in _PRICES])
_SILENCE_RATIOS = np.array([1.05, 1.2, 2.05, 2.2, 7.0])
_SILENCE_COSTS = np.array([0.0, MISS_COST, MISS_COST, 2 * MISS_COST, 4 * MISS_COST])
_RESTART_COST = 4 * MISS_COST


def best_chain(
    candidates: list[tuple[float, float]],
    start: float,
    end: float,
    period: float,
    last: Beat | None,
) -> list[Beat]:
    """Dynamic programming over (position, evidence) candidates between `start` and `end`.

    The chain goes on from the beat `last`, if there is one. Each path carries its own expected
    interval, which begins as `period`.
    """
    size = len(candidates) + 1
    positions, periods, scores = np.zeros(size), np.full(size, period), np.zeros(size)
    # Node 0 is the chain so far. With no last beat, nothing can follow it on the rhythm.
    positions[0] = last.position if last else start - 2 * REACH
    places = [positions[0]] + [position for position, _ in candidates]
    parents, supports = [0], [0.0]
    first = stop = oldest = 0
    for node in range(1, size):
        position, evidence = candidates[node - 1]
        while stop < node and places[stop] <= position - REFRACTORY:
            stop += 1
        while places[first] < position - REACH:
            oldest = first if scores[first] > scores[oldest] else oldest
            first += 1
        parent, expected = oldest, period
        if last and places[0] >= position - REACH:
            cost, score = 0.0, -1e6
        else:
            waited = (position - max(start, places[oldest])) / period
            cost = IRREGULAR_COST / 3
            score = scores[oldest] - clamp((waited - 1.1) * MISS_COST, 0, _RESTART_COST)
        if first < stop:
            ratios = (position - positions[first:stop]) / periods[first:stop]
            costs = np.interp(ratios, _RATIOS, _COSTS)
            totals = scores[first:stop] - costs
            best = int(np.argmax(totals))
            if totals[best] > score:
                parent, cost, score = first + best, costs[best], totals[best]
                expected = _next_period(periods[parent], ratios[best])
        positions[node], periods[node], scores[node] = position, expected, score + evidence
        parents.append(parent)
        supports.append(evidence - cost)
    scores -= np.interp(
        (end - np.maximum(positions, positions[0] if last else start)) / periods,
        _SILENCE_RATIOS,
        _SILENCE_COSTS,
    )
    chain = []
    node = int(np.argmax(scores))
    while node:
        chain.append(Beat(places[node], 0.0, supports[node], periods[node]))
        node = parents[node]
    return chain[::-1]


def _next_period(period: float, ratio: float) -> float:
    if 1.8 < ratio < 2.2:
        # Probably a missed beat. Lean towards a slower heart, in case that is what it is.
        change = (ratio / 2 - 1) * FOLLOWING + 0.02
    elif 0.85 < ratio < 1.25:
        change = (ratio - 1) * FOLLOWING
    else:
        change = clamp(ratio - 1, -LARGEST_STEP, LARGEST_STEP) * FOLLOWING
    return clamp(period * (1 + change), SHORTEST_PERIOD, LONGEST_PERIOD)
