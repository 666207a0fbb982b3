"""Finding a fetus with no template: a second JADE, source choice, and a template from the source."""

from ulab import numpy as np

from belt.signal import arrays, quality
from belt.signal.beat import Beat, between
from belt.signal.chain import best_chain
from belt.signal.fetus import Fetus
from belt.signal.history import History
from belt.signal.jade import Jade
from belt.signal.template import Template, strongest
from belt.signal.timeline import SETTLED, STEP, samples
from belt.signal.window import MARGIN, Segment

JADE_SEGMENTS = 8
MATERNAL_REACH = samples(0.05)
MATERNAL_GAIN = 0.3
IMPULSE_POWER = 6.0
SEEDS = 1
ROUNDS = 2
SMOOTH = 1


class FetalSearch:
    def __init__(self, history: History) -> None:
        self._history = history
        self._jade = Jade(history.channel_count)
        self._turn = 0

    def search(
        self, segments: list[Segment], maternal: list[Beat], rival: Fetus | None
    ) -> Fetus | None:
        pieces = [self._piece(segment, maternal, rival) for segment in segments]
        separating = self._jade.separate(lambda: pieces[-JADE_SEGMENTS:])
        ranked = []
        for weights in separating:
            source = np.concatenate(tuple(np.dot(weights, piece) for piece in pieces))
            ranked.append(quality.periodicity(quality.detection_function(source)) + (source,))
        ranked.sort(key=lambda entry: -entry[0])
        best, best_support = None, 0.0
        for index, period, source in ranked[:SEEDS]:
            if not index:
                continue
            fetus = Fetus(self._history)
            fetus.period = period
            fetus.beats = self._first_chain(source, segments[0].start, period)
            for _ in range(ROUNDS):
                if len(fetus.beats) < 4:
                    break
                centre = fetus.template.centre
                fetus.template = Template(self._history)
                for beat in fetus.beats:
                    beat.position += centre
                fetus.template.learn(fetus.beats, segments, rival)
                fetus.period = arrays.median([beat.period for beat in fetus.beats[:8]])
                fetus.beats = []
                fetus.follow(segments, maternal, rival)
            support = fetus.support(segments[0].start, SETTLED)
            if support > best_support and not locked_to(fetus.beats, maternal):
                best, best_support = fetus, support
        return best

    def _piece(self, segment: Segment, maternal: list[Beat], rival: Fetus | None) -> np.ndarray:
        white = rival.removed_from(segment) if rival else segment.white
        piece = white[:, MARGIN : MARGIN + STEP] + white[:, MARGIN + 1 : MARGIN + STEP + 1]
        if SMOOTH > 1:
            piece += white[:, MARGIN : MARGIN + STEP] + white[:, MARGIN - 1 : MARGIN + STEP - 1]
        for beat in between(
            maternal, segment.start - MATERNAL_REACH + 1, segment.start + STEP + MATERNAL_REACH - 1
        ):
            at = round(beat.position) - segment.start
            qrs = piece[:, max(0, at - MATERNAL_REACH) : at + MATERNAL_REACH + 1]
            qrs *= MATERNAL_GAIN
        power = np.sum(piece * piece, axis=0) + arrays.TINY
        piece *= np.sqrt(np.minimum(np.mean(power) * IMPULSE_POWER / power, 1.0))
        return piece

    def _first_chain(self, source: np.ndarray, start: int, period: float) -> list[Beat]:
        if np.dot(source * source, source) < 0:
            source = source * -1.0
        candidates = []
        for offset in range(0, len(source), STEP):
            second = source[offset : offset + STEP]
            at = arrays.peaks(second, 1.3)
            if len(at):
                places, heights = arrays.vertices(second, at)
                candidates += strongest(
                    places + (start + offset), np.minimum(heights * 3.0 - 5.0, 6.0)
                )
        first = max(start, self._history.start)
        return best_chain(candidates, first, min(SETTLED, self._history.end), period, None)


def locked_to(beats: list[Beat], others: list[Beat]) -> bool:
    """Whether nearly all the beats come at one and the same point of the other heart's cycle."""
    if not others or not beats:
        return False
    offsets = np.array([beat.position for beat in others]) - arrays.column(
        np.array([beat.position for beat in beats])
    )
    middle = offsets[len(offsets) // 2]
    most = 0
    for row in offsets[:: max(1, len(offsets) // 4)]:
        nearest = row[int(np.argmin(abs(row)))]
        most = max(most, np.sum((abs(offsets - nearest) < samples(0.016)) * 1.0))
    return most > 0.6 * len(beats)
