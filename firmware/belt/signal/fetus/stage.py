"""The fetal stage: the residual in; each fetus's beats out."""

from belt.signal import trust
from belt.signal.core.beats import intervals, median
from belt.signal.core.history import History
from belt.signal.core.jade import jade
from belt.signal.core.timeline import SETTLED, ticks
from belt.signal.fetus.hidden import hidden_beat
from belt.signal.fetus.search import FetalBlock, first_guess
from belt.signal.fetus.template import RUN_UP_TICKS
from belt.signal.fetus.tracker import Fetus
from belt.signal.fetus.twins import Fetuses
from belt.signal.front.whitening import Segment, holds_burst
from belt.signal.mother.search import FEWEST_BEATS
from belt.signal.mother.stage import MaternalStage
from belt.signal.schedule import Schedule

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable

SHORT_SEARCH_START = SETTLED - ticks(6)  # JADE, and a search beside a fetus being followed


class FetalStage:
    def __init__(
        self,
        history: History,
        schedule: Schedule,
        mother: MaternalStage,
        count: int,
        show: "Callable",
    ) -> None:
        self.guess = Fetus(history.channel_count)  # what a search is refining
        self.fetuses = Fetuses(history.channel_count, count)
        self.searches_out_of_memory = 0
        self._history, self._schedule, self._mother, self._show = history, schedule, mother, show
        self._sought = self.fetuses.all[0]

    def advance(self) -> None:
        self.guess.advance()
        self.fetuses.advance()

    def follow(self, segments: list[Segment]) -> None:
        fetuses, is_steady = self.fetuses, self._mother.is_steady()
        fetuses.follow(self._history, segments)
        self._review(is_steady)
        is_weak = bool(self.weak())
        is_burst = is_weak and holds_burst(segments, SHORT_SEARCH_START)
        if self._schedule.seeks_fetus(is_weak, is_steady, is_burst, bool(fetuses.known())):
            self._seek_fetus(segments)
        self._grade()
        fetuses.learn(self._history)

    def weak(self) -> list[Fetus]:
        return [fetus for fetus in self.fetuses.all if trust.is_weak(fetus, self._history)]

    def _seek_fetus(self, segments: list[Segment]) -> None:
        """One step of a search: a guess from JADE's sources, or a round of refining it."""
        schedule = self._schedule
        short = [segment for segment in segments if segment.start >= SHORT_SEARCH_START]
        try:
            if not schedule.has_guess:
                weak = self.weak()
                lost = [fetus for fetus in weak if not fetus.is_trusted]
                self._sought = lost[0] if lost else weak[schedule.fetal_failures % len(weak)]
                self._make_guess(short)
            elif self.guess.beats.count < FEWEST_BEATS:
                schedule.round_failed(self._sought.is_trusted)
            elif self.fetuses.known() and not schedule.is_starting():
                self._refine_guess(short)
            else:
                self._refine_guess(segments)
        except MemoryError:
            self.searches_out_of_memory += 1
            schedule.round_failed(self._sought.is_trusted)

    def _make_guess(self, segments: list[Segment]) -> None:
        residual = self.fetuses.residual_for(self._sought, self._history)
        maternal, twin = self._mother.detector.beats.all(), self.fetuses.trusted_beats(self._sought)
        block = FetalBlock(residual, segments, maternal, self._schedule.fetal_failures)
        unmixing = jade(block, residual.channel_count)
        self._show("fetal_sources", block, unmixing)
        chain = first_guess(
            block,
            unmixing,
            list(maternal) + list(twin),
            median(intervals(maternal) or [1]),
        )
        self.guess.template.forget()
        self.guess.beats.replace_from(0, chain)
        self._schedule.guess_made()
        if self.guess.beats.total_support() < trust.GUESS_ODDS:
            self._schedule.round_failed(self._sought.is_trusted)

    def _refine_guess(self, segments: list[Segment]) -> None:
        guess, sought, fetuses, schedule = self.guess, self._sought, self.fetuses, self._schedule
        residual = fetuses.residual_for(sought, self._history)
        spike_odds = guess.relearn(residual, segments)
        twin = fetuses.trusted_beats(sought)
        needed = trust.needed_odds(schedule.is_starting(), schedule.late_rounds())
        verdict = trust.judge(guess, spike_odds, sought, self._mother.detector, twin, needed)
        if verdict == trust.ACCEPTED and trust.may_be_doubled(guess, residual, segments):
            verdict = trust.REFUSED
        if self._restore_hidden_beats():
            schedule.guess_made()
        elif verdict == trust.ACCEPTED:
            self.guess = fetuses.adopt(guess, sought)
            schedule.fetus_found(all(fetus.is_trusted for fetus in fetuses.all))
        elif verdict == trust.MAYBE_THE_MOTHER:
            schedule.doubt_mother()
            schedule.round_failed(sought.is_trusted)
        else:
            schedule.round_failed(
                sought.is_trusted, verdict != trust.REFUSED, verdict == trust.CLOSE
            )

    def _restore_hidden_beats(self) -> bool:
        guess, maternal = self.guess, self._mother.detector.beats.all()
        hidden = hidden_beat(guess, maternal, self._mother.canceller.mean_beat)
        if hidden:
            offset, change = hidden
            self._mother.canceller.amend(change)
            for position in maternal:
                self._history.subtract(-guess.template.qrs, position + offset - RUN_UP_TICKS)
            guess.expect_period(self._mother.detector.period // 2)
        return bool(hidden)

    def _review(self, is_steady: bool) -> None:
        for fetus in self.fetuses.known():
            was_trusted, twin = fetus.is_trusted, self.fetuses.trusted_beats(fetus)
            verdict = trust.review(
                fetus, self._history, self._mother.detector.beats, twin, is_steady
            )
            fetus.is_trusted, fetus.is_in_step = verdict
            if was_trusted and not fetus.is_trusted:
                self._schedule.fetus_lost()

    def _grade(self) -> None:
        trust.grade(self._mother.detector.beats, self._history)
        for fetus in self.fetuses.all:
            if fetus.is_trusted:
                trust.grade(fetus.beats, self._history, self._mother.detector.beats)
            else:
                trust.withhold(fetus.beats)
