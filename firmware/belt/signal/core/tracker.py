"""Picks a heart's beats among candidates, by weighing rival rhythms in a beam search."""

# A rival is a chain of beats, and the period that it expects next. Its score is the log-likelihood
# ratio (LLR) of the signal under it, against there being no heart:
#
#     score = sum over its beats of (LLR - cost) - sum over the beats that it lacks of the miss cost
#
# A beat that comes a time g after the last, and d from when it was due, costs
#
#     c + ln(g / g0) + 1.5 ln(1 + (d / (j g))^2)
#
# which is the negative log density of Student's t. Any other interval breaks the rhythm. After a
# break the period may stay, jump to that interval, or alternate as in bigeminy.

import math

from belt.signal.core.beats import MOST_SUPPORT, NAT, REFRACTORY_TICKS, Candidates
from belt.signal.core.timeline import NOW, OLDEST, OPEN, SEGMENT_TICKS, STEP_TICKS, ticks

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from belt.signal.core.beats import Chain

USUAL_PERIOD_TICKS = ticks(0.42)  # g0: a fetus's, at 143 bpm
LONGEST_PERIOD_TICKS = ticks(1.7)  # 35 bpm, beyond a heart block
JITTER_SHARE = 0.025  # j: a fetus's next interval differs by about so much
DRIFT_TICKS = ticks(1.25)  # the time constant with which the period follows the intervals
PEAK_COST = 8  # c: an LLR holds for the 9 ms of its peak, of the 21 in which a beat may come
BREAK_COST = 11 * NAT  # one interval in 500 is a break, which can end at any of 100 places
JUMP_COST = 3 * NAT  # more, for a new period: most breaks are a premature beat
STOP_COST = 8 * NAT  # the part of a break's cost that is paid when the beats cease
BEAM = 15 * NAT  # a rival that is so far behind the best is dropped
MOST_RIVALS = 10  # each costs time. Three places are kept for other periods
MISS_SLOPE = 0.8  # k in `expect`, from how often real beats go unheard in movement
BREAK_LLR = 2 * NAT  # lower peaks are everywhere in noise, so no break is tried for them

