"""The signal pipeline: ADC counts in; beats, rates and the fetal ECG out.

filter -> hum -> JADE -> maternal QRS -> PFTAB | AICF -> whiten -> JADE -> fetal QRS -> rate
"""

import gc

from ulab import numpy as np

from belt.signal.beat import Beat, moved_back
from belt.signal.cancellers import Aicf, Pftab
from belt.signal.filters import FrontEnd
from belt.signal.finder import FetalFinder
from belt.signal.history import History
from belt.signal.hum import HumCanceller
from belt.signal.mother import MaternalDetector
from belt.signal.report import Findings, Reporter
from belt.signal.timeline import DECIMATION, FINAL, NOW, SEGMENT, SETTLED, STEP
from belt.signal.tracker import FetalTracker
from belt.signal.window import Window
from shared_spec.constants import CANCELLERS, SAMPLE_RATE_HZ

CATCHING_UP = 6 * SEGMENT  # of whitening, that a step has room for besides its other work


class Pipeline:
    """Takes blocks of counts and, once a second, has something to tell."""

    def __init__(
        self,
        channel_count: int,
        microvolts_per_count: float,
        canceller: str = CANCELLERS[0],
        fetus_count: int = 1,
    ) -> None:
        self.searches_out_of_memory = 0
        self._history = history = History(channel_count)
        self.front_end = FrontEnd(channel_count, microvolts_per_count)
        self.hum = HumCanceller()
        self.mother = MaternalDetector(history)
        self.canceller = {"pftab": Pftab, "aicf": Aicf}[canceller](history)
        self.window = Window(history)
        self.tracker = FetalTracker(history, self.window, self.mother, fetus_count)
        self.finder = FetalFinder(history, self.window, self.mother, self.canceller, self.tracker)
        self.reporter = Reporter(history, self.window, self.mother, self.tracker)
        self._first_beats: list[Beat] | None = None  # of a mother who has just been found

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
        gc.collect()  # what the stages carry over is then made anew in one corner of the heap
        stages = history, mother, self.canceller, self.window, tracker, self.finder, self.reporter
        for stage in stages:
            stage.advance()
        self._filter()
        history.clear_blanks(NOW - STEP)
        # Finding the mother and starting to cancel her take a step each, so that neither is long.
        if self._first_beats is not None:
            self._start_cancelling(moved_back(self._first_beats) + mother.detect())
        elif mother.search_if_lost(tracker.trusted_beats):
            self._first_beats = mother.detect()
        elif mother.is_found():
            self._separate()
        self.reporter.report(findings)

    def _filter(self) -> None:
        leads = self.front_end.filtered()
        self.hum.cancel(leads, self._history.end == NOW)
        self._history.add_newest(leads)

    def _start_cancelling(self, beats: list[Beat]) -> None:
        self._first_beats = None
        self.canceller.start(beats)
        self._history.clear_blanks(0)
        self.window.forget_since(int(beats[0].position) - STEP if beats else FINAL)
        self.window.whiten(CATCHING_UP)

    def _separate(self) -> None:
        self.canceller.cancel(self.mother.detect())
        self._history.clear_blanks(SETTLED - STEP)
        had_backlog = self.window.whiten() > CATCHING_UP + STEP
        is_steady = self.mother.is_steady()
        if self.tracker.follow(is_steady):
            self.finder.hurry()
        if is_steady and not (had_backlog or self.mother.searched):
            self.finder.step()
        self.canceller.learn(self.tracker.remove)
