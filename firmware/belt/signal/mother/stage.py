"""The mother's stage: the leads in; her beats and the residual out."""

from belt.signal import trust
from belt.signal.core.history import History
from belt.signal.core.jade import jade
from belt.signal.mother.aicf import Aicf
from belt.signal.mother.detector import MaternalDetector
from belt.signal.mother.pftab import Pftab
from belt.signal.mother.search import MaternalBlock, find_mother
from belt.signal.schedule import Schedule

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence


class MaternalStage:
    def __init__(
        self, history: History, schedule: Schedule, canceller: str, show: "Callable"
    ) -> None:
        self.detector = MaternalDetector(history.channel_count)
        self.canceller = {"pftab": Pftab, "aicf": Aicf}[canceller](history.channel_count)
        self.searches_out_of_memory = 0
        self._history, self._schedule, self._show = history, schedule, show

    def advance(self) -> None:
        self.detector.advance()
        self.canceller.advance()

    def is_steady(self) -> bool:
        return trust.is_steady(self.detector, self._history)

    def cancel(self, fetal: "Sequence[int]") -> list[int] | None:
        """Subtract her new beats from the history, and return them. None until she is found."""
        history, schedule = self._history, self._schedule
        if schedule.seeks_mother(self.is_steady()):
            self._seek(fetal)
        if not schedule.cancels_mother():
            return None
        beats = self.detector.detect(history)
        self._show("maternal_beats", beats)
        if schedule.starts_canceller() and beats:
            self.canceller.start(history, beats)
        for position in beats:
            history.subtract(*self.canceller.estimate(history, position))
        return beats

    def _seek(self, fetal: "Sequence[int]") -> None:
        history = self._history
        least = trust.CLEAR_HEART if self._schedule.wary_searches else trust.ANY_HEART
        try:
            block = MaternalBlock(history)
            unmixing = jade(block, history.channel_count)
            self._show("maternal_sources", block, unmixing)
            found = find_mother(history, unmixing, fetal, least)
        except MemoryError:  # a search needs the most memory, and can simply be tried again
            self.searches_out_of_memory += 1
            return
        if found:
            self._schedule.mother_found(self.detector.adopt(*found))