# The two terms of a beat's cost: by g in 64 ticks, and by d / g in 256ths.
_gap_costs = bytes(round(NAT * math.log(gap + 1)) for gap in range(NOW // 64))
_timing_costs = bytes(
    round(1.5 * NAT * math.log(1 + (share / 256 / JITTER_SHARE) ** 2)) for share in range(64)
)


class Tracker:
    # A node is a beat in some chain:
    #
    #     (score, position, period, the period after that, interval, LLR, cost of a break, parent)
    #
    # Its two periods differ a little if the rate has a trend, and much if they alternate.
    # A rival is [score, when its next beat is due, its last node]. They are kept from step to step
    # as they stood at OPEN, so the evidence for one adds up for longer than a beat can wait.

    def __init__(self) -> None:
        self._miss_costs = bytearray(NOW // SEGMENT_TICKS + 1)  # in each segment
        self._rivals: list[list] = []
        self._sources: list[tuple] = []  # the nodes that a break may follow, the best first
        self.lead = 0  # of the best rhythm, over the best at another rate

    def advance(self) -> None:
        self._miss_costs[:-2] = self._miss_costs[2:]

    def expect(self, start: int, energy: float) -> None:
        """Give the energy E of a whitened beat in the segment there. It is 0 if no lead is on.

        Real noise has exponential tails, so it hides a beat with a probability of exp(-k sqrt(E)).
        """
        cost = round(NAT * MISS_SLOPE * math.sqrt(energy)) if energy else BEAM
        self._miss_costs[(start - OLDEST) // SEGMENT_TICKS] = min(cost, BEAM)

    def miss_cost(self, position: int) -> int:
        return self._miss_costs[max(0, position - OLDEST) // SEGMENT_TICKS]

    def begin(self, period: int) -> None:
        """Forget all rivals. A chain may then begin anywhere, most readily with this period."""
        self._rivals, self._sources = [], [(0, -NOW, period, period, 0, 0, BREAK_COST, None)]

    def follow(self, candidates: Candidates, start: int, end: int) -> "Chain":
        """The best chain from `start`, which is OPEN unless it has just begun, up to `end`."""
        rivals, sources, at = self._rivals, self._sources, candidates.index(start)
        stops = range(OPEN + STEP_TICKS + SEGMENT_TICKS, start, -SEGMENT_TICKS)
        for stop in list(stops)[::-1] + [NOW]:
            now = min(stop, end)
            while at < candidates.count and candidates.positions[at] < now:
                self._extend(rivals, sources, candidates.positions[at], candidates.llrs[at])
                at += 1
            rivals, sources = self._pruned(rivals, sources, now)
            if stop == OPEN + STEP_TICKS:
                top = sources[0][0]
                self._rivals = [[s - top, due - STEP_TICKS, _moved(n, top)] for s, due, n in rivals]
                self._sources = [_moved(node, top) for node in sources]
        self.lead = _lead(rivals)
        return self._best_chain(rivals, sources[0])

    def _extend(self, rivals: list[list], sources: list[tuple], position: int, llr: int) -> None:
        """Add the rivals that have a beat at this candidate: the best one for each period."""
        best: dict[int, tuple] = {}
        gain = llr - PEAK_COST + _gap_costs[USUAL_PERIOD_TICKS >> 6]
        sureness = max(0, min(llr, MOST_SUPPORT))  # a faint beat's time says little of a trend
        for rival in rivals:
            score, due, node = rival
            period = node[2]
            reach = period // 6  # further from its due time, a beat is about as dear as a break
            if position > due + reach:
                score, due, _ = self._waited(rival, position)
            error, gap = position - due, position - node[1]
            if error >= -reach and gap >= REFRACTORY_TICKS:
                score += gain - _gap_costs[gap >> 6] - _timing_costs[(abs(error) << 8) // gap]
                count = (due - node[1]) // period
                then, error = node[3], error // count
                # An alpha-beta filter. A rate drifts with time, so a long interval moves it more.
                step = error * min(period, DRIFT_TICKS * 2 // 3) // DRIFT_TICKS
                if abs(then - period) > period >> 3:  # they alternate
                    after = period + step
                else:
                    trend = (then - period) * 3 // 4 + step * sureness * 2 // (5 * MOST_SUPPORT)
                    then = max(REFRACTORY_TICKS, min(then + step, LONGEST_PERIOD_TICKS))
                    after = then + max(-(then >> 3), min(trend, then >> 3))
                _offer(best, (score, position, then, after, gap // count, llr, BREAK_COST, node))
        floor = max([sources[0][0] - STOP_COST] + [node[0] for node in best.values()]) - BEAM
        for node in sources if llr >= BREAK_LLR else ():
            # A beat that comes when it is due breaks nothing.
            is_due = abs(position - node[1] - node[2]) < node[2] >> 4 and node[6] == BREAK_COST
            if node[0] + llr - node[6] > floor and not (is_due and best):
                _offer_breaks(best, node, position, llr)
        if best:
            rivals += [[one[0], position + one[2], one] for one in best.values() if one[0] > floor]
            node = max(best.values(), key=_score)
            if node[0] > sources[0][0]:
                sources.insert(0, node)
            elif llr >= BREAK_LLR and node[0] > floor:
                sources.append(node)

    def _waited(self, rival: list, position: int) -> list:
        """Charge it for the beats that it lacks up to `position`."""
        period = rival[2][2]
        while position > rival[1] + period // 6:
            rival[0] -= self.miss_cost(rival[1])
            rival[1] += period
        return rival

    def _pruned(self, rivals: list[list], sources: list[tuple], now: int) -> tuple[list, list]:
        """The best few that differ, and beside the very best its half and its double."""
        # After some seconds with no beat heard, a rhythm says nothing of where the next one is.
        kept, oldest = [], now - 4 * STEP_TICKS
        for rival in rivals:
            if rival[2][1] > oldest:
                kept.append(self._waited(rival, now) if now > rival[1] else rival)
        kept.sort(key=_score, reverse=True)
        floor = max(kept[0][0] if kept else 0, sources[0][0] - STOP_COST) - BEAM
        while kept and kept[-1][0] < floor:
            kept.pop()
        if len(kept) > MOST_RIVALS:
            kinds = [_kind(rival[2]) for rival in kept]
            kept = [r for at, r in enumerate(kept) if kinds[:at].count(kinds[at]) < MOST_RIVALS - 3]
            del kept[MOST_RIVALS:]
        if kept and now - kept[0][2][1] <= SEGMENT_TICKS:
            node = kept[0][2]
            for period in _half_and_double(node[2]):
                other = (node[0] - BREAK_COST, node[1], period, period) + node[4:]
                kept.append([other[0], node[1] + period, other])
        recent = [node for node in sources[1:] if now - node[1] < LONGEST_PERIOD_TICKS]
        return kept, sources[:1] + sorted(recent, key=_score, reverse=True)[:2]

    def _best_chain(self, rivals: list[list], silent: tuple) -> "Chain":
        """`silent` is the last beat, if the heart has not been heard since."""
        chain, node = [], silent
        if rivals and rivals[0][0] > silent[0] - STOP_COST:
            _, due, node = rivals[0]
            chain += self._unheard(node[1], due, node[2], node[2])
        while parent := node[7]:
            score, position, period, then, interval, llr, _, _ = node
            unheard = self._unheard(parent[1], position, interval, (period + then) // 2)
            # A heart may have taken any of the chains close by, which about makes up for PEAK_COST.
            support = score + PEAK_COST - parent[0] - sum([beat[1] for beat in unheard])
            support += STOP_COST if interval > LONGEST_PERIOD_TICKS * 6 // 5 else 0
            chain += [(position, llr, support, (period + then) // 2)] + unheard
            node = parent
        return chain[::-1]

    def _unheard(self, earlier: int, later: int, interval: int, period: int) -> "Chain":
        """The beats that a rhythm has between these two, the last first."""
        places = range(later - interval, earlier + interval // 2, -interval)
        return [(at, -self.miss_cost(at), -self.miss_cost(at), period) for at in places]


def _offer_breaks(best: dict[int, tuple], node: tuple, position: int, llr: int) -> None:
    score, earlier, period, then, interval, _, cost, _ = node
    gap = position - earlier
    if gap < REFRACTORY_TICKS:
        return
    score += llr - cost - PEAK_COST
    # A premature beat and a change of rate both take two odd intervals. The second is no surprise.
    rest = gap, llr, BREAK_COST // 2 if cost == BREAK_COST else BREAK_COST, node
    period = (period + then) // 2
    _offer(best, (score, position, period, period) + rest)
    for jumped in (gap,) if gap < LONGEST_PERIOD_TICKS else _half_and_double(period):
        _offer(best, (score - JUMP_COST, position, jumped, jumped) + rest)
    # Alternating intervals that add up to one usual period are two hearts in turn.
    is_pair = 3 * USUAL_PERIOD_TICKS // 2 < gap + interval < LONGEST_PERIOD_TICKS
    if is_pair and interval and abs(gap - interval) > gap // 6:
        _offer(best, (score - JUMP_COST, position, interval, gap) + rest)


def _offer(best: dict[int, tuple], node: tuple) -> None:
    kind = _kind(node)
    if kind not in best or node[0] > best[kind][0]:
        best[kind] = node


def _kind(node: tuple) -> int:
    """The same for rhythms whose periods are within about a tenth, unless only one alternates."""
    return _gap_costs[node[2] >> 5] << 1 | (abs(node[3] - node[2]) > node[2] >> 3)


def _lead(rivals: list[list]) -> int:
    cycles = [rival[2][2] + rival[2][3] for rival in rivals]
    others = [one[0] for one, cycle in zip(rivals, cycles) if abs(cycle - cycles[0]) > cycle // 6]
    return min(rivals[0][0] - max(others), BREAK_COST) if others else BREAK_COST


def _half_and_double(period: int) -> list[int]:
    """A heart block halves the rate, and its end doubles it."""
    both = period * 2, period // 2
    return [one for one in both if REFRACTORY_TICKS < one < LONGEST_PERIOD_TICKS]


def _moved(node: tuple, top: int) -> tuple:
    """For the next step, when positions are a step less and the best score is 0."""
    return (node[0] - top, max(node[1] - STEP_TICKS, -NOW)) + node[2:7] + (None,)


def _score(item: "tuple | list") -> int:
    return item[0]
