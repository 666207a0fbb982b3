"""The signal pipeline: ADC counts in; beats, rates and the fetal ECG out.

filter -> JADE -> maternal QRS -> PFTAB | AICF -> whiten -> JADE -> fetal QRS -> rate
"""

from ulab import numpy as np

from belt.signal import arrays
from belt.signal.beat import between
from belt.signal.cancellers import Aicf, Pftab
from belt.signal.fetus import Fetus
from belt.signal.filters import FrontEnd
from belt.signal.history import History
from belt.signal.mother import MaternalDetector
from belt.signal.report import Findings, Reporter
from belt.signal.search import FetalSearch
from belt.signal.timeline import DECIMATION, FINAL, NOW, OPEN_SEGMENTS, SETTLED, STEP, WINDOW_START
from belt.signal.window import Window
from shared_spec.constants import CANCELLERS, SAMPLE_RATE_HZ

ACCEPT = 2.5
GOOD = 4.0
FIRST_SEARCH = 8


class Pipeline:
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
        self.fetuses = [Fetus(history) for _ in range(fetus_count)]
        self.reporter = Reporter(history, fetus_count)
        self._steps = 0
        self._learned = 0

    def push(self, counts: np.ndarray, unusable_mask: int = 0) -> Findings:
        findings = Findings()
        self._collect(counts, unusable_mask)
        if self.front_end.collected == SAMPLE_RATE_HZ:
            self._step(findings)
        return findings

    def flush(self, counts: np.ndarray | None = None) -> Findings:
        findings = Findings()
        if counts is not None and len(counts) > 1:
            self._collect(counts, 0)
        while self.front_end.collected or self._history.end > FINAL:
            self._history.mark_blank(max(NOW, self._history.end), NOW + STEP, -1)
            self._step(findings)
        return findings

    def _collect(self, counts: np.ndarray, unusable_mask: int) -> None:
        start = self._history.end
        unusable_mask = self.front_end.collect(counts, unusable_mask)
        self._history.end = NOW + self.front_end.collected // DECIMATION
        self._history.mark_blank(start, self._history.end, unusable_mask)

    def _step(self, findings: Findings) -> None:
        history = self._history
        self._steps += 1
        self._learned -= STEP
        for stage in [history, self.mother, self.window, self.reporter] + self.fetuses:
            stage.advance()
        fresh = history.filtered[:, NOW - STEP : NOW]
        self.front_end.filter_into(fresh)
        residual = history.residual[:, NOW - STEP : NOW]
        residual += fresh
        history.clear_blanks(NOW - STEP)
        if self.mother.search():
            self.canceller.start([beat.position for beat in self.mother.detect()])
            self.window.forget()
            self._learned = NOW - 50
            history.clear_blanks(0)
        else:
            for beat in self.mother.detect():
                self.canceller.cancel(beat.position)
            history.clear_blanks(SETTLED - STEP)
        if self.mother.found:
            self.window.whiten()
            self._fetal()
            for beat in between(
                self.mother.beats, self._learned, min(SETTLED - STEP, history.end - 100)
            ):
                self.canceller.learn(beat.position, self._remove_fetal)
            self._learned = max(self._learned, SETTLED - STEP)
        self.reporter.report(findings, self.mother, self.fetuses)

    def _remove_fetal(self, signal, start):
        for fetus in self.fetuses:
            fetus.remove(signal, start)

    def _fetal(self) -> None:
        segments = self.window.segments
        for place, fetus in enumerate(self.fetuses):
            rival = None
            if fetus.period:
                fetus.follow(segments[-OPEN_SEGMENTS - 1 :], self.mother.beats, rival)
                fetus.judge(FINAL - STEP)
                fetus.learn(rival)
            support = fetus.support(WINDOW_START, SETTLED)
            if (
                self._steps >= FIRST_SEARCH
                and (not fetus.locked or support < GOOD)
                and (self._steps < 13 or self._steps % 2 == 0)
                and self._history.end == NOW
            ):
                found = self.search.search(segments, self.mother.beats, rival)
                if found and found.support(WINDOW_START, SETTLED) > max(ACCEPT, support + 1):
                    self.fetuses[place] = found
                    found.locked = True
                    found.judge(WINDOW_START)
