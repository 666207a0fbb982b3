"""The matched filter: where a whitened signal may hold a beat of known shape, and how surely."""

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.beats import ODDS_STEPS, REFRACTORY_TICKS, Candidates, odds
from belt.signal.core.kernels import correlate, mix, power, products
from belt.signal.core.timeline import SAMPLE_TICKS

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

AMPLITUDE_SPREAD_SHARE = 0.25  # breathing and contractions change a beat's size
LEAST_AMPLITUDE_SHARE = 0.5  # a smaller wave is not the beat
NOISE_PRIOR_VALUES = 10.0  # the expected noise level counts as this many values seen
FAINT_PRIOR_VALUES = 30.0  # more beside a faint heart, whose own beats hardly move that level
SAME_BEAT_SAMPLES = 2.5  # a peak this near to a beat that was learned from is that beat
ABSENT_ODDS = odds(-4)  # below this a beat is plainly absent, however well it would fit the rhythm
CERTAIN_ODDS = odds(12)  # no more, so that no single artefact outweighs the rhythm
# A peak needs a neighbour. And each stretch is whitened its own way, so each may put a peak on
# their border just inside the other.
OVERLAP_SAMPLES = 2
OVERLAP_TICKS = OVERLAP_SAMPLES * SAMPLE_TICKS
MOST_CANDIDATES = 7  # from one stretch: each costs time in the chain
DECISIVE_ODDS = odds(9)  # no rhythm makes up for so much less evidence than a neighbour has


class MatchedFilter:
    """`noise_power` is what whitened noise is expected to have. Of its values, the share `freedom`
    is independent. A peak under `least_match`, as a share of the beat, is not weighed. The
    template of a faint heart is noisy, so only its main direction is matched."""

    def __init__(
        self,
        length: int,
        noise_power: float,
        freedom: float,
        least_match: float,
        is_faint: bool = False,
    ) -> None:
        self._is_faint = is_faint
        self._prior_values = FAINT_PRIOR_VALUES if is_faint else NOISE_PRIOR_VALUES
        self._ones = np.ones(length)
        self._noise_power, self._freedom, self._least_match = noise_power, freedom, least_match

    def weigh(
        self,
        white: np.ndarray,
        expected: np.ndarray,
        live_count: int,
        learned: "Sequence[tuple[float, float]]" = (),
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The rows of `white` at which the beat `expected` may start, and their log odds.

        A template fits the noise that it was learned from. So `learned` gives the rows of such
        beats and the share of each in the template, which is weighed there without that share.
        """
        if self._is_faint:
            direction = _main_direction(expected)
            shape, source = np.dot(expected, direction), mix(white, direction)
            match = arrays.flat(correlate(source, shape))
        else:
            shape, source = expected, white
            match = arrays.flat(mix(source, arrays.column(shape)))
        energy = arrays.energy(shape)
        at = arrays.peaks(match, self._least_match * energy + arrays.TINY)
        if not len(at):
            return None
        rows, matches = arrays.vertices(match, at)
        if learned:
            own = sum((abs(rows - row) < SAME_BEAT_SAMPLES) * share for row, share in learned)
            own_match = self._sums(power(source), at) * own
            rest = 1.0 - own
            energy = np.maximum(energy - own * (matches * 2.0 - own_match), 0.0) / rest / rest
            matches = (matches - own_match) / rest
        seen = self._sums(power(white), at)
        return rows, self._log_odds(matches, seen, energy, live_count * len(shape))

    def _sums(self, values: np.ndarray, at: np.ndarray) -> np.ndarray:
        return np.take(arrays.flat(correlate(values, self._ones)), at)

    def _log_odds(
        self, match: np.ndarray, seen: np.ndarray, energy: "np.ndarray | float", values: int
    ) -> np.ndarray:
        """Of a beat to none, when the noise's level just there is unknown.

        It compares the energy seen with what is left once the beat is taken out. An artefact leaves
        much behind, so it says little either way.
        """
        stiffness = self._noise_power / AMPLITUDE_SPREAD_SHARE**2
        prior = self._prior_values * self._noise_power
        amplitude = np.maximum((match + stiffness) / (energy + stiffness), LEAST_AMPLITUDE_SHARE)
        left = np.maximum((amplitude * energy - match - match) * amplitude + seen, 0.0)
        fit = np.log((seen + prior) / (left + prior))
        fit *= self._freedom * (values + self._prior_values) / 2
        amplitude -= 1.0
        return fit - amplitude * amplitude * (0.5 / AMPLITUDE_SPREAD_SHARE**2)


def _main_direction(qrs: np.ndarray) -> np.ndarray:
    """The mix of channels that holds most of a QRS. The others hold more of a template's noise."""
    gram = products(qrs)
    gram /= np.trace(gram) + arrays.TINY
    for _ in range(2):  # power iteration, by squaring
        gram = np.dot(gram, gram)
    row = gram[int(np.argmax(np.diag(gram)))]
    return arrays.column(row / (np.linalg.norm(row) + arrays.TINY))


def add_best(
    candidates: Candidates,
    start: int,
    rows: np.ndarray,
    log_odds: np.ndarray,
    most_odds: int = CERTAIN_ODDS,
) -> None:
    """Add the best of some peaks that follow those so far. Row 0 is at `start`."""
    values = [min(round(value), most_odds) for value in (log_odds * ODDS_STEPS).tolist()]
    floor = ABSENT_ODDS
    if len(values) > MOST_CANDIDATES:
        floor = max(floor, sorted(values)[-MOST_CANDIDATES])
    places = (rows * SAMPLE_TICKS).tolist()
    kept = [(round(place), value) for place, value in zip(places, values) if value >= floor]
    for place, value in kept:
        for other_place, other_value in kept:
            if other_value >= value + DECISIVE_ODDS and abs(other_place - place) < REFRACTORY_TICKS:
                break
        else:
            at = candidates.count
            if at < len(candidates.odds) and not (
                at and candidates.positions[at - 1] >= start + place
            ):
                candidates.positions[at], candidates.odds[at] = start + place, value
                candidates.count += 1
