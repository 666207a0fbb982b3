"""A first guess at a fetus with no template: the second JADE, and its most periodic source."""

from ulab import numpy as np

from belt.signal import arrays, quality
from belt.signal.beat import Beat, between
from belt.signal.chain import Candidate, best_chain, strongest
from belt.signal.fetus import MATERNAL_REACH, Fetus
from belt.signal.history import History
from belt.signal.jade import Jade
from belt.signal.timeline import SEGMENT, SETTLED, STEP
from belt.signal.window import MARGIN, Segment

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Iterable

JADE_SEGMENTS = 6 * STEP // SEGMENT
MATERNAL_GAIN = 0.3  # on what is left of her QRS, which JADE would take for a source
IMPULSE_POWER = 6.0  # times the mean; fourth moments would see nothing but a larger spike
# A generic fetal QRS, as samples to add and to subtract: one rise and fall in 20 ms.
RISING = (-2, -1)
FALLING = (1, 2)
LEAST_PEAK = 1.0  # standard deviations
ODDS_PER_DEVIATION = 3.0  # a rough line from a peak's height to its log odds
EVEN_ODDS_PEAK = 1.4
MOST_ODDS = 6.0


class FetalSearch:
    def __init__(self, history: History) -> None:
        self._history = history
        self._jade = Jade(history.channel_count)

    def first_guess(
        self, segments: list[Segment], maternal: list[Beat], rival: Fetus | None, rank: int
    ) -> list[Beat]:
        """The beats of the source of this rank, 0 being the one with the best quality index."""
        start = segments[0].start
        gains = [_gain(segment, maternal, rival) for segment in segments]

        def pieces(first: int = 0) -> "Iterable[np.ndarray]":
            # Made anew for each pass: kept, they would take 40 KB.
            for segment, gain in zip(segments[first:], gains[first:]):
                piece = _piece(segment, rival)
                piece *= gain
                yield piece

        separating = self._jade.separate(lambda: pieces(-JADE_SEGMENTS))
        gaps = [beat.position - start for beat in maternal + (rival.beats if rival else [])]
        detections = quality.energy_functions(np.dot(separating, piece) for piece in pieces())
        rhythms = [quality.rhythm(detection, gaps) for detection in detections]
        chosen = sorted(range(len(rhythms)), key=lambda source: -rhythms[source][0])[rank]
        periods = rhythms[chosen][1]
        if not periods:
            return []
        candidates = _peaks([np.dot(separating[chosen], piece) for piece in pieces()], start)
        span = max(start, self._history.start), min(SETTLED, self._history.end)
        return best_chain(candidates, span, periods[0], None)[1]


def _piece(segment: Segment, rival: Fetus | None) -> np.ndarray:
    white = rival.removed_from(segment) if rival else segment.white
    piece = np.zeros((len(white), SEGMENT))
    for shift in RISING:
        piece += white[:, MARGIN + shift : MARGIN + shift + SEGMENT]
    for shift in FALLING:
        piece -= white[:, MARGIN + shift : MARGIN + shift + SEGMENT]
    return piece


def _gain(segment: Segment, maternal: list[Beat], rival: Fetus | None) -> np.ndarray:
    """For each sample, how far it is turned down before JADE sees it."""
    gain = np.ones(SEGMENT)
    reach = MATERNAL_REACH
    for beat in between(maternal, segment.start - reach + 1, segment.start + SEGMENT + reach - 1):
        at = round(beat.position) - segment.start
        gain[max(0, at - reach) : at + reach + 1] = MATERNAL_GAIN
    piece = _piece(segment, rival)
    piece *= gain
    piece *= piece
    power = np.sum(piece, axis=0)
    limit = np.mean(power) * IMPULSE_POWER + arrays.TINY
    gain *= np.sqrt(limit / np.maximum(power, limit))
    return gain


def _peaks(source: list[np.ndarray], start: int) -> list[Candidate]:
    """Peaks of the source's main polarity, with rough log odds from their heights."""
    polarity = 1.0 if sum(np.dot(part * part, part) for part in source) > 0 else -1.0
    candidates = []
    for number, part in enumerate(source):
        part *= polarity
        at = arrays.peaks(part, LEAST_PEAK)
        if len(at):
            places, heights = arrays.vertices(part, at)
            odds = np.minimum((heights - EVEN_ODDS_PEAK) * ODDS_PER_DEVIATION, MOST_ODDS)
            candidates += strongest(places + (start + number * SEGMENT), odds)
    return candidates
