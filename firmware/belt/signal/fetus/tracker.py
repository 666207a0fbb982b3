"""Fetal QRS detection: one fetus's template, its candidates and its chain of beats."""

from ulab import numpy as np

from belt.signal.core import arrays, shape
from belt.signal.core.beats import MOST_SUPPORT_ODDS, Beats, Candidates, median, odds
from belt.signal.core.chain import best_chain, chain_at_any_rate, explains
from belt.signal.core.history import History
from belt.signal.core.matching import (
    MOST_CANDIDATES,
    OVERLAP_SAMPLES,
    OVERLAP_TICKS,
    MatchedFilter,
    add_best,
)
from belt.signal.core.timeline import (
    OLDEST,
    OPEN,
    SAMPLE_TICKS,
    SEGMENT_TICKS,
    SETTLED,
    STEP_TICKS,
    ticks,
)
from belt.signal.fetus import rhythm
from belt.signal.fetus.template import FETAL_HALF_SAMPLES, FETAL_QRS_SAMPLES, Template, whitened
from belt.signal.front.whitening import Segment

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

FETAL_MATCH_SHARE = 0.15  # of the template: lower peaks are not worth weighing
FETAL_FREEDOM_SHARE = 0.7  # the filters leave fewer independent values than there are samples
WHITE_POWER = 0.6  # of whitened noise: less than 1, because of the loading
TOO_OFTEN_TICKS = ticks(0.2)  # no heart beats so often, so the peak of that rank is noise
SIDE_LOBE_TICKS = ticks(0.04)  # a lower peak so near is the same wave
FAIR_NOISE_ODDS = odds(1.5)  # the chain's prices allow for noise that scores so much
MOST_DISCOUNT_ODDS = odds(5)  # more would leave a clear beat no evidence
DISCOUNT_STEP_PERCENT = 40  # the discount follows a burst of muscle noise in a few seconds
CLEAR_PEAK_ODDS = odds(2)  # below this, a peak may be any noise
SAME_PERIOD_SHARE = 0.08  # the chain finds its own way across so small a difference
SEGMENTS = (SETTLED - OLDEST) // SEGMENT_TICKS  # that the history holds
TEACHING_ODDS = odds(0)  # a beat with less support may be unheard, and would teach only noise

_matched_filter = MatchedFilter(
    FETAL_QRS_SAMPLES, WHITE_POWER, FETAL_FREEDOM_SHARE, FETAL_MATCH_SHARE, is_faint=True
)


