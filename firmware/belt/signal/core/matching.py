"""The matched filter: where a whitened signal may hold a beat of known shape, and how surely."""

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.beats import NAT, REFRACTORY_TICKS, Candidates
from belt.signal.core.kernels import correlate, energies, mix, power
from belt.signal.core.shape import main_direction
from belt.signal.core.timeline import SAMPLE_TICKS, samples
from belt.signal.core.tracker import STOP_COST

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

AMPLITUDE_SPREAD_SHARE = 0.25  # breathing and contractions change a beat's size
PRIOR_VALUES = 30  # the noise's expected level counts as much as so many values seen
LEAST_LLR = -4 * NAT  # a peak with less is no better than a miss
# A peak needs a neighbour. And each stretch is whitened its own way, so each may put a peak on
# their border just inside the other.
OVERLAP_SAMPLES = 2
MOST_CANDIDATES = 7  # from one stretch: each costs time in the tracker
# A muscle under one electrode flares up faster than the whitening follows. So each channel weighs
# the inverse of its power nearby, in which its usual power has this share.
NEARBY_SAMPLES, USUAL_POWER_SHARE = samples(0.06), 0.5

_nearby = np.ones(2 * NEARBY_SAMPLES + 1) * ((1 - USUAL_POWER_SHARE) / (2 * NEARBY_SAMPLES + 1))


class MatchedFilter:
    # `noise_power` is what whitened noise is expected to have. Of its values, the share `freedom`
    # is independent. A peak under `least_match`, as a share of the beat, is not weighed, and none
    # gets over `most_llr`.

    def __init__(
        self, length: int, noise_power: float, freedom: float, least_match: float, most_llr: int
    ) -> None:
        self._ones = np.ones(length)
        self._noise_power, self._freedom = noise_power, freedom
        self._least_match, self._most_llr = least_match, most_llr

    def add(
        self,
        candidates: Candidates,
        start: int,
        white: np.ndarray,
        expected: np.ndarray,
        live_count: int,
        learned: "Sequence[tuple[float, float]]" = (),
        maturity: float = 1.0,
        is_faint: bool = False,
    ) -> None:
        """Add the places where the beat `expected` may be. At `start`, it would begin in row 0.

        A template fits the noise that it was learned from. So `learned` gives the rows of such
        beats and the share of each in the template, which is weighed there without that share.
        A young template is noisy, so beside its main direction only the share `maturity` of it is
        matched. A faint beat adds little to the power around it, which then shows the noise.
        """
        if maturity < 1:
            direction = main_direction(expected)
            kept = arrays.outer(arrays.flat(direction)) * (1 - maturity)
            kept += np.eye(len(kept)) * maturity
            expected = mix(expected, kept)
        weighted = white
        if is_faint:
            noise = self._noise_ratios(white)
            weighted = white / noise
        match, energy = arrays.flat(mix(weighted, arrays.column(expected))), arrays.energy(expected)
        at = arrays.peaks(match, self._least_match * energy + arrays.TINY)
        if not len(at):
            return
        rows, matches = arrays.vertices(match, at)
        if is_faint:
            energy = np.dot(1 / np.take(noise, at + len(expected) // 2, axis=0), energies(expected))
        seen = self._products(white, weighted, at)
        if learned:
            own = sum((abs(rows - row) <= OVERLAP_SAMPLES) * share for row, share in learned)
            own_match = seen if maturity == 1 else self._products(mix(white, kept), weighted, at)
            own_match = own_match * own
            rest = 1.0 - own
            energy = np.maximum(energy - own * (matches * 2.0 - own_match), 0.0) / rest / rest
            matches = (matches - own_match) / rest
        llrs = self._llrs(matches, seen, energy, live_count * len(expected))
        add_best(candidates, start, rows, llrs, self._most_llr)

    def _noise_ratios(self, white: np.ndarray) -> np.ndarray:
        """Of each value's power to the usual."""
        powers = np.ones((len(white) + 2 * NEARBY_SAMPLES, white.shape[1]))
        inner = powers[NEARBY_SAMPLES:-NEARBY_SAMPLES]
        inner *= white
        inner *= white
        inner /= self._noise_power
        return correlate(powers, _nearby, np.full(white.shape, USUAL_POWER_SHARE))

    def _products(self, first: np.ndarray, second: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Their sums over a beat's length, from these rows on."""
        sums = (
            power(first) if first is second else mix(first * second, np.ones((first.shape[1], 1)))
        )
        return np.take(arrays.flat(correlate(sums, self._ones)), at)

    def _llrs(
        self, match: np.ndarray, seen: np.ndarray, energy: "np.ndarray | float", values: int
    ) -> np.ndarray:
        """Of a beat of amplitude a to none, in n values x of noise whose level there is unknown.

            LLR = f (n + m) / 2  ln((|x|^2 + m p) / (|x - a t|^2 + m p))  -  (a - 1)^2 / (2 s^2)

        t is the template, p the noise power, f the freedom, s the amplitude's spread and m is
        PRIOR_VALUES. An artefact leaves much behind, so it says little either way.
        """
        spread = AMPLITUDE_SPREAD_SHARE
        stiffness, prior = self._noise_power / spread**2, PRIOR_VALUES * self._noise_power
        amplitude = np.maximum((match + stiffness) / (energy + stiffness), 1 - 2 * spread)
        left = np.maximum((amplitude * energy - match - match) * amplitude + seen, 0.0)
        fit = np.log((seen + prior) / (left + prior))
        fit *= self._freedom * (values + PRIOR_VALUES) / 2
        amplitude -= 1.0
        return fit - amplitude * amplitude * (0.5 / spread**2)


def add_best(
    candidates: Candidates, start: int, rows: np.ndarray, llrs: np.ndarray, most_llr: int
) -> None:
    """Add the best of some peaks that follow those so far. Row 0 is at `start`.

    No rhythm makes up for far less evidence than a close neighbour has.
    """
    values = [min(round(value), most_llr) for value in (llrs * NAT).tolist()]
    floor = max(LEAST_LLR, sorted(values)[-MOST_CANDIDATES:][0])
    places = (rows * SAMPLE_TICKS).tolist()
    kept = [(round(place), value) for place, value in zip(places, values) if value >= floor]
    for place, value in kept:
        for other_place, other_value in kept:
            if other_value >= value + STOP_COST and abs(other_place - place) < REFRACTORY_TICKS:
                break
        else:
            at = candidates.count
            is_later = not at or candidates.positions[at - 1] < start + place
            if at < len(candidates.llrs) and is_later:
                candidates.positions[at], candidates.llrs[at] = start + place, value
                candidates.count += 1
