"""Finding a fetus with no template: a second JADE, source choice, and a template from the source."""

from ulab import numpy as np

from belt.signal import arrays, quality
from belt.signal.beat import Beat, between
from belt.signal.chain import Candidate, best_chain, strongest
from belt.signal.fetus import MATERNAL_REACH, Fetus
from belt.signal.history import History
from belt.signal.jade import Jade
from belt.signal.timeline import SEGMENT, SETTLED, STEP
from belt.signal.window import MARGIN, Segment

JADE_SEGMENTS = 7 * STEP // SEGMENT
MATERNAL_GAIN = 0.3  # on what is left of her QRS, which JADE would take for a source
IMPULSE_POWER = 4.0  # times the mean; fourth moments would see nothing but a larger spike
LEAST_PEAK = 1.3  # standard deviations
LEAST_BEATS = 5
PROMISING_SUPPORT = 10.0  # log odds at which a first template is worth refining
SEEDS = 1
ROUNDS = 2


class FetalSearch:
    def __init__(self, history: History) -> None:
        self._history = history
        self._jade = Jade(history.channel_count)

    def search(
        self, segments: list[Segment], maternal: list[Beat], rival: Fetus | None, rank: int
    ) -> Fetus | None:
        """The likeliest fetus in the source of this rank, 0 being the most periodic."""
        fetus = self._first_guess(segments, maternal, rival, rank)
        if fetus:
            fetus = self.refined(fetus, segments, maternal, rival, True)
        for _ in range(ROUNDS - 1):
            if fetus and fetus.total_support() > PROMISING_SUPPORT:
                fetus = self.refined(fetus, segments, maternal, rival, False)
        return fetus

    def refined(
        self,
        rough: Fetus,
        segments: list[Segment],
        maternal: list[Beat],
        rival: Fetus | None,
        rethink: bool,
    ) -> Fetus | None:
        """Learn a template from the beats, then find the beats again with it."""
        if len(rough.beats) < LEAST_BEATS:
            return None
        fetus = Fetus(self._history, arrays.median([beat.period for beat in rough.beats[:8]]))
        offset = rough.template.r_offset
        beats = [Beat(beat.position + offset) for beat in rough.beats]
        fetus.template.learn(beats, rival.remove if rival else None)
        fetus.retrace(segments, maternal, rival, rethink)
        return fetus

    def _first_guess(
        self, segments: list[Segment], maternal: list[Beat], rival: Fetus | None, rank: int
    ) -> Fetus | None:
        start = segments[0].start
        pieces = [_piece(segment, maternal, rival) for segment in segments]
        separating = self._jade.separate(pieces[-JADE_SEGMENTS:])
        gaps = [beat.position - start for beat in maternal + (rival.beats if rival else [])]
        rhythms = [
            quality.rhythm(quality.energy_function(_source(weights, pieces)), gaps)
            for weights in separating
        ]
        chosen = sorted(range(len(rhythms)), key=lambda source: -rhythms[source][0])[rank]
        periods = rhythms[chosen][1]
        if not periods:
            return None
        fetus = Fetus(self._history, periods[0])
        span = max(start, self._history.start), min(SETTLED, self._history.end)
        candidates = _peaks(_source(separating[chosen], pieces), start)
        fetus.beats = best_chain(candidates, span, periods[0], None)[1]
        return fetus


def _piece(segment: Segment, maternal: list[Beat], rival: Fetus | None) -> np.ndarray:
    """The segment as JADE should see it."""
    white = rival.removed_from(segment) if rival else segment.white
    # Whitening lifts the top of the band, where a fetal QRS is weak.
    piece = white[:, MARGIN : MARGIN + SEGMENT] + white[:, MARGIN + 1 : MARGIN + SEGMENT + 1]
    reach = MATERNAL_REACH
    for beat in between(maternal, segment.start - reach + 1, segment.start + SEGMENT + reach - 1):
        at = round(beat.position) - segment.start
        qrs = piece[:, max(0, at - reach) : at + reach + 1]
        qrs *= MATERNAL_GAIN
    power = np.sum(piece * piece, axis=0)
    limit = np.mean(power) * IMPULSE_POWER + arrays.TINY
    piece *= np.sqrt(limit / np.maximum(power, limit))
    return piece


def _source(weights: np.ndarray, pieces: list[np.ndarray]) -> np.ndarray:
    source = np.zeros(len(pieces) * SEGMENT)
    for place, piece in enumerate(pieces):
        part = source[place * SEGMENT : (place + 1) * SEGMENT]
        part += np.dot(weights, piece)
    return source


def _peaks(source: np.ndarray, start: int) -> list[Candidate]:
    """Peaks of the source's main polarity, with rough log odds from their heights."""
    if np.dot(source * source, source) < 0:
        source *= -1.0
    candidates = []
    for offset in range(0, len(source), SEGMENT):
        part = source[offset : offset + SEGMENT + 2]
        at = arrays.peaks(part, LEAST_PEAK)
        if len(at):
            places, heights = arrays.vertices(part, at)
            evidence = np.minimum(heights * 3.0 - 5.0, 6.0)
            candidates += strongest(places + (start + offset), evidence)
    return candidates
