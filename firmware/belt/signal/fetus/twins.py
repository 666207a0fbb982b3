"""One fetus or twins. As in Kotas 2016, each twin is sought in what is left without the other."""

import math

from ulab import numpy as np

from belt.signal.core import arrays, shape
from belt.signal.core.beats import ODDS_STEPS, odds
from belt.signal.core.history import History
from belt.signal.core.timeline import (
    OPEN,
    SAMPLE_TICKS,
    SEGMENT_TICKS,
    SETTLED,
    STEP_TICKS,
    ticks,
)
from belt.signal.fetus.template import RUN_UP_TICKS, TEMPLATE_SAMPLES, whitened
from belt.signal.fetus.tracker import Fetus
from belt.signal.front.whitening import Segment

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

# Where a twin's beats are not yet known, a peak may be either's. So it cannot pay for a break in
# the rhythm, or one chain would jump to the other's beats.
SHARED_PEAK_ODDS = odds(5)
CROSSING_TICKS = ticks(0.032)  # beats so close overlap, and rhythm cannot tell whose is whose
MISFIT_VALUES = 20.0  # half the independent values in a whitened QRS
MOST_NAME_ODDS = odds(3)  # one beat's say in which twin is which
SURE_NAME_ODDS = odds(12)  # no more, so that a mistake can still be undone
CROSSED_NAME_ODDS = odds(1)  # what is left of that once the twins have beaten together
EXCHANGE_ODDS = odds(-1)  # below this, the twins have been following each other's beats


class Without(History):
    """The residual as it would be without the beats of some fetuses. It is only read."""

    def __init__(self, residual: History, fetuses: list[Fetus]) -> None:
        self._residual, self._fetuses = residual, fetuses
        self.channel_count, self.start, self.end = (
            residual.channel_count,
            residual.start,
            residual.end,
        )

    def live(self, position: int) -> np.ndarray:
        return self._residual.live(position)

    def view(self, start: int, length: int) -> np.ndarray:
        return self._take_out(self._residual.view(start, length).copy(), start)

    def cut(self, start: int, length: int) -> np.ndarray:
        return self._take_out(self._residual.cut(start, length), start)

    def _take_out(self, signal: np.ndarray, start: int) -> np.ndarray:
        start += RUN_UP_TICKS
        first, end = start - TEMPLATE_SAMPLES * SAMPLE_TICKS, start + len(signal) * SAMPLE_TICKS
        for fetus in self._fetuses:
            for position in fetus.beats.between(first, end):
                arrays.subtract(signal, fetus.template.qrs, position - start)
        return signal


