"""The signal pipeline: ADC counts in; beats, rates and the fetal ECG out.

filter -> JADE -> maternal QRS -> PFTAB | AICF -> whiten -> JADE -> fetal QRS -> trust -> rate
"""

from ulab import numpy as np

from belt.signal.core.history import History
from belt.signal.core.timeline import FINAL, STEP_TICKS
from belt.signal.fetus.stage import FetalStage
from belt.signal.front.filters import Filters
from belt.signal.front.hum import HumCanceller
from belt.signal.front.whitening import Whitener
from belt.signal.mother.stage import MaternalStage
from belt.signal.output.ecg import fetal_ecg
from belt.signal.output.findings import Findings, Reporter
from belt.signal.output.hearing import Listener
from belt.signal.schedule import Schedule
from shared_spec.constants import CANCELLERS, FETUS1, MOTHER, SAMPLE_RATE_HZ

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable


class Pipeline:
    """Takes blocks of counts and, once a second, has something to tell.

    `show` is called with the name of each stage's output and with that output, which it only reads.
    """

    def __init__(
        self,
        channel_count: int,
        microvolts_per_count: float,
        canceller: str = CANCELLERS[0],
        fetus_count: int = 1,
        show: "Callable[..., None]" = lambda *output: None,
    ) -> None:
        self.history = history = History(channel_count)
        self._schedule = Schedule(history)
        self.filters = Filters(channel_count, microvolts_per_count)
        self.hum = HumCanceller()
        self.mother = MaternalStage(history, self._schedule, canceller, show)
        self.whitener = Whitener(channel_count)
        self.fetuses = FetalStage(history, self._schedule, self.mother, fetus_count, show)
        self.reporter = Reporter(1 + fetus_count)
        self.listener = Listener(history, fetus_count)
        self._show = show

    @property
    def searches_out_of_memory(self) -> int:
        return self.mother.searches_out_of_memory + self.fetuses.searches_out_of_memory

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
        history, mother, whitener = self.history, self.mother, self.whitener
        fetuses = self.fetuses.fetuses
        for stage in (self._schedule, mother, whitener, self.fetuses, self.reporter):
            stage.advance()

        leads, blank_masks, length = self.filters.output()
        self._show("filtered", leads[:length])
        self.hum.cancel(leads, length)
        self._show("notched", leads[:length])
        history.append(leads, blank_masks, length)
        del leads

        beats = mother.cancel(fetuses.trusted_beats())
        if beats is not None:
            if self._schedule.starts_canceller() and beats:
                whitener.forget_from(beats[0] - STEP_TICKS)
            self.fetuses.follow(whitener.fit(history))
            mother.canceller.learn(fetuses.taken_out(history))
        self._show("residual", history)
        self._report(findings)
        noise, hum_uv = whitener.lag_covariances(), self.hum.amplitude_uv()
        hearing = self.listener.listen(
            noise,
            hum_uv,
            mother.is_steady(),
            fetuses.all,
            findings.rates,
            self.reporter.irregular_mask,
        )
        findings.hearing = hearing or findings.hearing  # a flush takes several steps

    def _report(self, findings: Findings) -> None:
        history, reporter, fetuses = self.history, self.reporter, self.fetuses.fetuses
        findings.beats += reporter.beats(MOTHER, self.mother.detector.beats)
        if not self._schedule.reports_fetuses(bool(self.fetuses.weak())):
            return
        start, end = history.within(FINAL - STEP_TICKS, FINAL)
        for heart, fetus in enumerate(fetuses.all, FETUS1):
            findings.beats += reporter.beats(heart, fetus.beats, fetus.template.r_offset)
            if fetus.is_trusted and start < end:
                residual = fetuses.residual_for(fetus, history)
                noise = self.whitener.noise_covariance()
                ecg = fetal_ecg(residual, fetus.template.qrs, noise, start, end)
                findings.ecg.append((heart, reporter.sample_index(start), ecg))
        hearts = [self.mother.detector.beats] + [fetus.beats for fetus in fetuses.all]
        are_in_step = [False] + [fetus.is_in_step for fetus in fetuses.all]
        findings.rates += reporter.rates(hearts, are_in_step, history.end)
