"""Beat prediction: the chain of candidates that best joins their evidence with a steady rhythm.

Evidence, prices and scores are all log odds. The search runs on whole numbers, as its input does.
"""

from ulab import numpy as np

from belt.signal.arrays import clamp
from belt.signal.beat import Beat
from belt.signal.candidates import PER_ODDS, PER_SAMPLE, REFRACTORY, Candidates
from belt.signal.timeline import samples

SHORTEST_PERIOD = samples(0.235)  # 255 bpm
LONGEST_PERIOD = samples(1.3)  # 46 bpm
REACH = samples(2.8)  # after a longer gap the chain starts again
MISS_PRICE = 5.5
IRREGULAR_PRICE = 9.0  # a premature beat needs this much evidence of its own
START_PRICE = 3  # a first beat could have been anywhere
FOLLOWING_PERCENT = 40  # how far the expected interval moves towards the last one
LARGEST_CHANGE_PERCENT = 10  # so that one premature beat does not upset it
SLOW_PERIOD = samples(0.46)
SLOW_PRICE = 1  # for each further such length: a slow rhythm leaves noise more room to fit it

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
    (5.0, 3.3 * MISS_PRICE),
)
# And of a wait this many intervals long, after the last beat.
_SILENCE_PRICES = (
    (1.05, 0.0),
    (1.2, MISS_PRICE),
    (2.05, MISS_PRICE),
    (2.2, 2 * MISS_PRICE),
    (5.0, 3.3 * MISS_PRICE),
)

_PER_RATIO = 200
_LAST_RATIO = 5 * _PER_RATIO
_OFF_RHYTHM = round(MISS_PRICE * PER_ODDS)  # the least price of an interval far from the expected


def _table(corners: tuple) -> bytes:
    ratios = np.linspace(0, _LAST_RATIO / _PER_RATIO, _LAST_RATIO + 1)
    known = np.array(corners)
    prices = np.interp(ratios, known[:, 0].copy(), known[:, 1] * PER_ODDS)
    return bytes(round(price) for price in prices)


_PRICE_AT = _table(_PRICES)
_SILENCE_PRICE_AT = _table(_SILENCE_PRICES)


def best_chain(
    candidates: Candidates,
    span: tuple[int, int],
    period: float,
    last: Beat | None = None,
    discount: float = 0.0,
) -> tuple[float, list[Beat]]:
    """The score and the beats of the best chain through the candidates in `span`.

    The expected interval begins as `period`, after the beat `last` if there is one. `discount` is
    taken off all evidence.
    """
    paths = _Paths(span[0], period, last)
    less = round(discount * PER_ODDS)
    for at, place in enumerate(candidates.places):
        paths.add(place, candidates.odds[at] - less)
    score, node = paths.best_until(span[1] * PER_SAMPLE)
    chain = []
    while node:
        support, expected = paths.supports[node] / PER_ODDS, paths.periods[node] / PER_SAMPLE
        chain.append(Beat(candidates.places[node - 1] / PER_SAMPLE, 0.0, support, expected))
        node = paths.parents[node]
    return score / PER_ODDS, chain[::-1]


class _Paths:
    """Dynamic programming: the best path to each node, with the interval that it expects next.

    Node 0 is the chain so far. With no last beat it only marks the start, and sets no rhythm.
    """

    def __init__(self, start: int, period: float, last: Beat | None) -> None:
        self._start = start * PER_SAMPLE
        self._places = [int(last.position * PER_SAMPLE) if last else self._start]
        self._first = 0 if last else 1  # the oldest node that the next can follow in rhythm
        self._scores = [0]
        self._leaders = [0]  # for each node, the one with the best score so far
        self.periods = [int(period * PER_SAMPLE)]
        self.parents = [0]
        self.supports = [0]

    def add(self, place: int, evidence: int) -> None:
        places = self._places
        while self._first < len(places) and places[self._first] < place - REACH * PER_SAMPLE:
            self._first += 1
        parent, score = self._best_parent(place)
        if parent >= self._first:
            price = self._scores[parent] - score
            period = _next_period(self.periods[parent], place - places[parent])
        else:
            price, period = START_PRICE * PER_ODDS, self.periods[0]
        slow = SLOW_PERIOD * PER_SAMPLE
        if period > slow:
            evidence -= (period - slow) * SLOW_PRICE * PER_ODDS // slow
        leader = self._leaders[-1]
        self._leaders.append(len(places) if score + evidence > self._scores[leader] else leader)
        places.append(place)
        self._scores.append(score + evidence)
        self.periods.append(period)
        self.parents.append(parent)
        self.supports.append(evidence - price)

    def _best_parent(self, place: int) -> tuple[int, int]:
        places, scores, periods, leaders = self._places, self._scores, self.periods, self._leaders
        first, latest = self._first, place - REFRACTORY * PER_SAMPLE
        parent, best = 0, -1_000_000
        if first:
            parent = leaders[first - 1]
            waited = place - max(self._start, places[parent])
            best = scores[parent] - _silence_price(waited, periods[0])
        in_rhythm_from = place - periods[leaders[-1]] * 3 // 2
        for node in range(len(places) - 1, first - 1, -1):
            if scores[node] > best and places[node] <= latest:
                ratio = (place - places[node]) * _PER_RATIO // periods[node]
                score = scores[node] - _PRICE_AT[ratio if ratio < _LAST_RATIO else _LAST_RATIO]
                if score > best:
                    parent, best = node, score
            if places[node] < in_rhythm_from and scores[leaders[node]] - _OFF_RHYTHM <= best:
                break
        return parent, best

    def best_until(self, end: int) -> tuple[int, int]:
        """The best score, with the wait until `end` paid for, and its last node."""
        best, last = -1_000_000, 0
        for node, score in enumerate(self._scores):
            if score > best:
                score -= _silence_price(end - self._places[node], self.periods[node])
                if score > best:
                    best, last = score, node
        return best, last


def _silence_price(wait: int, period: int) -> int:
    return _SILENCE_PRICE_AT[int(clamp(wait * _PER_RATIO // period, 0, _LAST_RATIO))]


def _next_period(period: int, interval: int) -> int:
    percent = 100 * interval // period
    if 180 < percent < 220:
        change = interval // 2 - period  # a beat was missed
    elif 85 <= percent < 125:
        change = interval - period
    else:
        change = period * LARGEST_CHANGE_PERCENT // (100 if percent > 100 else -100)
    period += (change * FOLLOWING_PERCENT + 50) // 100
    return int(clamp(period, SHORTEST_PERIOD * PER_SAMPLE, LONGEST_PERIOD * PER_SAMPLE))
