"""Beat prediction: the chain of candidates that best joins their evidence with a steady rhythm.

Prices and scores are log odds, like the evidence.
"""

from ulab import numpy as np

from belt.signal.core.beats import ODDS_STEPS, REFRACTORY_TICKS, Candidates, odds
from belt.signal.core.timeline import OLDEST, SEGMENT_TICKS, ticks

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

    from belt.signal.core.beats import Chain

SHORTEST_PERIOD_TICKS = ticks(0.235)  # 255 bpm, beyond a fetal tachycardia
LONGEST_PERIOD_TICKS = ticks(1.3)  # 46 bpm, beyond a heart block
LOST_PERIODS = 3.4  # after a gap of more than two missed beats, the chain starts again
MISS_ODDS = 5.5  # about one beat in 250 is hidden
IRREGULAR_ODDS = 9.0  # a premature beat needs this much evidence of its own
START_ODDS = odds(3)  # a first beat could have been anywhere
DOUBLING_ODDS = odds(6)  # against the rate being twice what it was taken for
HOPELESS_ODDS = odds(-3)  # a miss is as good as such a beat
TELLING_ODDS = odds(7)  # of two beats, for their interval to move the rhythm: a burst leaves it be
EXPLAINED_PERCENT = 60  # a chain with so much of all evidence has no better one beside it
FOLLOWING_PERCENT = 40  # the expected interval moves this far to the last, to follow a deceleration
LARGEST_CHANGE_PERCENT = 10  # so that one premature beat does not upset it
ROOMY_PERIOD_TICKS = ticks(0.46)  # each further such length gives noise more room to fit a beat
UNHEARD_ODDS = odds(-0.2)  # of a beat with no peak, which only the rhythm places
ENERGY_PER_ODDS_STEP = 2  # the louder it would have been, the less likely it is
MOST_UNHEARD_ENERGY = 21  # a louder beat leaves a peak, so where there is none the heart has paused
RATIO_STEPS = 200  # prices are looked up at half a percent, which is a heart's own jitter
LAST_RATIO = 7 * RATIO_STEPS // 2  # beyond it they no longer grow


def _table(*corners: tuple[float, float]) -> bytes:
    known = np.array(corners)
    ratios = np.linspace(0, LAST_RATIO / RATIO_STEPS, LAST_RATIO + 1)
    return bytes(odds(price) for price in np.interp(ratios, known[:, 0].copy(), known[:, 1].copy()))


# The price of an interval that is this many times the expected one.
_interval_prices = _table(
    (0.5, IRREGULAR_ODDS + 1),
    (0.75, IRREGULAR_ODDS),
    (0.88, 5.5),
    (0.95, 2.6),
    (0.99, 0.1),
    (1.0, 0.0),
    (1.01, 0.1),
    (1.05, 2.6),
    (1.13, 5.5),
    (1.3, IRREGULAR_ODDS - 1),
    (1.75, IRREGULAR_ODDS + 1),
    (2.0, MISS_ODDS),
    (2.25, IRREGULAR_ODDS + 2),
    (3.0, 2 * MISS_ODDS),
    (3.3, 2.7 * MISS_ODDS),
)
# And of a wait this many intervals long, after the last beat.
_wait_prices = _table(
    (1.05, 0.0), (1.2, MISS_ODDS), (2.05, MISS_ODDS), (2.2, 2 * MISS_ODDS), (3.5, 2.6 * MISS_ODDS)
)


