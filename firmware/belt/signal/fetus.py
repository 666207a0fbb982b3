"""One fetus: its template, its beats, and whether they are to be trusted."""

import math

from ulab import numpy as np

from belt.signal import arrays
from belt.signal.beat import Beat, between, moved_back
from belt.signal.chain import best_chain
from belt.signal.history import History
from belt.signal.template import BEFORE, Template
from belt.signal.timeline import FINAL, OPEN_SEGMENTS, SETTLED, STEP, WINDOW_START, samples
from belt.signal.window import HALF_QRS, MARGIN, WIDTH, Segment

MOST_SUPPORT = 6.0  # one beat's say in whether there is a fetus
LEAST_SUPPORT = -3.0
KEEP_SUPPORT = 0.8
REGAIN_SUPPORT = 3.0
LEARN_SUPPORT = -1.0


class Fetus:
    def __init__(self, history: History) -> None:
        self._history = history
        self.template = Template(history)
        self.beats: list[Beat] = []
        self.period = 0.0
        self.locked = False

    def advance(self) -> None:
        self.beats = moved_back(self.beats)

    def remove(self, signal: np.ndarray, start: float) -> None:
        """Subtract its beats from a stretch of residual that begins at `start`."""
        if self.locked:
            self.template.remove(self.beats, signal, start)

    def removed_from(self, segment: Segment) -> np.ndarray:
        """The segment's whitened signal without this fetus."""
        white = segment.white + 0.0
        shape = segment.whitened(self.template.shape)
        first = segment.start - MARGIN
        for beat in between(self.beats, first - HALF_QRS, first + WIDTH + HALF_QRS):
            arrays.subtract(white, shape, beat.position - HALF_QRS - first)
        return white

    def follow(self, segments: list[Segment], maternal: list[Beat], rival: "Fetus | None") -> None:
        """Find its beats in these segments anew, going on from the beats before them."""
        candidates = []
        for segment in segments:
            white = rival.removed_from(segment) if rival else segment.white
            candidates += self.template.candidates(segment, white, maternal)
        start = max(segments[0].start, self._history.start)
        earlier = between(self.beats, 0, start)
        last = earlier[-1] if earlier else None
        if last:
            self.period = last.period
        end = min(SETTLED, self._history.end)
        candidates = [c for c in candidates if start <= c[0] < end]
        self.beats = earlier + best_chain(candidates, start, end, self.period, last)

    def support(self, start: float, end: float) -> float:
        """Log odds for a beat, on average over the beats due in this stretch."""
        start, end = max(start, self._history.start), min(end, SETTLED, self._history.end)
        beats = between(self.beats, start, end)
        if not beats:
            return 0.0
        total = sum(arrays.clamp(beat.support, LEAST_SUPPORT, MOST_SUPPORT) for beat in beats)
        return total / max(len(beats), (end - start) / beats[-1].period - 1)

    def judge(self, start: float) -> None:
        """Give a quality to the beats from `start` on, and keep or drop the lock."""
        support = self.support(SETTLED - 6 * STEP, SETTLED)
        self.locked = support > (KEEP_SUPPORT if self.locked else REGAIN_SUPPORT)
        for beat in between(self.beats, start, SETTLED):
            near = self.support(beat.position - 1.5 * STEP, beat.position + 1.5 * STEP)
            odds = 0.6 * near + 0.25 * arrays.clamp(beat.support, -4, 6) + 0.5
            beat.quality = 1 / (1 + math.exp(-odds)) if self.locked else 0.0

    def learn(self, rival: "Fetus | None") -> None:
        beats = [
            b
            for b in between(self.beats, FINAL - STEP, FINAL)
            if b.quality and b.support > LEARN_SUPPORT
        ]
        if beats:
            self.template.learn(beats, [], rival)