class Fetus:
    def __init__(self, channel_count: int) -> None:
        self.template = Template(channel_count)
        self.period = 0  # until it has been found
        self.beats = Beats()
        self.candidates = Candidates(MOST_CANDIDATES * SEGMENTS)
        self.is_trusted = self.is_in_step = False  # the verdict of `trust`
        self.weighed_until = 0
        self.energies = bytearray(SEGMENTS)  # of a whitened beat in each: small in loud noise
        self.discount = 0  # by which noise makes the evidence overstate its case

    def advance(self) -> None:
        self.beats.advance()
        self.candidates.advance()
        moved = STEP_TICKS // SEGMENT_TICKS
        self.energies[:-moved] = self.energies[moved:]
        self.weighed_until = max(0, self.weighed_until - STEP_TICKS)

    def weigh(
        self,
        residual: History,
        segments: list[Segment],
        learned: "Sequence[tuple[int, float]]" = (),
    ) -> None:
        """Find the places that may hold a beat in these segments, which are the newest."""
        candidates = self.candidates
        candidates.drop_from(segments[0].start)
        for segment in segments:
            start = segment.start - OVERLAP_TICKS
            near = [
                ((position - start) / SAMPLE_TICKS, share)
                for position, share in learned
                if -SIDE_LOBE_TICKS < position - start < SEGMENT_TICKS + SIDE_LOBE_TICKS
            ]
            white = segment.white(residual, FETAL_HALF_SAMPLES + OVERLAP_SAMPLES)
            expected = whitened(self.template.qrs, segment)
            number = (segment.start - OLDEST) // SEGMENT_TICKS
            self.energies[number] = int(min(arrays.energy(expected), 255))
            found = _matched_filter.weigh(white, expected, segment.live_count, near)
            if found:
                add_best(candidates, start, *found)
        candidates.drop_before(residual.start)
        candidates.drop_from(residual.end)
        self.weighed_until = SETTLED

    def follow(self, span: tuple[int, int], may_change_rate: bool) -> None:
        """Choose the beats that are still open, going on from those before."""
        self.candidates.drop_before(OPEN)
        change = self._noise_discount(span) - self.discount
        self.discount += round(change * DISCOUNT_STEP_PERCENT / 100)
        last, self.period = self.beats.last_before(OPEN, self.period)
        choose = chain_at_any_rate if may_change_rate else best_chain
        chain = choose(self.candidates, span, last, self.period, self.discount, self.energies)[1]
        self.beats.replace_from(OPEN, chain)

    def learn(self, residual: History) -> None:
        """From the sure beats that will not be chosen again."""
        beats = self.beats
        sure = [
            beats.positions[at]
            for at in range(beats.index(OPEN), beats.index(OPEN + STEP_TICKS))
            if beats.qualities[at] and beats.supports[at] > TEACHING_ODDS
        ]
        if sure:
            self.template.learn(residual, sure)

    def relearn(self, residual: History, segments: list[Segment]) -> int:
        """Make a template from its beats alone, then find its beats anew with that.

        Returns the log odds that the new beats were picked from a crowd of spikes. That takes both
        a rough rhythm and clear peaks left over, so it is the smaller of the two.
        """
        beats, candidates = self.beats, self.candidates
        positions = [position + self.template.r_offset for position in beats.all()]
        self.period = median(beats.periods[: min(8, beats.count)])
        self.template.forget()
        candidates.count = 0
        self.weigh(residual, segments, self.template.learn(residual, positions))
        span = residual.within(segments[0].start, SETTLED)
        self.discount = discount = self._noise_discount(span)
        best = best_chain(candidates, span, 0, self.period, discount, self.energies)
        if not explains(best[0], candidates, discount):
            for period in self._other_periods(segments[0].start, span):
                best = max(best, best_chain(candidates, span, 0, period, discount))
        beats.replace_from(0, best[1])
        roughness = sum(own - discount - support for _, own, support, _ in best[1])
        left_over = _clearness(self._peak_odds()) - _clearness(beats.odds[: beats.count])
        return max(0, min(roughness, left_over))

    def alternate_likeness(self, residual: History, segment: Segment) -> float:
        """How alike its odd and its even beats are, in the noise of this segment."""
        positions, halves = list(self.beats.all()), []
        for first in range(2):
            half = Template(residual.channel_count)
            half.learn(residual, positions[first::2])
            halves.append(whitened(half.qrs, segment))
        return shape.likeness(*halves)

    def expect_period(self, period: int) -> None:
        """For the next `relearn`."""
        for at in range(self.beats.count):
            self.beats.periods[at] = period

    def _other_periods(self, start: int, span: tuple[int, int]) -> list[int]:
        """The likeliest one besides its own, if there is one."""
        known = rhythm.known_part(start, span)
        detection = bytearray(len(known))  # setting an array's element costs ten times as much
        for position, own in zip(self.candidates.all(), self.candidates.odds):
            if own > 0 and start <= position < SETTLED:
                detection[(position - start) // rhythm.POOLED_TICKS] = min(own, MOST_SUPPORT_ODDS)
        ranked = rhythm.rhythm(np.frombuffer(detection, dtype=np.uint8), known)
        return [one for _, one in ranked if one and abs(one / self.period - 1) > SAME_PERIOD_SHARE][
            :1
        ]

    def _noise_discount(self, span: tuple[int, int]) -> int:
        """Muscle noise is made of spikes, and many of those match any template."""
        peaks = sorted(self._peak_odds())
        rank = round((span[1] - span[0]) / TOO_OFTEN_TICKS)
        if not 0 <= rank < len(peaks):
            return 0
        return max(0, min(peaks[-1 - rank] - FAIR_NOISE_ODDS, MOST_DISCOUNT_ODDS))

    def _peak_odds(self) -> list[int]:
        """Of the candidates that are no side lobe of a better one."""
        peaks: list[int] = []
        last = 0
        for position, own in zip(self.candidates.all(), self.candidates.odds):
            if position - last > SIDE_LOBE_TICKS:
                peaks.append(own)
                last = position
            elif own > peaks[-1]:
                peaks[-1], last = own, position
        return peaks


def _clearness(peak_odds: "Sequence[int]") -> int:
    return sum(max(0, min(own - CLEAR_PEAK_ODDS, MOST_SUPPORT_ODDS)) for own in peak_odds)
