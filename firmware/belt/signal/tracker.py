"""Decides what counts as a fetus: when to search, what to believe, and when to let go.

Supports are log odds for one beat, unless they are called total.
"""

import math

from ulab import numpy as np

from belt.signal import arrays, shape
from belt.signal.beat import Beat, between, phase_locking, share_near, total_support
from belt.signal.fetus import Fetus
from belt.signal.history import History
from belt.signal.mother import MaternalDetector
from belt.signal.search import FetalSearch
from belt.signal.timeline import FINAL, SETTLED, STEP, WINDOW, WINDOW_START, samples
from belt.signal.window import Window

# A template learned from noise fits that noise, and the best of many searches more so.
ACCEPT_TOTAL = 28.0
ACCEPT_SUPPORT = 0.3  # for each beat, on top of that
REPLACE_TOTAL = 10.0  # by how much a newcomer must beat the fetus being followed
FIRM_SUPPORT = 4.0  # above this no search is needed
KEEP_SUPPORT = 0.8
REGAIN_SUPPORT = 2.0
LEARN_SUPPORT = -1.0
LEAST_QUALITY = 0.3
LOCK_SPAN = samples(6.0)
NEAR_SPAN = samples(1.5)  # to either side of a beat, for its quality
LEAST_SHARPNESS_HZ = 18.0  # blunter shapes are maternal waves or movement
LOCKED_PHASE = 0.85
SAME_QRS_REACH = samples(0.06)
SEARCH_PAUSE_STEPS = 2  # a search costs as much as three steps without one
LOG = 0


