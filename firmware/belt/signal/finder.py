"""Searches for the fetuses that are missing or weak, and hands a find to the tracker."""

from belt.signal import hidden, shape, trust
from belt.signal.beat import between, total_support
from belt.signal.cancellers import Aicf
from belt.signal.fetus import Fetus
from belt.signal.history import History
from belt.signal.mother import MaternalDetector
from belt.signal.search import FetalSearch
from belt.signal.timeline import SETTLED, WINDOW_START, samples
from belt.signal.tracker import FetalTracker
from belt.signal.window import Segment, Window

LEAST_BEATS = 4
PROMISING_TOTAL = 5.0  # a lead with this much support is worth another round
MOST_ROUNDS = 3
REPLACE_TOTAL = 10.0  # by how much a lead must beat the fetus being followed
LATER_WINDOW = samples(7.0)  # a search has less time while a fetus is being followed too
SETTLING_STEPS = 5  # a new template improves by itself
EAGER_SEARCHES = 3  # after these, each failed search adds a step of rest
LONGEST_PAUSE_STEPS = 8
WEAK_PAUSE_STEPS = 15  # when there is a fetus, and a search could only find a better one


class FetalFinder:
    """Twins are found in sequence, as in Kotas 2016: each in what is left without the other.

    A search takes several steps, so that none is long. The first makes a *lead* from a JADE source.
    Each further one learns a template from the lead's beats and finds them again.
    """

    def __init__(
        self,
        history: History,
        window: Window,
        mother: MaternalDetector,
        canceller: Aicf,
        tracker: FetalTracker,
    ) -> None:
        self._history = history
        self._window = window
        self._mother = mother
        self._canceller = canceller
        self._tracker = tracker
        self._fetuses = tracker.fetuses
        self._search = FetalSearch(history)
        self._lead = Fetus(history)
        self._sought = 0  # which of the fetuses the lead is for
        self._rounds_left = 0
        self._pause_steps = 0
        self._failures = 0

    def advance(self) -> None:
        self._pause_steps -= 1
        self._lead.advance()

    def hurry(self) -> None:
        """A fetus has just been lost."""
        self._pause_steps = self._failures = 0

    def step(self) -> None:
        """Take the next step of a search, if one is under way or due."""
        weak = [place for place, fetus in enumerate(self._fetuses) if trust.is_weak(fetus)]
        if not weak:
            self._rounds_left = self._failures = 0
        try:
            if self._rounds_left:
                self._refine_lead()
            elif weak and self._pause_steps <= 0:
                self._find_lead(weak)
        except MemoryError:
            # A search needs the most memory, and is the one job that can simply be tried again.
            self._give_up()

    def _find_lead(self, weak: list[int]) -> None:
        lost = [place for place in weak if not self._fetuses[place].locked]
        self._sought = lost[0] if lost else weak[self._failures % len(weak)]
        rival = self._tracker.rival(self._fetuses[self._sought])
        lead = self._lead
        maternal = self._mother.beats
        segments = self._window.since(SETTLED - LATER_WINDOW)
        lead.beats = self._search.first_guess(segments, maternal, rival, self._failures)
        lead.template.forget()
        self._rounds_left = MOST_ROUNDS

    def _refine_lead(self) -> None:
        lead, sought = self._lead, self._fetuses[self._sought]
        self._rounds_left -= 1
        support = 0.0
        if len(lead.beats) >= LEAST_BEATS:
            rival = self._tracker.rival(sought)
            segments = self._segments()
            lead.relearn(segments, self._mother.beats, rival)
            support = trust.own_support(lead, self._mother.beats, rival)
            needed = trust.FIRST_TOTAL if self._history.start else trust.LATER_TOTAL
            if rival:
                needed += trust.TWIN_TOTAL
            if support > needed:
                needed += trust.muscle_doubt(lead)
            if support > needed and trust.looks_fetal(lead, self._mother):
                self._consider_lead(segments[0].start)
                return
            if hidden.uncover(lead, self._mother.beats, self._canceller, self._history):
                self._window.forget_since(0)
                self._rounds_left = MOST_ROUNDS
                return
        if support < PROMISING_TOTAL or not self._rounds_left:
            self._give_up()

    def _consider_lead(self, start: int) -> None:
        lead, sought = self._lead, self._fetuses[self._sought]
        to_beat = total_support(between(sought.beats, start, SETTLED)) + REPLACE_TOTAL
        if trust.may_be_the_mother(lead, self._mother):
            self._mother.doubt()
            self._give_up()
        elif sought.locked and total_support(lead.beats) < to_beat:
            self._give_up()
        else:
            if not any(fetus.locked for fetus in self._fetuses):
                # With both twins lost, the lead is the one whose template it has.
                qrs = lead.template.shape
                sought = max(
                    self._fetuses, key=lambda one: abs(shape.likeness(one.template.shape, qrs))
                )
            self._fetuses[self._fetuses.index(sought)], self._lead = lead, sought
            lead.locked, lead.coincident, sought.locked, sought.beats = True, False, False, []
            trust.grade_from(lead, WINDOW_START)
            self._rounds_left = self._failures = 0
            if all(fetus.locked for fetus in self._fetuses):
                self._pause_steps = SETTLING_STEPS

    def _give_up(self) -> None:
        self._lead.beats = []
        self._rounds_left = 0
        self._failures += 1
        if not self._history.start:
            is_weak = self._fetuses[self._sought].locked
            self._pause_steps = (
                WEAK_PAUSE_STEPS
                if is_weak
                else min(self._failures - EAGER_SEARCHES, LONGEST_PAUSE_STEPS)
            )

    def _segments(self) -> list[Segment]:
        is_late = not self._history.start and any(fetus.period for fetus in self._fetuses)
        return self._window.since(SETTLED - LATER_WINDOW if is_late else WINDOW_START)
