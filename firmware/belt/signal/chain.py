"""Beat prediction: the chain of candidates that best joins their evidence with a steady rhythm.

Evidence, prices and scores are all log odds. The search runs on whole numbers, as its input does.
"""

from ulab import numpy as np

from belt.signal.beat import Beat
from belt.signal.candidates import PER_ODDS, PER_SAMPLE, REFRACTORY, Candidates
from belt.signal.timeline import samples

SHORTEST_PERIOD = samples(0.235)  # 255 bpm
LONGEST_PERIOD = samples(1.3)  # 46 bpm
REACH = samples(2.8)  # after a longer gap the chain starts again
REACH_PERIODS = 3.4  # and after a gap this many periods long
MISS_PRICE = 5.5
IRREGULAR_PRICE = 9.0  # a premature beat needs this much evidence of its own
START_PRICE = 3  # a first beat could have been anywhere
DOUBLING_PRICE = 6.0  # against the rate being twice what it was taken for
HALVING_PRICE = 15.0  # more: a weak heart loses beats far more often than any heart halves its rate
HOPELESS_ODDS = 3  # against a beat; a miss is then as good
EXPLAINED_SHARE = 0.6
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

_SHORTEST, _LONGEST, _SLOW, _REFRACTORY, _REACH = (
    length * PER_SAMPLE
    for length in (SHORTEST_PERIOD, LONGEST_PERIOD, SLOW_PERIOD, REFRACTORY, REACH)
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


def followed_chain(
    candidates: Candidates, span: tuple[int, int], period: float, last: Beat | None, discount: float
) -> list[Beat]:
    """The best chain, after asking whether the heart is really twice as fast, or half as fast."""
    score, chain = best_chain(candidates, span, period, last, discount)
    if min(sum(beat.support for beat in chain[parity::2]) for parity in (0, 1)) < 0:
        period, price = period * 2, HALVING_PRICE  # every other beat is in doubt
    elif not explains(score, candidates, discount):
        period, price = period / 2, DOUBLING_PRICE
    else:
        return chain
    if SHORTEST_PERIOD < period < LONGEST_PERIOD:
        other_score, other = best_chain(candidates, span, period, last, discount)
        if other_score > score + price:
            return other
    return chain


def explains(score: float, candidates: Candidates, discount: float) -> bool:
    """Whether a chain with this score has so much of all evidence that no other can beat it."""
    return score > EXPLAINED_SHARE * candidates.total_above(discount) > 0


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
    less, hopeless = round(discount * PER_ODDS), -HOPELESS_ODDS * PER_ODDS
    for place, odds in zip(candidates.places, candidates.odds):
        if odds - less > hopeless:
            paths.add(place, odds - less)
    return paths.best_until(span[1] * PER_SAMPLE)


class _Paths:
    """Dynamic programming: the best path to each node, with the interval that it expects next.

    Node 0 is the chain so far. With no last beat it only marks the start, and sets no rhythm.
    """

    def __init__(self, start: int, period: float, last: Beat | None) -> None:
        self._start = start * PER_SAMPLE
        place = int(last.position * PER_SAMPLE) if last else self._start
        # (place, score, period, parent, support, the node with the best score so far)
        self._nodes = [(place, 0, int(period * PER_SAMPLE), 0, 0, 0)]
        self._reach = min(_REACH, int(period * PER_SAMPLE * REACH_PERIODS))
        self._first = 0 if last else 1  # the oldest node that the next can follow in rhythm

    def add(self, place: int, odds: int) -> None:
        nodes = self._nodes
        count, first = len(nodes), self._first
        while first < count and nodes[first][0] < place - self._reach:
            first += 1
        self._first = first
        parent, score = self._best_in_rhythm(place, first)
        if parent >= 0:
            earlier, earlier_score, period = nodes[parent][:3]
            price, period = earlier_score - score, _next_period(period, place - earlier)
        if first and nodes[nodes[first - 1][5]][1] > score:
            # Starting again, after the best of what is too long ago.
            distant = nodes[first - 1][5]
            waited = place - max(self._start, nodes[distant][0])
            fresh_score = nodes[distant][1] - _silence_price(waited, nodes[0][2])
            if fresh_score > score:
                parent, score, period = distant, fresh_score, nodes[0][2]
                price = START_PRICE * PER_ODDS
        if parent < 0:
            return  # too close to the last beat
        if period > _SLOW:
            odds -= (period - _SLOW) * SLOW_PRICE * PER_ODDS // _SLOW
        score += odds
        leader = nodes[-1][5]
        leader = count if score > nodes[leader][1] else leader
        nodes.append((place, score, period, parent, odds - price, leader))

    def _best_in_rhythm(self, place: int, first: int) -> tuple[int, int]:
        nodes, prices = self._nodes, _PRICE_AT
        latest = place - _REFRACTORY
        in_rhythm_from = place - nodes[nodes[-1][5]][2] * 3 // 2
        parent, best = -1, -1_000_000
        for number in range(len(nodes) - 1, first - 1, -1):
            earlier, score, period, _, _, leader = nodes[number]
            if score > best and earlier <= latest:
                ratio = (place - earlier) * _PER_RATIO // period
                score -= prices[ratio if ratio < _LAST_RATIO else -1]
                if score > best:
                    parent, best = number, score
            if earlier < in_rhythm_from and nodes[leader][1] - _OFF_RHYTHM <= best:
                break
        return parent, best

    def best_until(self, end: int) -> tuple[float, list[Beat]]:
        """The best path, with the wait until `end` paid for."""
        best, number = -1_000_000, 0
        for last in range(len(self._nodes) - 1, -1, -1):
            place, score, period, _, _, _ = self._nodes[last]
            if score > best:
                score -= _silence_price(end - place, period)
                if score > best:
                    best, number = score, last
        chain = []
        while number:
            place, _, period, number, support, _ = self._nodes[number]
            chain.append(Beat(place / PER_SAMPLE, 0.0, support / PER_ODDS, period / PER_SAMPLE))
        return best / PER_ODDS, chain[::-1]


def _silence_price(wait: int, period: int) -> int:
    ratio = wait * _PER_RATIO // period
    return _SILENCE_PRICE_AT[0 if ratio < 0 else ratio if ratio < _LAST_RATIO else -1]


def _next_period(period: int, interval: int) -> int:
    percent = 100 * interval // period
    if 85 <= percent < 125:
        change = interval - period
    elif 180 < percent < 220:
        change = interval // 2 - period  # a beat was missed
    else:
        change = period * LARGEST_CHANGE_PERCENT // (100 if percent > 100 else -100)
    period += (change * FOLLOWING_PERCENT + 50) // 100
    return _SHORTEST if period < _SHORTEST else period if period < _LONGEST else _LONGEST
