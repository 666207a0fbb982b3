"""The mother's stage: the leads in; her beats, with their qualities, and the residual out."""

from ulab import numpy as np

from belt.signal import confidence
from belt.signal.acquisition import Acquisition
from belt.signal.core.beats import MOST_SUPPORT
from belt.signal.core.history import History
from belt.signal.core.jade import jade
from belt.signal.core.timeline import NOW, STEP_TICKS
from belt.signal.mother.aicf import P_WAVE_TICKS, Aicf
from belt.signal.mother.detector import FETAL_PERIOD_TICKS, MaternalDetector
from belt.signal.mother.pftab import Pftab
from belt.signal.mother.search import BLOCK_START, LOOK_START, MaternalBlock, find_mother

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

PROVEN_STEPS = 6  # a template that was heard for no longer may be of the noise that it came from
FRESH_STEPS = 3  # a search or a check waits for so much new signal
PLAIN_SUPPORT = 3 * MOST_SUPPORT  # in 6 s, which hold four of her beats at 40 bpm


class MaternalStage:
    """It alone subtracts her from the history, which is then the residual."""

    def __init__(self, history: History, canceller: str, show: "Callable") -> None:
        self.acquisition = Acquisition()
        self.detector = MaternalDetector(history.channel_count)
        self.canceller = {"pftab": Pftab, "aicf": Aicf}[canceller](history.channel_count)
        self.is_busy = False  # in this step, which then has no room for a fetal search
        self.searches_out_of_memory = 0
        self._search_count = self._heard_steps = 0
        self._history, self._show = history, show

    def advance(self) -> None:
        for part in (self.acquisition, self.detector, self.canceller):
            part.advance()
        self.is_busy = False
        self._heard_steps += self.is_steady() and self._heard_steps <= PROVEN_STEPS

    def is_steady(self) -> bool:
        """Whether she has been followed lately, so that any other heart is not hers."""
        return self.acquisition.state in ("following", "checking")

    def vouches_for(self, period: int) -> bool:
        """Whether a heart with this period cannot be hers.

        At an adult's, the one that is taken for hers must be plain, and not like a fetus's.
        """
        is_plain = self.detector.beats.support(LOOK_START, NOW) > PLAIN_SUPPORT
        is_plain = is_plain and not self.detector.may_be_a_fetus()
        return self.is_steady() and (is_plain or period < FETAL_PERIOD_TICKS)

    def take(self, template: np.ndarray, period: int) -> None:
        """Follow this heart from now on. One that looks like hers so far is only checked."""
        is_new = self.detector.adopt(template, period)
        self._heard_steps *= not is_new
        self.acquisition.handle("found" if is_new else "changed")

    def cancel(self, fetal: "Sequence[int]") -> int | None:
        """Subtract her new beats, and return the position from which the residual is new.

        There is no residual until she is found. `fetal` are beats that are known not to be hers.
        """
        history, acquisition, detector = self._history, self.acquisition, self.detector
        if history.leads_changed:
            acquisition.handle("changed")
        is_due = acquisition.steps % FRESH_STEPS == 1 or history.start
        # After flat leads, her old template is tried for as long as a search looks back.
        since = LOOK_START if detector.is_found() else BLOCK_START
        has_signal = history.start <= since and history.end == NOW and any(history.live(since))
        if acquisition.state not in ("refining", "following", "checking") and is_due and has_signal:
            self._search(fetal)
        # Finding her and starting to cancel her take a step each, so that neither is long.
        stand = acquisition.state, acquisition.steps
        if not detector.is_found() or stand == ("refining", 0):
            return None
        beats = detector.detect(history)
        self._show("maternal_beats", beats)
        again = self._stale_beats(beats) if stand == ("checking", FRESH_STEPS) else []
        beats = again + beats
        is_starting = bool(again or (beats and stand == ("refining", 1)))
        if is_starting:
            self.canceller.start(history, beats)
            self.is_busy = True
        for position in beats:
            history.subtract(*self.canceller.estimate(history, position))
        acquisition.handle("accepted" if detector.is_heard() else "faint")
        if acquisition.is_reported() and (fetal or not detector.may_be_a_fetus()):
            confidence.grade(detector.beats, True, self._show)
        else:
            confidence.withhold(detector.beats)
        return beats[0] - STEP_TICKS if is_starting else NOW

    def _stale_beats(self, fresh: list[int]) -> list[int]:
        """The beats since the change, with her ECG put back, if the templates do not fit them."""
        history, detector = self._history, self.detector
        beats = [
            at
            for at in detector.cancelled
            if at > NOW - FRESH_STEPS * STEP_TICKS and at not in fresh
        ]
        if not beats or not detector.is_left_in(history, beats):
            return []
        for position in beats:
            history.subtract(-self.canceller.mean_beat, position - P_WAVE_TICKS)
        detector.relearn(history, beats + fresh)
        return beats

    def _search(self, fetal: "Sequence[int]") -> None:
        history, self.is_busy = self._history, True
        try:
            block = MaternalBlock(history, self._search_count)
            unmixing = jade(block, history.channel_count)
            self._show("maternal_sources", block, unmixing)
            is_wary = self.acquisition.state == "coasting" and self._heard_steps > PROVEN_STEPS
            found = find_mother(history, block.filter, unmixing, fetal, is_wary)
            self._search_count += 1
        except MemoryError:  # a search needs the most memory, and can simply be tried again
            self.searches_out_of_memory += 1
            return
        if found:
            self.take(*found)
