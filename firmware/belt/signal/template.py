"""A fetus's QRS in all channels, and the matched filter that weighs the evidence for it."""

import math

from ulab import numpy as np

from belt.signal import arrays, evidence, shape
from belt.signal.beat import Beat, between
from belt.signal.candidates import Candidates
from belt.signal.history import History
from belt.signal.timeline import SEGMENT, samples
from belt.signal.window import HALF_QRS, MARGIN, ORDER, QRS, WHITE_SPREAD, WIDTH, Segment, lagged

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from belt.signal.history import Remover

BEFORE = HALF_QRS + ORDER  # the whitening filter needs a run-up
AFTER = HALF_QRS + samples(0.02)  # the tail is not matched, but is subtracted with the rest
LENGTH = BEFORE + 1 + AFTER
MEMORY_BEATS = 60
NOISE_REACH = samples(0.06)  # a beat teaches by how quiet it is this far to either side
RECENTRING = 0.5  # share of its R peak's offset by which a new beat pulls the template back
LEAST_MATCH = 0.15  # as an amplitude; lower peaks are not worth weighing
FREEDOM = 0.7  # the filters leave fewer independent values than there are samples
NOISE_POWER = 0.6 * WHITE_SPREAD**2  # less than the full spread, because of the loading
SAME_BEAT_REACH = 2.5  # samples

Lesson = tuple  # a beat that was learned from: (position, share of the template)


class Template:
    def __init__(self, history: History) -> None:
        self._history = history
        self.shape = np.zeros((history.channel_count, LENGTH))
        self._lagged = lagged(self.shape)
        self._weight = np.zeros((history.channel_count, 1))
        self.r_offset = 0.0  # from a beat's position to its R peak

    def forget(self) -> None:
        self._weight *= 0.0
        self.r_offset = 0.0

    def learn(self, beats: list[Beat], remove_rival: "Remover | None") -> list[Lesson]:
        """Blend these beats in. `remove_rival` takes a twin out of them."""
        residual = self._history.residual
        total = np.zeros(self.shape.shape)
        weights = np.zeros(self._weight.shape)
        quietnesses = np.zeros(len(beats))
        pull = self.r_offset * RECENTRING
        for number, beat in enumerate(beats):
            position = beat.position + pull
            first, end = int(position) - BEFORE - NOISE_REACH, int(position) + AFTER + NOISE_REACH
            around = residual[:, first:end]
            # One weight for all live channels, or the noise they share would no longer cancel.
            quietness = math.exp(-np.mean(np.log(np.std(around, axis=1) + 0.01)) * 2)
            weight = self._history.live(first, end) * quietness
            qrs = self.cut(position, remove_rival)
            qrs *= weight
            total += qrs
            weights += weight
            quietnesses[number] = quietness
        self._weight *= (1 - 1 / MEMORY_BEATS) ** len(beats)
        self._weight += weights
        total -= self.shape * weights
        self.shape += total / (self._weight + arrays.TINY)
        self._lagged[:] = lagged(self.shape)
        self.r_offset = shape.r_peak(self.shape) - BEFORE
        shares = np.minimum(quietnesses / (np.max(self._weight) + arrays.TINY), 0.5)
        return [(round(beat.position + pull), share) for beat, share in zip(beats, shares)]

    def cut(self, position: float, remove_rival: "Remover | None") -> np.ndarray:
        """The beat at `position`, laid out like the template."""
        qrs = arrays.cut(self._history.residual, position - BEFORE, LENGTH)
        if remove_rival:
            remove_rival(qrs, position - BEFORE)
        return qrs

    def remove(
        self, beats: list[Beat], signal: np.ndarray, start: float, mix: np.ndarray | None = None
    ) -> None:
        """Subtract these beats from a stretch of residual, or of that `mix` of its channels."""
        qrs = self.shape if mix is None else np.dot(mix, self.shape)
        for beat in between(beats, start - AFTER, start + signal.shape[1] + BEFORE):
            arrays.subtract(signal, qrs, beat.position - BEFORE - start)

    def whitened(self, segment: Segment) -> np.ndarray:
        return segment.whitened(self._lagged)

    def removed_from(self, segment: Segment, beats: list[Beat]) -> np.ndarray:
        """The segment's whitened signal without these beats."""
        white = segment.white + 0.0
        expected = self.whitened(segment)
        first = segment.start - MARGIN
        for beat in between(beats, first - HALF_QRS, first + WIDTH + HALF_QRS):
            arrays.subtract(white, expected, beat.position - HALF_QRS - first)
        return white

    def weigh(
        self, segment: Segment, white: np.ndarray, lessons: list[Lesson], found: Candidates
    ) -> None:
        """Add to `found` the places in the segment that may hold a beat.

        A template fits the noise that it was learned from. So where it has had a lesson, the
        place is weighed against the template as it would be without that lesson.
        """
        expected = self.whitened(segment)
        direction = _main_direction(expected)
        expected, source = np.dot(direction, expected), np.dot(direction, white)
        energy = np.dot(expected, expected)
        match = np.convolve(source, expected[::-1])[QRS - 1 : WIDTH]
        at = arrays.peaks(match, LEAST_MATCH * energy)
        if not len(at):
            return
        places, matches = arrays.vertices(match, at)
        places += segment.start - 1
        near = [one for one in lessons if -MARGIN < one[0] - segment.start < SEGMENT + MARGIN]
        if near:
            own = sum((abs(places - place) < SAME_BEAT_REACH) * share for place, share in near)
            own_match = arrays.sums_from(source * source, at, QRS) * own
            rest = 1.0 - own
            energy = np.maximum(energy - own * (matches * 2.0 - own_match), 0.0) / rest / rest
            matches = (matches - own_match) / rest
        seen = arrays.sums_from(segment.power(white), at, QRS)
        values = segment.live_channels * QRS
        odds = evidence.log_odds(matches, seen, energy, NOISE_POWER, values, FREEDOM)
        found.add(places, odds)


def _main_direction(qrs: np.ndarray) -> np.ndarray:
    """The mix of channels that holds most of a QRS. The others hold more of a template's noise."""
    gram = np.dot(qrs, qrs.T)
    gram /= np.trace(gram) + arrays.TINY
    for _ in range(2):  # power iteration, by squaring
        gram = np.dot(gram, gram)
    row = gram[int(np.argmax(np.diag(gram)))]
    return row / (np.linalg.norm(row) + arrays.TINY)
