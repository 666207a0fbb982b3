"""Finding a fetus with no template: a second JADE, source choice, and a template from the source."""

from ulab import numpy as np

from belt.signal import arrays, quality
from belt.signal.beat import Beat, between, total_support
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
            if fetus and total_support(fetus.beats) > PROMISING_SUPPORT:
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
        gains = [_gain(segment, maternal, rival) for segment in segments]

        def pieces(first: int = 0) -> "Iterable[np.ndarray]":
            for segment, gain in zip(segments[first:], gains[first:]):
                piece = _piece(segment, rival)
                piece *= gain
                yield piece

        separating = self._jade.separate(lambda: pieces(-JADE_SEGMENTS))
        gaps = [beat.position - start for beat in maternal + (rival.beats if rival else [])]
        detections = quality.energy_functions((np.dot(separating, piece) for piece in pieces()))
        rhythms = [quality.rhythm(detection, gaps) for detection in detections]
        chosen = sorted(range(len(rhythms)), key=lambda source: -rhythms[source][0])[rank]
        periods = rhythms[chosen][1]
        if not periods:
            return None
        fetus = Fetus(self._history, periods[0])
        span = max(start, self._history.start), min(SETTLED, self._history.end)
        candidates = _peaks([np.dot(separating[chosen], piece) for piece in pieces()], start)
        fetus.beats = best_chain(candidates, span, periods[0], None)[1]
        return fetus


def _piece(segment: Segment, rival: Fetus | None) -> np.ndarray:
    white = rival.removed_from(segment) if rival else segment.white
    # Whitening lifts the top of the band, where a fetal QRS is weak.
    return white[:, MARGIN : MARGIN + SEGMENT] + white[:, MARGIN + 1 : MARGIN + SEGMENT + 1]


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
    return gain * np.sqrt(limit / np.maximum(power, limit))


def _peaks(source: list[np.ndarray], start: int) -> list[Candidate]:
    """Peaks of the source's main polarity, with rough log odds from their heights."""
    polarity = 1.0 if sum(np.dot(part * part, part) for part in source) > 0 else -1.0
    candidates = []
    for number, part in enumerate(source):
        part *= polarity
        at = arrays.peaks(part, LEAST_PEAK)
        if len(at):
            places, heights = arrays.vertices(part, at)
            evidence = np.minimum(heights * 3.0 - 5.0, 6.0)
            candidates += strongest(places + (start + number * SEGMENT), evidence)
    return candidates
