"""One fetus: its template, its chain of beats, and how much the signal supports them."""

from ulab import numpy as np

from belt.signal import arrays, quality
from belt.signal.beat import MOST_SUPPORT, Beat, between, mean_support, moved_back
from belt.signal.candidates import PER_ODDS, Candidates
from belt.signal.chain import SHORTEST_PERIOD, best_chain, explains, followed_chain
from belt.signal.history import History
from belt.signal.template import Lesson, Template
from belt.signal.timeline import FINAL, NOW, SETTLED, STEP, samples
from belt.signal.window import Segment

MATERNAL_REACH = samples(0.05)
MATERNAL_TRUST_PERCENT = 80  # what is left of a maternal QRS can mimic a fetal one

SAME_PERIOD = 0.08  # the chain finds its own way across so small a difference

CLUTTER_LEARNING_RATE = 0.4
CLEAR_ODDS = 2.0  # below this, a peak may be any noise
# Where a twin's beats are not yet known, a peak may be either's. So it cannot pay for a break in
# the rhythm, or one chain would jump to the other's beats.
SHARED_EVIDENCE = 5


class Fetus:
    def __init__(self, history: History) -> None:
        self._history = history
        self.template = Template(history)
        self.period = 0.0  # 0 until it has been found
        self.beats: list[Beat] = []
        self.locked = False  # whether its beats are trusted
        self.coincident = False  # whether it is in step with another heart
        self._candidates = Candidates()
        self._weighed_until = 0
        self._clutter = 0.0

    def advance(self) -> None:
        self.beats = moved_back(self.beats)
        self._candidates.advance()
        self._weighed_until -= STEP

    def span(self, start: int) -> tuple[int, int]:
        """The stretch from `start` on in which its beats can be sought."""
        return max(start, self._history.start), min(SETTLED, self._history.end)

    def support(self, start: int) -> float:
        return mean_support(self.beats, *self.span(start))

    def picking(self) -> float:
        """Log odds that the beats of a chain just relearned were picked from a crowd of spikes.

        It takes both a rough rhythm and clear peaks left over, so this is the smaller of the two.
        """
        own = [self._candidates.odds_at(beat.position) for beat in self.beats]
        roughness = sum(own) - sum(beat.support + self._clutter for beat in self.beats)
        peaks = [odds / PER_ODDS for odds in self._candidates.peaks()]
        return max(0.0, min(roughness, _clearness(peaks) - _clearness(own)))

    def remove(self, signal: np.ndarray, start: float) -> None:
        """Subtract its beats from a stretch of residual that begins at `start`."""
        self.template.remove(self.beats, signal, start)

    def removed_from(self, segment: Segment) -> np.ndarray:
        return self.template.removed_from(segment, self.beats)

    def follow(self, segments: list[Segment], maternal: list[Beat], rival: "Fetus | None") -> None:
        """Find its beats in the segments that are still open, going on from the beats before."""
        start = segments[0].start
        # A twin's open beats may have changed, and with them what is left of the signal.
        fresh_from = max(start, min(self._weighed_until, FINAL) if rival else self._weighed_until)
        self._candidates.keep(start, fresh_from)
        self._weigh([one for one in segments if one.start >= fresh_from], maternal, rival, [])
        self._clutter += (self._measure_clutter(start) - self._clutter) * CLUTTER_LEARNING_RATE
        self.beats = between(self.beats, 0, start)
        last = self.beats[-1] if self.beats else None
        if last:
            self.period = last.period
        arguments = self._candidates, self.span(start), self.period, last, self._clutter
        # With a twin, twice the rate would only be both of them.
        self.beats += best_chain(*arguments)[1] if rival else followed_chain(*arguments)

    def exchange_beats(self, other: "Fetus") -> None:
        """The twins have been following each other's beats."""
        self.beats, other.beats = other.beats, self.beats
        self._candidates, other._candidates = other._candidates, self._candidates

    def relearn(self, segments: list[Segment], maternal: list[Beat], rival: "Fetus | None") -> None:
        """Make a template from its beats alone, then find its beats anew with that."""
        start = segments[0].start
        offset = self.template.r_offset
        beats = [Beat(beat.position + offset) for beat in self.beats]
        self.period = arrays.median([beat.period for beat in self.beats[:8]])
        self.template.forget()
        lessons = self.template.learn(beats, rival.remove if rival else None)
        self._candidates = Candidates()
        self._weigh(segments, maternal, rival, lessons)
        self._clutter = self._measure_clutter(start)
        span = self.span(start)
        score, self.beats = best_chain(self._candidates, span, self.period, None, self._clutter)
        if not explains(score, self._candidates, self._clutter):
            likely = self._candidates.above(self._clutter)  # for a quick look
            for period in self._other_periods(start):
                other_score, other = best_chain(likely, span, period, None, self._clutter)
                if other_score > score:
                    score, self.beats = other_score, other

    def _other_periods(self, start: int) -> list[float]:
        """The likeliest one besides its own, and half its own if that is slow."""
        periods = quality.likeliest_periods(self._candidates, start)
        others = [period for period in periods if abs(period / self.period - 1) > SAME_PERIOD][:1]
        if self.period > 2 * SHORTEST_PERIOD:
            others.append(self.period / 2)
        return others

    def _weigh(
        self,
        segments: list[Segment],
        maternal: list[Beat],
        rival: "Fetus | None",
        lessons: list[Lesson],
    ) -> None:
        candidates = self._candidates
        known = len(candidates.places)
        for segment in segments:
            white = rival.removed_from(segment) if rival else segment.white
            self.template.weigh(segment, white, lessons, candidates)
        for beat in between(maternal, segments[0].start - MATERNAL_REACH, NOW):
            start, end = beat.position - MATERNAL_REACH, beat.position + MATERNAL_REACH
            candidates.weaken(start, end, MATERNAL_TRUST_PERCENT, known)
        if rival:
            candidates.limit(rival._weighed_until, SHARED_EVIDENCE)
        candidates.keep(self._history.start, self._history.end)
        self._weighed_until = SETTLED

    def _measure_clutter(self, start: int) -> float:
        start, end = self.span(start)
        return self._candidates.clutter(end - start)


def _clearness(odds: list[float]) -> float:
    return sum(min(one - CLEAR_ODDS, MOST_SUPPORT) for one in odds if one > CLEAR_ODDS)
