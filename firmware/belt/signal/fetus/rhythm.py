"""A first guess at a fetus: the best chain of evenly spaced beats, in any of some sources."""

# No peaks are picked first, so beats that are each lost in the noise still add up. Time is cut into
# cells. A beat of height a, in a cell where a source of normal noise reaches x, has the LLR
#
#     a (x - a / 2)
#
# less the tracker's PEAK_COST. Viterbi's algorithm finds the chain with the highest sum. Each
# interval is as long as the one before it, or pays for being a cell longer or shorter.

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.beats import NAT
from belt.signal.core.kernels import tops, viterbi, viterbi_space
from belt.signal.core.timeline import SAMPLE_TICKS, SEGMENT_SAMPLES
from belt.signal.core.tracker import PEAK_COST
from belt.signal.fetus.search import BYTE_SPREADS, FetalBlock

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from belt.signal.core.beats import Chain

GUESS_SPREADS = 2.0  # a: about the faintest fetus that can be followed
CHANGE_COST = 15  # in tenths of a nat: the next cell is about a quarter as likely as the same one
CHANCE_LLR = 4  # in tenths, for each segment: the best chain through noise gains about so much
# The samples in a cell; the shortest and longest interval, in cells; and what such a rate costs.
# Most hearts have 104 to 185 bpm, and a racing one shows there at half its rate. The rest have 38
# or more. Short cells suit a faint and steady heart, and long ones a rate that follows breaths.
STEADY, UNSTEADY = (2, 41, 72, 0), (3, 27, 48, 0)
STEADY_SLOW, UNSTEADY_SLOW = (5, 29, 78, 2 * NAT), (10, 14, 39, 2 * NAT)


def all_axes(count: int) -> np.ndarray:
    """Each channel's, and two mirror images of those. With four, no direction is over 45° away."""
    eye, first, second = np.eye(count), np.ones(count), np.ones(count)
    second[0] = -1
    mirrors = [eye - arrays.outer(normal) * (2 / count) for normal in (first, second)]
    return np.concatenate(tuple([eye] + mirrors), axis=1)


def first_guess(block: FetalBlock, axes: np.ndarray, tried: tuple) -> "Chain":
    """The best beats along any column, with either sign. Empty if they are like those of noise."""
    best_llr, best = CHANCE_LLR * len(block.weights), []
    for rates in tried:
        search = _Search(block, rates)
        search.follow([axis * sign for axis in axes.T for sign in (1, -1)])
        # An axis seldom hits a faint heart's direction, but the sum of these beats points that way.
        rows = [(beat[0] - block.start) // SAMPLE_TICKS for beat in search.chain()]
        llr = search.follow([np.sum(np.take(block.bytes, rows, axis=0) * 1.0, axis=0)])
        if llr > best_llr:
            best_llr, best = llr, search.chain()
        del search  # before the next takes as much memory
    return best


class _Search:
    """At one range of rates. All directions share its arrays, which are dear to collect."""

    def __init__(self, block: FetalBlock, rates: tuple[int, int, int, int]) -> None:
        self._block, self._rates = block, rates
        size, shortest, longest, _ = rates
        count = len(block.bytes) // size
        self._space = viterbi_space(count, shortest, longest)
        self._intervals = np.zeros(count, dtype=np.uint8)
        self._scores, self._costs = (np.zeros(count, dtype=np.int16) for _ in range(2))
        for number, weight in enumerate(block.weights):
            first, last = ((number + side) * SEGMENT_SAMPLES // size for side in (0, 1))
            self._costs[first:last] = round(weight * (NAT * GUESS_SPREADS**2 / 2 + PEAK_COST))

    def follow(self, axes: list[np.ndarray]) -> int:
        """The LLR of the best chain in any of these directions."""
        (size, shortest, longest, cost), scores = self._rates, self._scores
        intervals, first, best = self._intervals.copy(), max(0, len(scores) - longest), -32768
        for axis in axes:
            scale = 256 * NAT * GUESS_SPREADS * BYTE_SPREADS / (np.linalg.norm(axis) + arrays.TINY)
            weights = np.array(axis * scale, dtype=np.int16)
            tops(self._block.bytes, weights, size, scores)
            scores -= self._costs
            viterbi(scores, intervals, self._space, (shortest, longest), CHANGE_COST)
            last = first + int(np.argmax(scores[first:]))
            if scores[last] > best:
                best, self._weights, self._last = int(scores[last]), weights, last
                self._intervals, intervals = intervals, self._intervals
        return best - cost

    def chain(self) -> "Chain":
        """The best one of the last `follow`."""
        block, size, cell, chain = self._block, self._rates[0], self._last, []
        heights = np.zeros(size, dtype=np.int16)
        while cell >= 0:
            tops(block.bytes[cell * size :], self._weights, 1, heights)
            top, interval = int(np.argmax(heights)), int(self._intervals[cell])
            position = block.start + (cell * size + top) * SAMPLE_TICKS
            llr = int(heights[top] - self._costs[cell]) + PEAK_COST
            chain.append((position, llr, llr, interval * size * SAMPLE_TICKS))
            cell -= interval
        return chain[::-1]
