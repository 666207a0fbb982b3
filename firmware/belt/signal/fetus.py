"""One fetus: its template, its chain of beats, and how much the signal supports them."""

from ulab import numpy as np

from belt.signal import quality
from belt.signal.beat import Beat, between, mean_support, moved_back
from belt.signal.chain import LONGEST_PERIOD, SHORTEST_PERIOD, Candidate, best_chain
from belt.signal.history import History
from belt.signal.template import Template
from belt.signal.timeline import FINAL, SETTLED, STEP, samples
from belt.signal.window import Segment

MATERNAL_REACH = samples(0.05)
MATERNAL_TRUST = 0.7  # what is left of a maternal QRS can mimic a fetal one
SWITCH_PRICE = 6.0  # log odds against the rate having been halved or doubled
SAME_PERIOD = 0.08  # the chain finds its own way across so small a difference


class Fetus:
    def __init__(self, history: History, period: float = 0.0) -> None:
        self._history = history
        self.template = Template(history)
        self.period = period  # 0 until it has been found
        self.beats: list[Beat] = []
        self.locked = False  # whether its beats are trusted
        self.coincident = False  # whether it cannot be told from another heart
        self._candidates: list[Candidate] = []
        self._weighed_until = 0

    def advance(self) -> None:
        self.beats = moved_back(self.beats)
        self._candidates = [(at - STEP, odds) for at, odds in self._candidates if at >= FINAL]
        self._weighed_until -= STEP

    def remove(self, signal: np.ndarray, start: float) -> None:
        """Subtract its beats from a stretch of residual that begins at `start`."""
        self.template.remove(self.beats, signal, start)

    def removed_from(self, segment: Segment) -> np.ndarray:
        return self.template.removed_from(segment, self.beats)

    def follow(self, segments: list[Segment], maternal: list[Beat], rival: "Fetus | None") -> None:
        """Find its beats in the segments that are still open, going on from the beats before."""
        start = segments[0].start
        if rival or self._weighed_until < start:
            # A twin's latest beats may have changed, and with them what is left of the signal.
            self._candidates, self._weighed_until = [], start
        self._weigh(
            [one for one in segments if one.start >= self._weighed_until], maternal, rival, False
        )
        self.beats = between(self.beats, 0, start)
        last = self.beats[-1] if self.beats else None
        if last:
            self.period = last.period
        self.beats += self._best_of([self.period / 2, self.period * 2], SWITCH_PRICE, start, last)

    def retrace(
        self, segments: list[Segment], maternal: list[Beat], rival: "Fetus | None", rethink: bool
    ) -> None:
        """Find its beats in all these segments anew. `rethink` also doubts the period."""
        start = segments[0].start
        self._candidates = []
        self._weigh(segments, maternal, rival, True)
        periods = []
        if rethink:
            periods = quality.rhythm(quality.evidence_function(self._candidates, start), [])[1]
        self.beats = self._best_of(periods, 0.0, start, None)

    def _weigh(
        self, segments: list[Segment], maternal: list[Beat], rival: "Fetus | None", in_sample
    ) -> None:
        history = self._history
        later = [beat.position for beat in maternal[::-1]]
        for segment in segments:
            white = rival.removed_from(segment) if rival else segment.white
            for position, evidence in self.template.candidates(segment, white, in_sample):
                while later and later[-1] < position - MATERNAL_REACH:
                    later.pop()
                if later and later[-1] < position + MATERNAL_REACH:
                    evidence *= MATERNAL_TRUST
                if history.start <= position < history.end:
                    self._candidates.append((position, evidence))
        self._weighed_until = SETTLED

    def _best_of(
        self, other_periods: list[float], price: float, start: int, last: Beat | None
    ) -> list[Beat]:
        span = max(start, self._history.start), min(SETTLED, self._history.end)
        best, chain = best_chain(self._candidates, span, self.period, last)
        if best > 0.8 * sum(odds for _, odds in self._candidates if odds > 0) > 0:
            return chain  # it leaves nothing to explain
        for period in other_periods:
            differs = abs(period / self.period - 1) > SAME_PERIOD
            if differs and SHORTEST_PERIOD < period < LONGEST_PERIOD:
                score, other = best_chain(self._candidates, span, period, last)
                if score - price > best:
                    best, chain = score - price, other
        return chain

    def support(self, start: float, end: float = SETTLED) -> float:
        history = self._history
        return mean_support(self.beats, max(start, history.start), min(end, SETTLED, history.end))