class FetalTracker:
    """Follows one fetus, or twins: each in the signal that is left without the other."""

    def __init__(
        self,
        history: History,
        window: Window,
        mother: MaternalDetector,
        search: FetalSearch,
        count: int,
    ) -> None:
        self._history = history
        self._window = window
        self._mother = mother
        self._search = search
        self.fetuses = [Fetus(history) for _ in range(count)]
        self._pause_steps = 0
        self._failures = 0

    def advance(self) -> None:
        self._pause_steps -= 1
        for fetus in self.fetuses:
            fetus.advance()

    def remove(self, signal: np.ndarray, start: float) -> None:
        """Subtract the trusted fetal beats from a stretch that begins at `start`."""
        for fetus in self.fetuses:
            if fetus.locked and not fetus.coincident:
                fetus.remove(signal, start)

    def trusted_beats(self) -> list[Beat]:
        beats = [beat for fetus in self.fetuses if fetus.locked for beat in fetus.beats]
        return sorted(beats, key=lambda beat: beat.position)

    def follow(self) -> None:
        maternal = self._mother.beats
        segments = self._window.since(FINAL - STEP)
        # A trusted twin goes first, or the other could take its newest beats.
        for fetus in sorted(self.fetuses, key=lambda one: -one.support(SETTLED - LOCK_SPAN)):
            if fetus.period:
                rival = self._rival(fetus)
                fetus.follow(segments, maternal, rival)
                self._keep_or_drop(fetus, maternal, rival)
                _grade(fetus, FINAL - STEP)
                sure = between(fetus.beats, FINAL - STEP, FINAL)
                sure = [beat for beat in sure if beat.quality and beat.support > LEARN_SUPPORT]
                if sure and not fetus.coincident:
                    fetus.template.learn(sure, rival.remove if rival else None)

    def search_if_weak(self) -> None:
        """Search for the fetus that needs it most. At start-up that is tried at every step."""
        weak = [one for one in self.fetuses if not self.is_firm(one)]
        if not weak or self._pause_steps > 0:
            return
        starting = self._history.start > WINDOW_START - 2 * STEP and self._history.start > 0
        self._pause_steps = 1 if starting else SEARCH_PAUSE_STEPS
        maternal = self._mother.beats
        lost = [one for one in weak if not one.locked]
        fetus = lost[0] if lost else weak[self._failures // 2 % len(weak)]
        rival = self._rival(fetus)
        found = self._search.search(self._window.segments, maternal, rival, self._failures % 3 // 2)
        self._failures += 1
        if found and _is_fetal(found, maternal, rival, self._history.start > 0):
            if LOG:
                print(
                    "S",
                    len(found.beats),
                    round(total_support(found.beats)),
                    round(total_support(fetus.beats)),
                    "hz",
                    round(shape.sharpness_hz(found.template.shape)),
                    round(self._mother.sharpness_hz()),
                    "R",
                    round(phase_locking(found.beats, maternal), 2),
                    "uv",
                    round(np.max(abs(found.template.shape)), 2),
                    round(np.max(abs(self._mother._template))),
                )
            if shape.sharpness_hz(found.template.shape) < BLUNTER * self._mother.sharpness_hz():
                self._mother.doubt()
                return
            if len(lost) > 1:
                fetus = max(
                    lost, key=lambda one: shape.likeness(one.template.shape, found.template.shape)
                )
            if (
                not fetus.locked
                or total_support(found.beats) > total_support(fetus.beats) + REPLACE_TOTAL
            ):
                self.fetuses[self.fetuses.index(fetus)] = found
                found.locked = True
                _grade(found, WINDOW_START)
                self._failures = 0

    @staticmethod
    def is_firm(fetus: Fetus) -> bool:
        return fetus.locked and fetus.support(SETTLED - LOCK_SPAN) > FIRM_SUPPORT

    def _rival(self, fetus: Fetus) -> Fetus | None:
        for other in self.fetuses:
            if other is not fetus and other.locked:
                return other
        return None

    def _keep_or_drop(self, fetus: Fetus, maternal: list[Beat], rival: Fetus | None) -> None:
        recent = between(fetus.beats, SETTLED - LOCK_SPAN, SETTLED)
        in_step = [
            beats
            for beats in (maternal, rival.beats if rival else [])
            if phase_locking(recent, beats) > LOCKED_PHASE
        ]
        support = fetus.support(SETTLED - LOCK_SPAN)
        if LOG > 1:
            print(
                "S",
                int(fetus.locked),
                round(fetus.period * 4),
                round(support, 1),
                round(phase_locking(recent, maternal), 2),
            )
        fetus.coincident = bool(in_step) and support > KEEP_SUPPORT
        if in_step:
            # A fetus that was known before, and is clear beside the other's QRS, is still itself.
            apart = all(share_near(recent, beats, SAME_QRS_REACH) < 0.8 for beats in in_step)
            fetus.locked = fetus.locked and apart and support > 3.0
        else:
            if fetus.locked:
                fetus.locked = support > KEEP_SUPPORT
            else:
                fetus.locked = (
                    support > REGAIN_SUPPORT
                    and phase_locking(recent, maternal) < REGAIN_LOCKING
                    and self._mother.is_steady()
                )


def _is_fetal(found: Fetus, maternal: list[Beat], rival: Fetus | None, starting) -> bool:
    recent = between(found.beats, SETTLED - LOCK_SPAN, SETTLED)
    locking = max(
        phase_locking(beats, others)
        for beats in (found.beats, recent)
        for others in (maternal, rival.beats if rival else [])
    )
    independence = min(1.0, (1 - locking) / (1 - CHANCE_LOCKING))
    needed = (ACCEPT_TOTAL if starting else LATER_TOTAL) + ACCEPT_SUPPORT * len(found.beats)
    return (
        total_support(found.beats) * independence > needed
        and shape.sharpness_hz(found.template.shape) > LEAST_SHARPNESS_HZ
        and np.max(abs(found.template.shape)) > LEAST_HEIGHT_UV
    )


def _grade(fetus: Fetus, start: float) -> None:
    """Give each beat from `start` on its chance of being right, or 0 if it is not to be sent."""
    for beat in between(fetus.beats, start, SETTLED):
        beat.quality = 0.0
        if fetus.locked:
            near = fetus.support(beat.position - NEAR_SPAN, beat.position + NEAR_SPAN)
            odds = 0.6 * near + 0.25 * arrays.clamp(beat.support, -4, 6) + 0.5
            quality = 1 / (1 + math.exp(-odds))
            if quality > LEAST_QUALITY:
                beat.quality = quality


BLUNTER = 0.75
CHANCE_LOCKING = 0.25
LATER_TOTAL = 36.0
LEAST_HEIGHT_UV = 0.25
REGAIN_LOCKING = 0.6
