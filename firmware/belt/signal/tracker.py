"""Follows one fetus or twins from step to step."""

from ulab import numpy as np

from belt.signal import trust
from belt.signal.beat import Beat, between
from belt.signal.fetus import Fetus
from belt.signal.history import History
from belt.signal.mother import MaternalDetector
from belt.signal.timeline import FINAL, STEP
from belt.signal.twins import TwinIdentity
from belt.signal.window import Window

LEARN_SUPPORT = -1.0  # a beat with less teaches the template nothing


class FetalTracker:
    """Each twin is followed in what is left without the other."""

    def __init__(
        self, history: History, window: Window, mother: MaternalDetector, count: int
    ) -> None:
        self._window = window
        self._mother = mother
        self._identity = TwinIdentity()
        self.fetuses = [Fetus(history) for _ in range(count)]

    def advance(self) -> None:
        for fetus in self.fetuses:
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

    def follow(self, mother_is_steady: bool) -> bool:
        """True if a fetus has just been lost."""
        segments = self._window.since(FINAL - STEP)
        known = [fetus for fetus in self.fetuses if fetus.period]
        # A trusted twin goes first, or the other could take its newest beats.
        known.sort(key=lambda fetus: not fetus.locked)
        locked_before = sum(fetus.locked for fetus in known)
        for fetus in known:
            rival = self.rival(fetus)
            fetus.follow(segments, self._mother.beats, rival)
            trust.keep_or_drop(fetus, self._mother.beats, rival, mother_is_steady)

        if len(known) == 2 and known[0].locked and known[1].locked:
            self._identity.check(known[0], known[1], segments)
        for fetus in known:
            trust.grade_from(fetus, FINAL - STEP)
            self._learn(fetus)
        return sum(fetus.locked for fetus in known) < locked_before

    def _learn(self, fetus: Fetus) -> None:
        rival = self.rival(fetus)
        if fetus.coincident or (rival and self._identity.is_in_doubt()):
            return
        beats = between(fetus.beats, FINAL - STEP, FINAL)
        sure = [beat for beat in beats if beat.quality and beat.support > LEARN_SUPPORT]
        if sure:
            fetus.template.learn(sure, rival.remove if rival else None)

    def rival(self, fetus: Fetus) -> Fetus | None:
        for other in self.fetuses:
            if other is not fetus and other.locked:
                return other
        return None