class Fetuses:
    def __init__(self, channel_count: int, count: int) -> None:
        self.all = [Fetus(channel_count) for _ in range(count)]
        self._name_odds = CROSSED_NAME_ODDS  # that the twins have their right names

    def advance(self) -> None:
        for fetus in self.all:
            fetus.advance()

    def known(self) -> list[Fetus]:
        return [fetus for fetus in self.all if fetus.period]

    def trusted_beats(self, but: Fetus | None = None) -> "Sequence[int]":
        others = self._trusted(but)
        return sorted([position for fetus in others for position in fetus.beats.all()])

    def residual_for(self, fetus: Fetus, residual: History) -> History:
        others = self._trusted(fetus)
        return Without(residual, others) if others else residual

    def taken_out(self, residual: History) -> History:
        """Beats in step with the mother stay. If they are hers after all, she learns them."""
        return Without(residual, [fetus for fetus in self._trusted() if not fetus.is_in_step])

    def follow(self, residual: History, segments: list[Segment]) -> None:
        """Bring the beats of each known fetus up to date."""
        # A trusted twin goes first, or the other could take its newest beats.
        order = sorted(self.known(), key=lambda fetus: not fetus.is_trusted)
        for turn, fetus in enumerate(order):
            self._follow(fetus, residual, segments, turn > 0)
        if len(self._trusted()) == 2:
            self._check_names(residual, segments)

    def learn(self, residual: History) -> None:
        for fetus in self._trusted():
            if not fetus.is_in_step:
                fetus.learn(self.residual_for(fetus, residual))

    def adopt(self, found: Fetus, sought: Fetus) -> Fetus:
        """Follow what a search has found. Returns the fetus that has made room for it."""
        if not self._trusted():
            # With both twins lost, it is the one whose template it has.
            qrs = found.template.qrs
            sought = max(self.all, key=lambda one: abs(shape.likeness(one.template.qrs, qrs)))
        self.all[self.all.index(sought)] = found
        found.is_trusted, found.is_in_step = True, False
        return sought

    def _trusted(self, but: Fetus | None = None) -> list[Fetus]:
        return [fetus for fetus in self.all if fetus.is_trusted and fetus is not but]

    def _follow(
        self, fetus: Fetus, residual: History, segments: list[Segment], is_second: bool
    ) -> None:
        twins, before = self._trusted(fetus), fetus.beats.between(OPEN, SETTLED)
        start = max(OPEN, fetus.weighed_until)
        fresh = [segment for segment in segments if segment.start + SEGMENT_TICKS > start]
        if fresh:
            fetus.weigh(self.residual_for(fetus, residual), fresh)
        if twins and not is_second:
            candidates = fetus.candidates
            for at in range(candidates.index(SETTLED - STEP_TICKS), candidates.count):
                candidates.odds[at] = min(candidates.odds[at], SHARED_PEAK_ODDS)
        # With a twin, twice the rate would only be both of them.
        fetus.follow(residual.within(OPEN, SETTLED), may_change_rate=not twins)
        for other in self.all if fetus.is_trusted else ():
            if other is not fetus:  # where these beats have changed, so has its signal
                changed = _first_change(before, fetus.beats.between(OPEN, SETTLED))
                other.weighed_until = min(other.weighed_until, changed)

    def _check_names(self, residual: History, segments: list[Segment]) -> None:
        """Rhythm alone cannot tell which twin is which once they have beaten together.

        So each new beat is compared with both templates, and the odds are
        summed until they clear the doubt or call for an exchange.
        """
        first, second = self.all
        for fetus, twin in ((first, second), (second, first)):
            alone = Without(residual, [twin])
            for position in fetus.beats.between(SETTLED - STEP_TICKS, SETTLED):
                if twin.beats.between(position - CROSSING_TICKS, position + CROSSING_TICKS):
                    self._name_odds = min(self._name_odds, CROSSED_NAME_ODDS)
                else:
                    segment = segments[(position - segments[0].start) // SEGMENT_TICKS]
                    self._name_odds += _odds_for_own(alone, segment, position, fetus, twin)
        self._name_odds = min(self._name_odds, SURE_NAME_ODDS)
        if self._name_odds < EXCHANGE_ODDS:
            self._name_odds = -self._name_odds
            first.beats, second.beats = second.beats, first.beats
            first.candidates, second.candidates = second.candidates, first.candidates


def _first_change(before: "Sequence[int]", after: "Sequence[int]") -> int:
    for old, new in zip(list(before) + [SETTLED], list(after) + [SETTLED]):
        if abs(old - new) > SAMPLE_TICKS:
            return min(old, new)
    return SETTLED


def _odds_for_own(alone: History, segment: Segment, position: int, own: Fetus, twin: Fetus) -> int:
    r_peak = position + own.template.r_offset
    misfits = []
    for template in (own.template, twin.template):
        beat = alone.cut(r_peak - template.r_offset - RUN_UP_TICKS, TEMPLATE_SAMPLES)
        beat -= template.qrs
        misfits.append(arrays.energy(whitened(beat, segment)) + arrays.TINY)
    log_odds = round(ODDS_STEPS * MISFIT_VALUES * math.log(misfits[1] / misfits[0]))
    return max(-MOST_NAME_ODDS, min(log_odds, MOST_NAME_ODDS))
