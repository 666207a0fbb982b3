"""Beats, and the places that may hold one, in arrays of whole numbers that are made once.

Evidence is in natural log odds: 0 is even, and each 1 makes a thing 2.7 times as likely.
"""

from array import array

from belt.signal.core.timeline import OLDEST, STEP_TICKS, ticks

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

    Chain = list[tuple[int, int, int, int]]  # each beat's position, odds, support and period

ODDS_STEPS = 10  # log odds are kept in tenths


def odds(log_odds: float) -> int:
    return round(log_odds * ODDS_STEPS)


REFRACTORY_TICKS = ticks(0.18)  # no heart beats again so soon
MOST_BEATS = 56  # fill the history, even a refractory time apart
MOST_SUPPORT_ODDS = odds(6)  # one beat's say in whether there is a heart
LEAST_SUPPORT_ODDS = odds(-3)  # and against: a hidden beat is no proof of none
RARE_BEAT_TICKS = ticks(0.8)  # beats further apart are so few that each has more say
STEADY_PERMILLE = 15  # half of a fetus's intervals differ less from the last; few in noise do


class Candidates:
    """Rising positions, each with the log odds that its signal gives for a beat."""

    def __init__(self, capacity: int) -> None:
        self.count = 0
        self.positions = array("H", bytes(2 * capacity))
        self.odds = array("h", bytes(2 * capacity))
        self._columns = [self.positions, self.odds]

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
    """One heart's beats.

    A beat's *support* is its odds, less the price of its interval. Its period is the interval
    expected after it, or 0 for an ectopic beat. Its quality is -1 until `trust` has graded it.
    """

    def __init__(self) -> None:
        super().__init__(MOST_BEATS)
        self.supports, self.periods, self.qualities = (self.odds[:] for _ in range(3))
        self._columns += [self.supports, self.periods, self.qualities]

    def replace_from(self, start: int, chain: "Chain") -> None:
        at = self.index(start)
        for position, own_odds, support, period in chain[: MOST_BEATS - at]:
            most = MOST_SUPPORT_ODDS * max(period, RARE_BEAT_TICKS) // RARE_BEAT_TICKS
            self.positions[at], self.odds[at], self.periods[at] = position, own_odds, period
            self.supports[at] = max(LEAST_SUPPORT_ODDS, min(support, most))
            self.qualities[at] = -1
            at += 1
        self.count = at

    def last_before(self, position: int, period: int) -> tuple[int, int]:
        """The last beat in rhythm and its period. Without one, 0 and the period given."""
        for at in range(self.index(position) - 1, -1, -1):
            if self.periods[at]:
                return self.positions[at], self.periods[at]
        return 0, period

    def total_support(self, start: int = 0) -> int:
        """Log odds that the beats from `start` on are a heart's."""
        return sum(self.supports[self.index(start) : self.count])

    def steady_count(self) -> int:
        """How many beats were heard just one more interval after the last."""
        gaps = intervals(self.all())
        return sum(
            [
                1000 * abs(gaps[at] - gaps[at - 1]) < STEADY_PERMILLE * gaps[at]
                for at in range(1, len(gaps))
                if self.odds[at + 1] >= 0
            ]
        )

    def mean_support(self, start: int, end: int) -> int:
        """The same for one beat, on average over those that were due in this stretch."""
        first, stop = self.index(start), self.index(end)
        if first >= stop:
            return 0
        period = max(REFRACTORY_TICKS, max(self.periods[first:stop]))
        due_ticks = max((stop - first) * period, end - start - period)
        return sum(self.supports[first:stop]) * period // due_ticks


def intervals(positions: "Sequence[int]") -> list[int]:
    return [positions[at] - positions[at - 1] for at in range(1, len(positions))]


def median(values: "Sequence") -> int:
    return sorted(values)[len(values) // 2]
