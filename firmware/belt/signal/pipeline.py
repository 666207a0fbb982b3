"""The signal pipeline: ADC counts in; beats, rates and the fetal ECG out.

filter -> JADE -> maternal QRS -> PFTAB | AICF -> whiten -> JADE -> fetal QRS -> rate
"""

from ulab import numpy as np

from belt.signal.cancellers import Aicf, Pftab
from belt.signal.filters import FrontEnd
from belt.signal.history import History
from belt.signal.mother import MaternalDetector
from belt.signal.report import Findings, Reporter
from belt.signal.search import FetalSearch
from belt.signal.timeline import DECIMATION, FINAL, NOW, SETTLED, STEP
from belt.signal.tracker import FetalTracker
from belt.signal.window import Window
from shared_spec.constants import CANCELLERS, SAMPLE_RATE_HZ


class Pipeline:
    """Takes blocks of counts and, once a second, has something to tell."""

    def __init__(
        self,
        channel_count: int,
        microvolts_per_count: float,
        canceller: str = CANCELLERS[0],
        fetus_count: int = 1,
    ) -> None:
        self._history = history = History(channel_count)
        self.front_end = FrontEnd(channel_count, microvolts_per_count)
        self.mother = MaternalDetector(history)
        self.canceller = {"pftab": Pftab, "aicf": Aicf}[canceller](history)
        self.window = Window(history)
        self.search = FetalSearch(history)
        self.tracker = FetalTracker(history, self.window, self.mother, self.search, fetus_count)
        self.reporter = Reporter(history, self.window, self.mother, self.tracker)

    def push(self, counts: np.ndarray, unusable_mask: int = 0) -> Findings:
        """Take BLOCK_SAMPLES rows of counts. A set bit of the mask leaves that channel out."""
        findings = Findings()
        self._collect(counts, unusable_mask)
        if self.front_end.collected == SAMPLE_RATE_HZ:
            self._step(findings)
        return findings

    def flush(self, counts: np.ndarray | None = None) -> Findings:
        """End the signal, after a last and shorter block if there is one."""
        findings = Findings()
        history = self._history
        if counts is not None and len(counts) > 1:
            self._collect(counts, 0)
        while history.end > FINAL:
            history.mark_blank(max(NOW, history.end), NOW + STEP, -1)
            self._step(findings)
        return findings

    def _collect(self, counts: np.ndarray, unusable_mask: int) -> None:
        history = self._history
        start = history.end
        unusable_mask = self.front_end.collect(counts, unusable_mask)
        history.end = NOW + self.front_end.collected // DECIMATION
        history.mark_blank(start, history.end, unusable_mask)

    def _step(self, findings: Findings) -> None:
        history, mother, tracker = self._history, self.mother, self.tracker
        for stage in (history, mother, self.canceller, self.window, tracker, self.reporter):
            stage.advance()
        history.append(self.front_end.filter())
        found_anew = mother.search_if_lost(tracker.trusted_beats())
        if found_anew:
            self.canceller.start(mother.detect())
            history.clear_blanks(0)
            self.window.forget()
        elif mother.is_found():
            self.canceller.cancel(mother.detect())
            history.clear_blanks(SETTLED - STEP)
        if mother.is_found():
            self.window.whiten()
            tracker.follow()
            if mother.is_steady() and not found_anew:  # both searches would not fit one step
                tracker.search_if_weak()
            self.canceller.learn(mother.cancelled, tracker.remove)
        self.reporter.report(findings)
