"""The signal pipeline: ADC counts in; beats, rates and the fetal ECG out.

filter -> JADE -> maternal QRS -> PFTAB | AICF -> whiten -> JADE -> fetal QRS -> trust -> rate

A stage changes only itself. To correct another, it returns a value that is applied here.
"""

from ulab import numpy as np

from belt.signal import trust
from belt.signal.core.beats import intervals, median
from belt.signal.core.history import History
from belt.signal.core.jade import jade
from belt.signal.core.timeline import FINAL, SETTLED, STEP_TICKS, ticks
from belt.signal.fetus.hidden import hidden_beat
from belt.signal.fetus.search import FetalBlock, first_guess
from belt.signal.fetus.template import RUN_UP_TICKS
from belt.signal.fetus.tracker import Fetus
from belt.signal.fetus.twins import Fetuses
from belt.signal.front.filters import Filters
from belt.signal.front.hum import HumCanceller
from belt.signal.front.whitening import Segment, Whitener, holds_burst
from belt.signal.mother.aicf import Aicf
from belt.signal.mother.detector import MaternalDetector
from belt.signal.mother.pftab import Pftab
from belt.signal.mother.search import FEWEST_BEATS, MaternalBlock, find_mother
from belt.signal.output.ecg import fetal_ecg
from belt.signal.output.findings import Findings, Reporter
from belt.signal.output.hearing import Listener
from belt.signal.schedule import Schedule
from shared_spec.constants import CANCELLERS, FETUS1, MOTHER, SAMPLE_RATE_HZ

SHORT_SEARCH_START = SETTLED - ticks(6)  # JADE, and a search beside a fetus being followed


