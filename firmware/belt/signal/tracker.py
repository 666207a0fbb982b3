"""Follows one fetus or twins, and searches for those that are missing or weak."""

from ulab import numpy as np

from belt.signal import shape, trust
from belt.signal.beat import Beat, between, total_support
from belt.signal.fetus import Fetus
from belt.signal.history import History
from belt.signal.mother import MaternalDetector
from belt.signal.search import FetalSearch
from belt.signal.timeline import FINAL, SETTLED, STEP, WINDOW_START, samples
from belt.signal.twins import TwinIdentity
from belt.signal.window import Segment, Window

LEARN_SUPPORT = -1.0  # a beat with less teaches the template nothing
LEAST_BEATS = 4
PROMISING_TOTAL = 5.0  # a lead with this much support is worth another round
MOST_ROUNDS = 3
REPLACE_TOTAL = 10.0  # by how much a lead must beat the fetus being followed
LATER_WINDOW = samples(7.0)  # a search has less time while a fetus is being followed too
SETTLING_STEPS = 5  # a new template improves by itself
EAGER_SEARCHES = 3  # after these, each failed search adds a step of rest
LONGEST_PAUSE_STEPS = 8
WEAK_PAUSE_STEPS = 15  # when there is a fetus, and a search could only find a better one


class FetalTracker:
    """Twins are found in sequence, as in Kotas 2016: each in what is left without the other.

    A search takes several steps, so that none is long. The first makes a *lead* from a JADE source.
    Each further one learns a template from the lead's beats and finds them again.
    """

    def __init__(
        self, history: History, window: Window, mother: MaternalDetector, count: int
    ) -> None:
        self._history = history
        self._window = window
        self._mother = mother
        self._search = FetalSearch(history)
        self._identity = TwinIdentity()
        self.fetuses = [Fetus(history) for _ in range(count)]
        self._lead = Fetus(history)
        self._sought = 0  # which of the fetuses the lead is for
        self._rounds_left = 0
        self._pause_steps = 0
        self._failures = 0

    def advance(self) -> None:
        self._pause_steps -= 1
        for fetus in self.fetuses + [self._lead]:
            fetus.advance()

    def remove(self, signal: np.ndarray, start: float) -> None:
        """Subtract the trusted fetal beats from a stretch that begins at `start`.

        Beats in step with the mother stay. If they are hers after all, her canceller learns them.
        """
        for fetus in self.fetuses:
            if fetus.locked and not fetus.coincident:
                fetus.remove(signal, start)

    def trusted_beats(self) -> list[Beat]:
        beats = [beat for fetus in self.fetuses if fetus.locked for beat in fetus.beats]
        return sorted(beats, key=lambda beat: beat.position)

    def follow(self, mother_is_steady: bool) -> None:
        segments = self._window.since(FINAL - STEP)
        known = [fetus for fetus in self.fetuses if fetus.period]
        # A trusted twin goes first, or the other could take its newest beats.
        known.sort(key=lambda fetus: not fetus.locked)
        locked_before = sum(fetus.locked for fetus in known)
        for fetus in known:
            rival = self._rival(fetus)
            fetus.follow(segments, self._mother.beats, rival)
            trust.keep_or_drop(fetus, self._mother.beats, rival, mother_is_steady)
        if sum(fetus.locked for fetus in known) < locked_before:
            self._pause_steps = self._failures = 0
        if len(known) == 2 and known[0].locked and known[1].locked:
            self._identity.check(known[0], known[1], segments)
        for fetus in known:
            trust.grade_from(fetus, FINAL - STEP)
            self._learn(fetus)

    def _learn(self, fetus: Fetus) -> None:
        rival = self._rival(fetus)
        if fetus.coincident or (rival and self._identity.is_in_doubt()):
            return
        beats = between(fetus.beats, FINAL - STEP, FINAL)
        sure = [beat for beat in beats if beat.quality and beat.support > LEARN_SUPPORT]
        if sure:
            fetus.template.learn(sure, rival.remove if rival else None)

    def search(self) -> None:
        """Take the next step of a search, if one is under way or due."""
        weak = [place for place, fetus in enumerate(self.fetuses) if trust.is_weak(fetus)]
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
        lost = [place for place in weak if not self.fetuses[place].locked]
        self._sought = lost[0] if lost else weak[self._failures % len(weak)]
        rival = self._rival(self.fetuses[self._sought])
        lead = self._lead
        maternal = self._mother.beats
        segments = self._window.since(SETTLED - LATER_WINDOW)
        lead.beats = self._search.first_guess(segments, maternal, rival, self._failures)
        lead.template.forget()
        self._rounds_left = MOST_ROUNDS

    def _refine_lead(self) -> None:
        lead, sought = self._lead, self.fetuses[self._sought]
        self._rounds_left -= 1
        support = 0.0
        if len(lead.beats) >= LEAST_BEATS:
            rival = self._rival(sought)
            segments = self._segments()
            lead.relearn(segments, self._mother.beats, rival)
            support = trust.own_support(lead, self._mother.beats, rival)
            needed = trust.FIRST_TOTAL if self._history.start else trust.LATER_TOTAL
            if rival:
                needed += trust.TWIN_TOTAL
            if support > needed and trust.looks_fetal(lead, self._mother):
                self._consider_lead(segments[0].start)
                return
        if support < PROMISING_TOTAL or not self._rounds_left:
            self._give_up()

    def _consider_lead(self, start: int) -> None:
        lead, sought = self._lead, self.fetuses[self._sought]
        sharpness_hz = shape.sharpness_hz(lead.template.shape)
        to_beat = total_support(between(sought.beats, start, SETTLED)) + REPLACE_TOTAL
        if sharpness_hz < trust.LEAST_SHARPNESS_SHARE * self._mother.sharpness_hz():
            self._mother.doubt()
            self._give_up()
        elif sought.locked and total_support(lead.beats) < to_beat:
            self._give_up()
        else:
            if not any(fetus.locked for fetus in self.fetuses):
                # With both twins lost, the lead is the one whose template it has.
                qrs = lead.template.shape
                sought = max(
                    self.fetuses, key=lambda one: abs(shape.likeness(one.template.shape, qrs))
                )
            self.fetuses[self.fetuses.index(sought)], self._lead = lead, sought
            lead.locked, lead.coincident, sought.locked, sought.beats = True, False, False, []
            trust.grade_from(lead, WINDOW_START)
            self._rounds_left = self._failures = 0
            if all(fetus.locked for fetus in self.fetuses):
                self._pause_steps = SETTLING_STEPS

    def _give_up(self) -> None:
        self._lead.beats = []
        self._rounds_left = 0
        self._failures += 1
        if not self._history.start:
            is_weak = self.fetuses[self._sought].locked
            self._pause_steps = (
                WEAK_PAUSE_STEPS
                if is_weak
                else min(self._failures - EAGER_SEARCHES, LONGEST_PAUSE_STEPS)
            )

    def _segments(self) -> list[Segment]:
        is_late = not self._history.start and any(fetus.period for fetus in self.fetuses)
        return self._window.since(SETTLED - LATER_WINDOW if is_late else WINDOW_START)

    def _rival(self, fetus: Fetus) -> Fetus | None:
        for other in self.fetuses:
            if other is not fetus and other.locked:
                return other
        return None
