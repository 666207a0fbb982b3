"""Beat prediction: the chain of candidates that best joins their evidence with a steady rhythm.

Evidence, prices and scores are all log odds.
"""

from ulab import numpy as np

from belt.signal.arrays import clamp
from belt.signal.beat import Beat
from belt.signal.timeline import samples

SHORTEST_PERIOD = samples(0.235)  # 255 bpm
LONGEST_PERIOD = samples(1.3)  # 46 bpm
REFRACTORY = samples(0.18)
REACH = samples(2.8)  # after a longer gap the chain starts again
LEAST_EVIDENCE = -4.0  # below this the beat is plainly absent, however well it would fit
MOST_EVIDENCE = 12.0  # so that no single artefact outweighs the rhythm
MOST_CANDIDATES = 7  # in a segment
MISS_PRICE = 5.5
IRREGULAR_PRICE = 9.0  # a premature beat needs this much evidence of its own
START_PRICE = 3.0  # a first beat could have been anywhere
FOLLOWING = 0.4  # how far the expected interval moves towards the last one
LARGEST_CHANGE = 0.1  # as a share, so that one premature beat does not upset it
SLOW_PERIOD = samples(0.46)
SLOW_PRICE = 1.0  # for each further such length: a slow rhythm leaves noise more room to fit it

# The price of an interval that is this many times the expected one.
_PRICES = (
    (0.5, IRREGULAR_PRICE + 1),
    (0.75, IRREGULAR_PRICE),
    (0.88, 5.5),
    (0.95, 2.6),
    (0.99, 0.1),
    (1.0, 0.0),
    (1.01, 0.1),
    (1.05, 2.6),
    (1.13, 5.5),
    (1.3, IRREGULAR_PRICE - 1),
    (1.75, IRREGULAR_PRICE + 1),
    (2.0, MISS_PRICE),
    (2.25, IRREGULAR_PRICE + 2),
    (3.0, 2 * MISS_PRICE),
    (3.3, 2.7 * MISS_PRICE),
    (7.0, 4 * MISS_PRICE),
)
_RATIOS = np.array([ratio for ratio, _ in _PRICES])
_RATIO_PRICES = np.array([price for _, price in _PRICES])

# And of a wait this many intervals long, after the last beat.
_SILENCE_RATIOS = np.array([1.05, 1.2, 2.05, 2.2, 7.0])
_SILENCE_PRICES = np.array([0.0, 1.0, 1.0, 2.0, 4.0]) * MISS_PRICE

Candidate = tuple  # (position, evidence)


def strongest(places: np.ndarray, evidence: np.ndarray) -> list[Candidate]:
    """The peaks of one segment that are worth a place in the search."""
    values = evidence.tolist()
    floor = LEAST_EVIDENCE
    if len(values) > MOST_CANDIDATES:
        floor = max(floor, sorted(values)[-MOST_CANDIDATES])
    return [
        (place, value if value < MOST_EVIDENCE else MOST_EVIDENCE)
        for place, value in zip(places.tolist(), values)
        if value >= floor
    ]


def best_chain(
    candidates: list[Candidate], span: tuple[float, float], period: float, last: Beat | None
) -> tuple[float, list[Beat]]:
    """The score and the beats of the best chain through the candidates in `span`.

    This is dynamic programming in which each path carries its own expected interval. That begins
    as `period`, after the beat `last` if there is one.
    """
    start, end = span
    size = len(candidates) + 1
    # Node 0 is the chain so far. With no last beat it lies too far back to set a rhythm.
    places = [last.position if last else start - 2 * REACH] + [place for place, _ in candidates]
    positions, periods, scores = np.array(places), np.full(size, period), np.zeros(size)
    parents, supports = [0], [0.0]
    first = stop = 0  # the nodes that the next one can follow in rhythm
    distant, distant_score, distant_end = 0, 0.0, start  # the best of those before them
    for node in range(1, size):
        position, evidence = candidates[node - 1]
        while places[stop] <= position - REFRACTORY:
            stop += 1
        while places[first] < position - REACH:
            if scores[first] > distant_score:
                distant, distant_score, distant_end = first, scores[first], places[first]
            first += 1
        parent, price, expected, score = distant, START_PRICE, period, -1e6
        if first:
            score = distant_score - _silence_price((position - distant_end) / period)
        if first < stop:
            ratios = (position - positions[first:stop]) / periods[first:stop]
            prices = np.interp(ratios, _RATIOS, _RATIO_PRICES)
            totals = scores[first:stop] - prices
            best = int(np.argmax(totals))
            if totals[best] > score:
                parent, price, score = first + best, prices[best], totals[best]
                expected = _next_period(periods[parent], ratios[best])
        slowness = SLOW_PRICE * (expected / SLOW_PERIOD - 1) if expected > SLOW_PERIOD else 0.0
        periods[node], scores[node] = expected, score + evidence - slowness
        parents.append(parent)
        supports.append(evidence - price - slowness)
    if not last:
        positions[0] = start
    scores -= np.interp((end - positions) / periods, _SILENCE_RATIOS, _SILENCE_PRICES)
    node = int(np.argmax(scores))
    score, chain = scores[node], []
    while node:
        chain.append(Beat(places[node], 0.0, supports[node], periods[node]))
        node = parents[node]
    return score, chain[::-1]


def _silence_price(periods: float) -> float:
    return clamp(periods - 1.1, 0, 4) * MISS_PRICE


def _next_period(period: float, ratio: float) -> float:
    if 1.8 < ratio < 2.2:
        change = ratio / 2 - 1  # a beat was missed
    elif 0.85 < ratio < 1.25:
        change = ratio - 1
    else:
        change = clamp(ratio - 1, -LARGEST_CHANGE, LARGEST_CHANGE)
    return clamp(period * (1 + change * FOLLOWING), SHORTEST_PERIOD, LONGEST_PERIOD)
