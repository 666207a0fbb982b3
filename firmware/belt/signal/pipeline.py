"""The signal pipeline: ADC counts in; beats, rates and the fetal ECG out.

filter -> JADE -> maternal QRS -> PFTAB | AICF -> whiten -> JADE -> fetal QRS -> model -> rate
"""

from ulab import numpy as np

from belt.signal.core.history import History
from belt.signal.core.timeline import FINAL, OLDEST, STEP_TICKS
from belt.signal.fetus.stage import FetalStage
from belt.signal.front.filters import Filters
from belt.signal.front.hum import HumCanceller
from belt.signal.front.whitening import Whitener
from belt.signal.mother.stage import MaternalStage
from belt.signal.output.ecg import fetal_ecg
from belt.signal.output.findings import Findings, Reporter
from belt.signal.output.hearing import Listener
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
        self.filters = Filters(channel_count, microvolts_per_count)
        self.hum = HumCanceller()
        self.mother = MaternalStage(history, canceller, show)
        self.whitener = Whitener(channel_count)
        self.fetuses = FetalStage(history, self.mother, fetus_count, show)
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
        fetuses = self.fetuses
        for stage in (mother, whitener, fetuses, self.reporter):
            stage.advance()

        leads, blank_masks, length = self.filters.output()
        self._show("filtered", leads[:length])
        self.hum.cancel(leads, length)
        self._show("notched", leads[:length])
        history.append(leads, blank_masks, length)
        del leads

        new_from = mother.cancel(fetuses.reported_beats())
        if new_from is not None:
            whitener.forget_from(new_from)
            fetuses.detect(whitener.fit(history))
            mother.canceller.learn(fetuses.residual_for(None))
        self._show("residual", history)
        self._report(findings)
        hum_uv, rated = self.hum.amplitude_uv(), (findings.rates, self.reporter.irregular_mask)
        hearing = self.listener.listen(whitener, hum_uv, mother, fetuses.all, *rated)
        findings.hearing = hearing or findings.hearing  # a flush takes several steps

    def _report(self, findings: Findings) -> None:
        history, reporter, fetuses = self.history, self.reporter, self.fetuses
        findings.beats += reporter.beats(MOTHER, self.mother.detector.beats)
        # A fetus that is found in the first seconds then still gets its rates from the start.
        if fetuses.wanted() and history.start >= OLDEST + STEP_TICKS and history.end > FINAL:
            return
        start, end = history.within(FINAL - STEP_TICKS, FINAL)
        for heart, fetus in enumerate(fetuses.all, FETUS1):
            findings.beats += reporter.beats(heart, fetus.beats, fetus.template.r_offset)
            if fetus.acquisition.is_reported() and start < end:
                residual = fetuses.residual_for(fetus)
                noise = self.whitener.noise_covariance()
                ecg = fetal_ecg(residual, fetus.template.qrs, noise, start, end)
                findings.ecg.append((heart, reporter.sample_index(start), ecg))
        hearts = [self.mother.detector.beats] + [fetus.beats for fetus in fetuses.all]
        are_in_step = [False] + [fetus.is_in_step() for fetus in fetuses.all]
        findings.rates += reporter.rates(hearts, are_in_step, history.end)
