"""A fetus's QRS in all channels, and the matched filter that weighs the evidence for it."""

import math

from ulab import numpy as np

from belt.signal import arrays, evidence, shape
from belt.signal.beat import Beat, between
from belt.signal.chain import Candidate, strongest
from belt.signal.history import History
from belt.signal.timeline import samples
from belt.signal.window import HALF_QRS, MARGIN, ORDER, QRS, WIDTH, Segment, lagged

BEFORE = HALF_QRS + ORDER  # the whitening filter needs a run-up
LENGTH = QRS + ORDER
TAIL = samples(0.02)  # not matched, but taken out with the rest
MEMORY_BEATS = 40
NOISE_REACH = samples(0.08)  # a beat teaches by how quiet it is this far around
RECENTRING = 0.5  # share of its R peak's offset by which a new beat pulls the template back

LEAST_MATCH = 0.15  # as an amplitude; lower peaks are not worth weighing
FREEDOM = 0.7  # the filters leave fewer independent values than there are samples
NOISE_LEVEL = 0.6  # power of whitened noise, below one because of the loading


class Template:
    def __init__(self, history: History) -> None:
        self._history = history
        self.shape = np.zeros((history.channel_count, LENGTH + TAIL))
        self._lagged = lagged(self.shape)
        self._weight = np.zeros((history.channel_count, 1))
        self.lessons = []
        self.r_offset = 0.0  # from a beat's position to its R peak

    def learn(self, beats: list[Beat], remove_rival: "Remover | None") -> None:
        residual = self._history.residual
        lessons = []
        for beat in beats:
            start = beat.position + self.r_offset * RECENTRING - BEFORE
            qrs = arrays.cut(residual, start, LENGTH + TAIL)
            if remove_rival:
                remove_rival(qrs, start)
            around = residual[:, int(start) - NOISE_REACH : int(start) + LENGTH + NOISE_REACH]
            power = np.sum(around * around, axis=1) + 1e-3
            # One weight for all live channels, or the noise they share would no longer cancel.
            weight = self._history.live(start, start + LENGTH) / math.exp(np.mean(np.log(power)))
            self._weight = self._weight * (1 - 1 / MEMORY_BEATS) + weight
            qrs -= self.shape
            qrs *= weight / (self._weight + arrays.TINY)
            self.shape += qrs
            lessons = [(at, share * (1 - 1 / MEMORY_BEATS)) for at, share in lessons] + [
                (start + BEFORE, np.max(weight))
            ]
        self.lessons = [(at, share / (np.max(self._weight) + arrays.TINY)) for at, share in lessons]
        self._lagged = lagged(self.shape)
        self.r_offset = shape.r_peak(self.shape) - BEFORE

    def remove(self, beats: list[Beat], signal: np.ndarray, start: float) -> None:
        """Subtract these beats from a stretch of residual that begins at `start`."""
        for beat in between(beats, start - HALF_QRS - TAIL, start + signal.shape[1] + BEFORE):
            arrays.subtract(signal, self.shape, beat.position - BEFORE - start)

    def removed_from(self, segment: Segment, beats: list[Beat]) -> np.ndarray:
        """The segment's whitened signal without these beats."""
        white = segment.white + 0.0
        expected = segment.whitened(self._lagged)
        first = segment.start - MARGIN
        for beat in between(beats, first - HALF_QRS, first + WIDTH + HALF_QRS):
            arrays.subtract(white, expected, beat.position - HALF_QRS - first)
        return white

    def candidates(self, segment: Segment, white: np.ndarray, in_sample) -> list[Candidate]:
        """Places in the segment that may hold a beat, each with its log likelihood ratio."""
        expected = segment.whitened(self._lagged)
        energy = arrays.inner(expected, expected)
        match = arrays.correlate(white, expected)
        at = arrays.peaks(match, LEAST_MATCH * energy)
        if not len(at):
            return []
        places, matches = arrays.vertices(match, at)
        observed = np.take(arrays.moving_sum(np.sum(white * white, axis=0), QRS), at)
        places += segment.start - 1
        if in_sample:
            own = np.zeros(len(at))
            for position, share in self.lessons:
                if segment.start - 2 < position < segment.start + WIDTH:
                    own += (abs(places - position) < 2.5) * min(share, 0.5)
            rest = 1.0 - own
            energy = np.maximum(energy - own * (matches * 2.0 - own * observed), 0.0) / (
                rest * rest
            )
            matches = (matches - own * observed) / rest
        values = segment.live_channels * QRS
        return strongest(
            places, evidence.log_odds(matches, observed, energy, NOISE_LEVEL, values, FREEDOM)
        )