class Pipeline:
    """Takes blocks of counts and, once a second, has something to tell."""

    def __init__(
        self,
        channel_count: int,
        microvolts_per_count: float,
        canceller: str = CANCELLERS[0],
        fetus_count: int = 1,
    ) -> None:
        self.history = History(channel_count)
        self.filters = Filters(channel_count, microvolts_per_count)
        self.hum = HumCanceller()
        self.mother = MaternalDetector(channel_count)
        self.canceller = {"pftab": Pftab, "aicf": Aicf}[canceller](channel_count)
        self.whitener = Whitener(channel_count)
        self.guess = Fetus(channel_count)  # what a search is refining
        self.fetuses = Fetuses(channel_count, fetus_count)
        self.reporter = Reporter(1 + fetus_count)
        self.listener = Listener(self.history, fetus_count)
        self.searches_out_of_memory = 0
        self._schedule = Schedule(self.history)
        self._sought = self.fetuses.all[0]

    def push(self, counts: np.ndarray, unusable_mask: int = 0) -> Findings:
        """Take BLOCK_SAMPLES rows of counts. A set bit of the mask leaves that channel out."""
        findings = Findings()
        self.filters.add(counts, unusable_mask)
        if self.filters.collected == SAMPLE_RATE_HZ:
            self._step(findings)
        return findings

    def flush(self, counts: np.ndarray | None = None) -> Findings:
        """End the signal, after a last and shorter block if there is one."""
        findings = Findings()
        if counts is not None and len(counts) > 1:
            self.filters.add(counts, 0)
        while self.history.end > FINAL:
            self._step(findings)
        return findings

    def _step(self, findings: Findings) -> None:
        history, schedule, mother = self.history, self._schedule, self.mother
        canceller, whitener, fetuses = self.canceller, self.whitener, self.fetuses
        for stage in (schedule, mother, canceller, whitener, self.guess, fetuses, self.reporter):
            stage.advance()

        leads, blank_masks, length = self.filters.output()
        self.hum.cancel(leads, length)
        history.append(leads, blank_masks, length)
        del leads

        is_steady = trust.is_steady(mother, history)
        if schedule.seeks_mother(is_steady):
            self._seek_mother()
        if schedule.cancels_mother():
            beats = mother.detect(history)
            if schedule.starts_canceller() and beats:
                canceller.start(history, beats)
                whitener.forget_from(beats[0] - STEP_TICKS)
            for position in beats:
                history.subtract(*canceller.estimate(history, position))
            segments = whitener.fit(history)
            fetuses.follow(history, segments)

            is_steady = trust.is_steady(mother, history)
            self._review(is_steady)
            is_weak = bool(self._weak_fetuses())
            is_burst = is_weak and holds_burst(segments, SHORT_SEARCH_START)
            if schedule.seeks_fetus(is_weak, is_steady, is_burst, bool(fetuses.known())):
                self._seek_fetus(segments)
            self._grade()
            fetuses.learn(history)
            canceller.learn(fetuses.taken_out(history))
        self._report(findings)
        noise, hum_uv = whitener.lag_covariances(), self.hum.amplitude_uv()
        hearing = self.listener.listen(
            noise, hum_uv, is_steady, fetuses.all, findings.rates, self.reporter.irregular_mask
        )
        findings.hearing = hearing or findings.hearing  # a flush takes several steps

    def _seek_mother(self) -> None:
        history = self.history
        least = trust.CLEAR_HEART if self._schedule.wary_searches else trust.ANY_HEART
        try:
            unmixing = jade(MaternalBlock(history), history.channel_count)
            found = find_mother(history, unmixing, self.fetuses.trusted_beats(), least)
        except MemoryError:  # a search needs the most memory, and can simply be tried again
            self.searches_out_of_memory += 1
            return
        if found:
            self._schedule.mother_found(self.mother.adopt(*found))

    def _weak_fetuses(self) -> list[Fetus]:
        return [fetus for fetus in self.fetuses.all if trust.is_weak(fetus, self.history)]

    def _seek_fetus(self, segments: list[Segment]) -> None:
        """One step of a search: a guess from JADE's sources, or a round of refining it."""
        schedule = self._schedule
        short = [segment for segment in segments if segment.start >= SHORT_SEARCH_START]
        try:
            if not schedule.has_guess:
                weak = self._weak_fetuses()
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
        residual = self.fetuses.residual_for(self._sought, self.history)
        maternal, twin = self.mother.beats.all(), self.fetuses.trusted_beats(self._sought)
        block = FetalBlock(residual, segments, maternal, self._schedule.fetal_failures)
        chain = first_guess(
            block,
            jade(block, residual.channel_count),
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
        residual = fetuses.residual_for(sought, self.history)
        spike_odds = guess.relearn(residual, segments)
        twin = fetuses.trusted_beats(sought)
        needed = trust.needed_odds(schedule.is_starting(), schedule.late_rounds())
        verdict = trust.judge(guess, spike_odds, sought, self.mother, twin, needed)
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
        guess, maternal = self.guess, self.mother.beats.all()
        hidden = hidden_beat(guess, maternal, self.canceller.mean_beat)
        if hidden:
            offset, change = hidden
            self.canceller.amend(change)
            for position in maternal:
                self.history.subtract(-guess.template.qrs, position + offset - RUN_UP_TICKS)
            guess.expect_period(self.mother.period // 2)
        return bool(hidden)

    def _review(self, is_steady: bool) -> None:
        for fetus in self.fetuses.known():
            was_trusted, twin = fetus.is_trusted, self.fetuses.trusted_beats(fetus)
            verdict = trust.review(fetus, self.history, self.mother.beats, twin, is_steady)
            fetus.is_trusted, fetus.is_in_step = verdict
            if was_trusted and not fetus.is_trusted:
                self._schedule.fetus_lost()

    def _grade(self) -> None:
        trust.grade(self.mother.beats, self.history)
        for fetus in self.fetuses.all:
            if fetus.is_trusted:
                trust.grade(fetus.beats, self.history, self.mother.beats)
            else:
                trust.withhold(fetus.beats)

    def _report(self, findings: Findings) -> None:
        history, reporter, fetuses = self.history, self.reporter, self.fetuses
        findings.beats += reporter.beats(MOTHER, self.mother.beats)
        if not self._schedule.reports_fetuses(bool(self._weak_fetuses())):
            return
        start, end = history.within(FINAL - STEP_TICKS, FINAL)
        for heart, fetus in enumerate(fetuses.all, FETUS1):
            findings.beats += reporter.beats(heart, fetus.beats, fetus.template.r_offset)
            if fetus.is_trusted and start < end:
                residual = fetuses.residual_for(fetus, history)
                noise = self.whitener.noise_covariance()
                ecg = fetal_ecg(residual, fetus.template.qrs, noise, start, end)
                findings.ecg.append((heart, reporter.sample_index(start), ecg))
        hearts = [self.mother.beats] + [fetus.beats for fetus in fetuses.all]
        are_in_step = [False] + [fetus.is_in_step for fetus in fetuses.all]
        findings.rates += reporter.rates(hearts, are_in_step, history.end)