def chain_at_any_rate(
    candidates: Candidates,
    span: tuple[int, int],
    last: int,
    period: int,
    discount: int = 0,
    energies: "Sequence[int]" = (),
) -> "tuple[int, Chain]":
    """The best chain, after asking whether the heart is really twice as fast.

    It never asks about half as fast: a weak heart loses beats far more often than any heart halves
    its rate. If one does, its support falls, and a search finds it anew. The faster chain gets no
    unheard beats, which would make any rate seem double.
    """
    best = best_chain(candidates, span, last, period, discount, energies)
    if period > 2 * SHORTEST_PERIOD_TICKS and not explains(best[0], candidates, discount):
        faster = best_chain(candidates, span, last, period // 2, discount)
        if faster[0] > best[0] + DOUBLING_ODDS:
            return faster
    return best


def explains(score: int, candidates: Candidates, discount: int) -> bool:
    """Whether a chain with this score has so much of all evidence that no other can beat it."""
    total = sum([one - discount for one in candidates.odds[: candidates.count] if one > discount])
    return 100 * score > EXPLAINED_PERCENT * total > 0


def best_chain(
    candidates: Candidates,
    span: tuple[int, int],
    last: int,
    period: int,
    discount: int = 0,
    energies: "Sequence[int]" = (),
) -> "tuple[int, Chain]":
    """The score and the beats of the best chain in `span`, by dynamic programming.

    It goes on from a beat at `last`, unless that is 0, and first expects `period`. `discount` is
    taken off all evidence. `energies` are a whitened beat's in each segment: where noise drowns it,
    the rhythm is a better guide than the noise's peaks, and may place a beat by itself.
    """
    # The best path to each: position, score, next period, the best node so far; parent, odds,
    # support. Node 0 is the chain so far. With no last beat it sets no rhythm.
    nodes = [(last or span[0], 0, period, 0, 0, 0, 0)]
    first = 0 if last else 1  # the oldest node that the next can follow in rhythm
    reach, leader = int(period * LOST_PERIODS), 0
    latest = 0 if last and energies else -1  # the node that unheard beats may go on from
    for at in range(candidates.count):
        position, evidence = candidates.positions[at], candidates.odds[at] - discount
        if evidence <= HOPELESS_ODDS:
            continue
        if latest >= 0 and nodes[latest][0] + nodes[latest][2] < position:
            latest = _add_unheard(nodes, latest, span[0], min(position, span[1]), energies)
        while first < len(nodes) and nodes[first][0] < position - reach:
            first += 1
        parent, score = _best_in_rhythm(nodes, first, position)
        if parent >= 0:
            earlier = nodes[parent]
            price, expected = earlier[1] - score, earlier[2]
            if evidence + earlier[5] > TELLING_ODDS:
                expected = _next_period(expected, position - earlier[0])
        if first:  # or start again, after the best of what is too long ago
            distant = nodes[first - 1][3]
            waited = position - max(span[0], nodes[distant][0])
            fresh_score = nodes[distant][1] - _wait_price(waited, period)
            if fresh_score > score:
                parent, score, price, expected = distant, fresh_score, START_ODDS, period
        if parent >= 0:
            if expected > ROOMY_PERIOD_TICKS:
                evidence -= (expected - ROOMY_PERIOD_TICKS) * ODDS_STEPS // ROOMY_PERIOD_TICKS
            score += evidence
            if score > nodes[leader][1]:
                leader = len(nodes)
                latest = leader if energies else -1
            own = candidates.odds[at]
            nodes.append((position, score, expected, leader, parent, own, evidence - price))
    _add_unheard(nodes, latest, span[0], span[1], energies)
    return _traced_back(nodes, span[1])


def _add_unheard(nodes: list, parent: int, start: int, end: int, energies: "Sequence[int]") -> int:
    """Add the beats that are due after `parent`. Returns the last, or -1 if one would be heard."""
    while parent >= 0:
        position, score, period, _, _, _, _ = nodes[parent]
        position += period
        if position >= end:
            return parent
        if position < start:
            break
        energy = energies[(position - OLDEST) // SEGMENT_TICKS]
        if energy > MOST_UNHEARD_ENERGY:
            break
        own = UNHEARD_ODDS - energy // ENERGY_PER_ODDS_STEP
        nodes.append((position, score + own, period, nodes[-1][3], parent, own, own))
        parent = len(nodes) - 1
    return -1


def _best_in_rhythm(nodes: list, first: int, position: int) -> tuple[int, int]:
    """The node that a beat here best follows, or -1, and the score once the interval is paid."""
    prices, latest = _interval_prices, position - REFRACTORY_TICKS
    off_rhythm_before = position - nodes[nodes[-1][3]][2] * 3 // 2
    least_price = prices[2 * RATIO_STEPS]  # of an interval that is off the rhythm
    parent, best = -1, -1_000_000
    for number in range(len(nodes) - 1, first - 1, -1):
        earlier, score, period, leader, _, _, _ = nodes[number]
        if score > best and earlier <= latest:
            ratio = (position - earlier) * RATIO_STEPS // period
            score -= prices[ratio if ratio < LAST_RATIO else -1]
            if score > best:
                parent, best = number, score
        if earlier < off_rhythm_before and nodes[leader][1] - least_price <= best:
            break
    return parent, best


def _traced_back(nodes: list, end: int) -> "tuple[int, Chain]":
    """The best path, with the wait until `end` paid for."""
    best, number = -1_000_000, 0
    for last in range(len(nodes) - 1, -1, -1):
        node = nodes[last]
        if node[1] > best:
            score = node[1] - _wait_price(end - node[0], node[2])
            if score > best:
                best, number = score, last
    chain = []
    while number:
        position, _, period, _, number, own, support = nodes[number]
        chain.append((position, own, support, period))
    chain.reverse()
    return best, chain


def _wait_price(wait: int, period: int) -> int:
    return _wait_prices[max(0, min(wait * RATIO_STEPS // period, LAST_RATIO))]


def _next_period(period: int, interval: int) -> int:
    percent = 100 * interval // period
    if 85 <= percent < 125:
        change = interval - period
    elif 180 < percent < 220:
        change = interval // 2 - period  # a beat was missed
    else:
        change = period * LARGEST_CHANGE_PERCENT // (100 if percent > 100 else -100)
    period += (change * FOLLOWING_PERCENT + 50) // 100
    return max(SHORTEST_PERIOD_TICKS, min(period, LONGEST_PERIOD_TICKS))
