"""Beats, and the places that may hold one, in arrays of whole numbers that are made once."""

# Evidence is a log-likelihood ratio (LLR), ln(p(signal | beat) / p(signal | none)), in nats:
# 0 is even, and each 1 makes a beat 2.7 times as likely.

from array import array

from belt.signal.core.timeline import OLDEST, STEP_TICKS, ticks

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

    Chain = list[tuple[int, int, int, int]]  # each beat's position, LLR, support and period

NAT = 10  # LLRs and costs are kept in tenths
REFRACTORY_TICKS = ticks(0.18)  # no heart beats again so soon
MOST_BEATS = 56  # fill the history, even a refractory time apart
MOST_SUPPORT = 6 * NAT  # one beat may be an artefact, so it proves no more of a heart
SPIKE_LLR = 8 * NAT  # a muscle's spikes often match a fetal template so well


class Candidates:
    """Rising positions, each with the LLR of a beat there."""

    def __init__(self, capacity: int) -> None:
        self.count = 0
        self.positions = array("H", bytes(2 * capacity))
        self.llrs = array("h", bytes(2 * capacity))
        self._columns = [self.positions, self.llrs]

    def advance(self) -> None:
        self.drop_before(OLDEST + STEP_TICKS)
        positions = self.positions
        for at in range(self.count):
            positions[at] -= STEP_TICKS

    def drop_before(self, position: int) -> None:
        first = self.index(position)
        if first:
            for column in self._columns:
                column[: self.count - first] = column[first : self.count]
            self.count -= first

    def drop_from(self, position: int) -> None:
        self.count = self.index(position)

    def index(self, position: int) -> int:
        """Of the first at or after `position`. MicroPython has no bisect."""
        positions, low, high = self.positions, 0, self.count
        while low < high:
            middle = (low + high) >> 1
            if positions[middle] < position:
                low = middle + 1
            else:
                high = middle
        return low

    def between(self, start: int, end: int) -> "Sequence[int]":
        return self.positions[self.index(start) : self.index(end)]

    def all(self) -> "Sequence[int]":
        return self.positions[: self.count]


class Beats(Candidates):
    """One heart's beats."""

    # A beat's *support* is its LLR less the cost of its interval. Its period is the interval
    # expected after it. `confidence` gives it two qualities, in thousandths: the probability that
    # it is right, and that the rate up to the next beat is. They are -1 until then.

    def __init__(self) -> None:
        super().__init__(MOST_BEATS)
        self.supports, self.periods = self.llrs[:], self.llrs[:]
        self.qualities, self.rate_qualities = self.llrs[:], self.llrs[:]
        self._columns += [self.supports, self.periods, self.qualities, self.rate_qualities]

    def replace_from(self, start: int, chain: "Chain") -> None:
        at = self.index(start)
        earliest = max(start, self.positions[at - 1] + REFRACTORY_TICKS if at else OLDEST)
        for position, llr, support, period in chain:
            if position >= earliest and at < MOST_BEATS:
                self.positions[at], self.llrs[at], self.periods[at] = position, llr, period
                self.supports[at] = support
                self.qualities[at] = self.rate_qualities[at] = -1
                at += 1
        self.count = at

    def support(self, start: int, end: int) -> int:
        """The LLR that the beats in this stretch are a heart's."""
        total, supports = 0, self.supports
        for at in range(self.index(start), self.index(end)):
            total += supports[at] if supports[at] < MOST_SUPPORT else MOST_SUPPORT
        return total

    def evidence(self, start: int, end: int) -> int:
        """The same, against their being spikes: however plain, those would keep no rhythm."""
        own = range(self.index(start), self.index(end))
        return sum([self.supports[at] - max(0, self.llrs[at] - SPIKE_LLR) for at in own])

    def heard(self) -> list[int]:
        """The positions of those that the signal speaks for, and not the rhythm alone."""
        return [position for position, llr in zip(self.all(), self.llrs) if llr >= 0]

    def around(self, at: int) -> tuple[int, int]:
        """The start and the stop of three beats to either side of the interval after this one.

        There are fewer beside a silence of two steps, which no rate spans.
        """
        positions, start, stop = self.positions, at, at + 1
        while start > max(0, at - 2) and positions[start] - positions[start - 1] < 2 * STEP_TICKS:
            start -= 1
        last = min(self.count, at + 4)
        while stop < last and positions[stop] - positions[stop - 1] < 2 * STEP_TICKS:
            stop += 1
        return start, stop

    def period(self) -> int:
        """The usual one, or a step if there are no beats."""
        return median(self.periods[: self.count] or [STEP_TICKS])


def intervals(positions: "Sequence[int]") -> list[int]:
    return [positions[at] - positions[at - 1] for at in range(1, len(positions))]


def median(values: "Sequence") -> int:
    return sorted(values)[len(values) // 2]
