"""Fetal QRS detection: one fetus's template, its candidates and its beats."""

from belt.signal.acquisition import Acquisition
from belt.signal.core import arrays
from belt.signal.core.beats import NAT, Beats, Candidates
from belt.signal.core.history import History
from belt.signal.core.matching import MOST_CANDIDATES, OVERLAP_SAMPLES, MatchedFilter
from belt.signal.core.timeline import (
    OLDEST,
    OPEN,
    SAMPLE_TICKS,
    SEGMENT_TICKS,
    SETTLED,
    STEP_TICKS,
    ticks,
)
from belt.signal.core.timing import share_near
from belt.signal.core.tracker import BEAM, BREAK_COST, LONGEST_PERIOD_TICKS, STOP_COST, Tracker
from belt.signal.fetus.template import FETAL_HALF_SAMPLES, Template, whitened
from belt.signal.front.whitening import Segment

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

EVIDENCE_STEPS = 24  # its time constant: it outlasts a movement, and a spell in step with her
YOUNG_BEATS = 60  # a mean of fewer has more noise than QRS outside its main direction
FAINT_ENERGY = 30.0  # of a whitened beat: with more, its LLR is seldom in doubt
CROSSING_TICKS = ticks(0.032)  # beats so close overlap, and nothing tells whose is whose
IN_STEP_LOCKING = 0.85  # its beats then keep within about a tenth of her cycle

_matched_filter = MatchedFilter(
    2 * FETAL_HALF_SAMPLES + 1,
    noise_power=0.6,  # less than 1, because of the whitening's loading
    freedom=0.6,  # the filters leave fewer independent values than there are samples
    least_match=0.15,  # lower peaks are not worth weighing
    most_llr=BREAK_COST * 3 // 2 - NAT,  # pays for a premature beat, but not for one that is extra
)


class Fetus:
    def __init__(self, channel_count: int) -> None:
        self.acquisition = Acquisition()
        self.template = Template(channel_count)
        self.candidates = Candidates(MOST_CANDIDATES * (SETTLED - OLDEST) // SEGMENT_TICKS)
        self.tracker = Tracker()
        self.beats = Beats()
        self.weighed_until = 0
        self.log_odds = 0.0  # that it is a fetal heart, when the model last judged it
        self.locking = 0.0  # to the hearts that were cancelled, from 0 to 1
        self.first_periods = (1, 1)  # its own and the mother's, when it was accepted
        self._locked_until = 0
        self._evidence = 0  # of the beats before OPEN

    def advance(self) -> None:
        for part in (self.acquisition, self.candidates, self.tracker, self.beats):
            part.advance()
        self.weighed_until = max(0, self.weighed_until - STEP_TICKS)
        self._locked_until = max(0, self._locked_until - STEP_TICKS)
        evidence = self._evidence - self._evidence // EVIDENCE_STEPS
        # Silence is evidence too, the more so the less noise there is to hide a beat.
        if not self.beats.between(OPEN - LONGEST_PERIOD_TICKS, OPEN):
            evidence -= evidence * self.tracker.miss_cost(OPEN) // BEAM
        self._evidence = max(0, evidence + self.beats.evidence(OPEN - STEP_TICKS, OPEN))

    def evidence(self) -> int:
        """The LLR that its beats are a heart's. Old beats count for less and less."""
        return self._evidence + self.beats.evidence(OPEN, SETTLED)

    def mean_locking(self, latest: float) -> float:
        """The mean over all its evidence. A heart once heard apart from hers is no trace of it."""
        is_fresh = self.acquisition.state == "refining"
        gain = max(0, self.beats.evidence(self._locked_until, SETTLED))
        self._locked_until = SETTLED
        share = 1.0 if is_fresh else gain / max(gain, self.evidence(), 1)
        self.locking += (latest - self.locking) * share
        return self.locking

    def is_in_step(self) -> bool:
        return self.locking > IN_STEP_LOCKING

    def may_be_taken_over(self, since: int) -> bool:
        """A fetus that turns keeps its rhythm. Something else has its own shape and its own."""
        beats = self.beats
        recent = range(beats.index(since), beats.count) if self.template.change > 1 else ()
        return any(beats.llrs[at] - beats.supports[at] > STOP_COST for at in recent)

    def weigh(
        self,
        residual: History,
        segments: list[Segment],
        learned: "Sequence[tuple[int, float]]" = (),
    ) -> None:
        """Find the places that may hold a beat in these segments, which are the newest."""
        candidates, reach = self.candidates, FETAL_HALF_SAMPLES * SAMPLE_TICKS
        maturity = min(1.0, self.template.beat_count / YOUNG_BEATS) ** 2
        candidates.drop_from(segments[0].start)
        for segment in segments:
            start = segment.start - OVERLAP_SAMPLES * SAMPLE_TICKS
            near = [
                ((position - start) / SAMPLE_TICKS, share)
                for position, share in learned
                if -reach < position - segment.start < SEGMENT_TICKS + reach
            ]
            white = segment.white(residual, FETAL_HALF_SAMPLES + OVERLAP_SAMPLES)
            expected = whitened(self.template.qrs, segment)
            energy = arrays.energy(expected)
            self.tracker.expect(segment.start, energy)
            traits = segment.live_count, near, maturity, energy < FAINT_ENERGY
            _matched_filter.add(candidates, start, white, expected, *traits)
        candidates.drop_before(residual.start)
        candidates.drop_from(residual.end)
        self.weighed_until = SETTLED

    def follow(self, end: int) -> None:
        """Choose the beats that are still open, going on from those before."""
        self.beats.replace_from(OPEN, self.tracker.follow(self.candidates, OPEN, end))

    def learn(self, residual: History, segments: list[Segment], twin: "Sequence[int]" = ()) -> None:
        """From the beats that were heard, will not be chosen again, and lie on none of `twin`."""
        beats = self.beats
        heard = [
            beats.positions[at]
            for at in range(beats.index(OPEN), beats.index(OPEN + STEP_TICKS))
            if beats.llrs[at] >= 0 and not share_near([beats.positions[at]], twin, CROSSING_TICKS)
        ]
        if heard:
            self.template.learn(residual, heard)
            self.template.loosen(segments[(heard[-1] - segments[0].start) // SEGMENT_TICKS])
            if self.template.change > 1:
                self.acquisition.handle("changed")

    def relearn(self, residual: History, segments: list[Segment]) -> None:
        """Make a template from its heard beats alone, then find its beats anew with that."""
        beats, template = self.beats, self.template
        heard = beats.heard()
        learned: list[tuple[int, float]] = []
        start, end = residual.within(segments[0].start, SETTLED)
        self.tracker.begin(beats.period())
        self.candidates.count = 0
        if len(heard) > 1:
            for _ in range(2):  # once more, if its R peak has come out far from its middle
                if not learned or abs(template.r_offset) > SAMPLE_TICKS:
                    heard = [position + template.r_offset for position in heard]
                    template.forget()
                    learned = template.learn(residual, heard)
            self.weigh(residual, segments, learned)
        beats.replace_from(0, self.tracker.follow(self.candidates, start, end))
        self._evidence = beats.evidence(0, OPEN)

    def expect_period(self, period: int) -> None:
        """For the next `relearn`."""
        for at in range(self.beats.count):
            self.beats.periods[at] = period
