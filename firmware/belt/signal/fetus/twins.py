"""One fetus or twins. As in Kotas 2016, each twin is sought in what is left without the other."""

import math

from ulab import numpy as np

from belt.signal.core import arrays, shape
from belt.signal.core.beats import MOST_SUPPORT, NAT
from belt.signal.core.history import History
from belt.signal.core.timeline import (
    OPEN,
    SAMPLE_TICKS,
    SEGMENT_TICKS,
    SETTLED,
    STEP_TICKS,
)
from belt.signal.core.tracker import BREAK_LLR, JITTER_SHARE
from belt.signal.fetus.template import RUN_UP_TICKS, TEMPLATE_SAMPLES, whitened
from belt.signal.fetus.track import CROSSING_TICKS, Fetus
from belt.signal.front.whitening import Segment

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

# Where a twin's beats are not yet known, a peak may be either's. So no break in the rhythm may
# end on it, or one chain would jump to the other's beats.
SHARED_PEAK_LLR = BREAK_LLR - 1
MISFIT_VALUES = 20.0  # half the independent values in a whitened QRS
SURE_NAME_LLR = 12 * NAT  # no more, so that a mistake can still be undone
CROSSED_NAME_LLR = NAT  # what is left of that once the twins have beaten together


class Without(History):
    """The residual as it would be without the beats of some fetuses. It is only read."""

    def __init__(self, residual: History, fetuses: list[Fetus]) -> None:
        self._residual, self._fetuses = residual, fetuses
        self.channel_count, self.start, self.end = (
            residual.channel_count,
            residual.start,
            residual.end,
        )

    def live(self, position: int, duration: int = 0) -> np.ndarray:
        return self._residual.live(position, duration)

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
    def __init__(self, history: History, count: int) -> None:
        self.all = [Fetus(history.channel_count) for _ in range(count)]
        self._history = history
        self._name_llr = CROSSED_NAME_LLR  # that the twins have their right names

    def known(self) -> list[Fetus]:
        return [fetus for fetus in self.all if fetus.acquisition.state != "searching"]

    def reported(self, but: Fetus | None = None) -> list[Fetus]:
        return [fetus for fetus in self.all if fetus.acquisition.is_reported() and fetus is not but]

    def reported_beats(self, but: Fetus | None = None) -> list[int]:
        return sorted([position for fetus in self.reported(but) for position in fetus.beats.all()])

    def residual_for(self, fetus: Fetus | None) -> History:
        """Without the other fetuses."""
        others = self.reported(fetus)
        return Without(self._history, others) if others else self._history

    def follow(self, segments: list[Segment]) -> None:
        """Bring the beats of each known fetus up to date."""
        order = self.known()
        if len(order) > 1:  # the clearer twin goes first, or the other could take its newest beats
            order.sort(key=lambda fetus: _clearness(fetus, segments[-1]), reverse=True)
        for turn, fetus in enumerate(order):
            self._follow(fetus, segments, turn > 0)
        if len(self.reported()) == 2:
            self._check_names(self._history, segments)

    def adopt(self, found: Fetus, sought: Fetus) -> None:
        """Follow what a search has found."""
        if not self.reported():
            # With both twins lost, it is the one whose template it has.
            qrs = found.template.qrs
            sought = max(self.all, key=lambda one: abs(shape.correlation(one.template.qrs, qrs)))
        self.all[self.all.index(sought)] = found

    def _follow(self, fetus: Fetus, segments: list[Segment], is_second: bool) -> None:
        before, start = fetus.beats.between(OPEN, SETTLED), max(OPEN, fetus.weighed_until)
        fresh = [segment for segment in segments if segment.start + SEGMENT_TICKS > start]
        if fresh:
            fetus.weigh(self.residual_for(fetus), fresh)
        if self.reported(fetus) and not is_second:
            candidates = fetus.candidates
            for at in range(candidates.index(SETTLED - STEP_TICKS), candidates.count):
                candidates.llrs[at] = min(candidates.llrs[at], SHARED_PEAK_LLR)
            fetus.weighed_until = SETTLED - STEP_TICKS
        fetus.follow(min(SETTLED, self._history.end))
        for other in self.all if fetus.acquisition.is_reported() else ():
            if other is not fetus:  # where these beats have changed, so has its signal
                changed = _first_change(before, fetus.beats.between(OPEN, SETTLED))
                other.weighed_until = min(other.weighed_until, changed)

    def _check_names(self, residual: History, segments: list[Segment]) -> None:
        """Rhythm alone cannot tell which twin is which once they have beaten together.

        So each new beat is compared with both templates, and the LLRs are
        summed until they clear the doubt or call for an exchange.
        """
        first, second = self.all
        for fetus, twin in ((first, second), (second, first)):
            alone = Without(residual, [twin])
            for position in fetus.beats.between(SETTLED - STEP_TICKS, SETTLED):
                if twin.beats.between(position - CROSSING_TICKS, position + CROSSING_TICKS):
                    self._name_llr = min(self._name_llr, _exchange_cost(fetus, twin, position))
                else:
                    segment = segments[(position - segments[0].start) // SEGMENT_TICKS]
                    self._name_llr += _llr_for_own(alone, segment, position, fetus, twin)
        self._name_llr = min(self._name_llr, SURE_NAME_LLR)
        if self._name_llr < -CROSSED_NAME_LLR:  # they have been following each other's beats
            self._name_llr = -self._name_llr
            first.beats, second.beats = second.beats, first.beats
            first.tracker, second.tracker = second.tracker, first.tracker
            first.candidates, second.candidates = second.candidates, first.candidates


def _clearness(fetus: Fetus, segment: Segment) -> tuple[bool, float]:
    energy = arrays.energy(whitened(fetus.template.qrs, segment))
    return fetus.acquisition.state == "following", energy


def _exchange_cost(fetus: Fetus, twin: Fetus, position: int) -> int:
    """Of their chains' changing places where they cross. At like rates it is next to nothing."""
    own, other = (
        one.beats.periods[one.beats.index(position - CROSSING_TICKS)] for one in (fetus, twin)
    )
    return CROSSED_NAME_LLR + round(3 * NAT * math.log(1 + ((own / other - 1) / JITTER_SHARE) ** 2))


def _first_change(before: "Sequence[int]", after: "Sequence[int]") -> int:
    for old, new in zip(list(before) + [SETTLED], list(after) + [SETTLED]):
        if abs(old - new) > SAMPLE_TICKS:
            return min(old, new)
    return SETTLED


def _llr_for_own(alone: History, segment: Segment, position: int, own: Fetus, twin: Fetus) -> int:
    r_peak = position + own.template.r_offset
    misfits = []
    for template in (own.template, twin.template):
        beat = alone.cut(r_peak - template.r_offset - RUN_UP_TICKS, TEMPLATE_SAMPLES)
        beat -= template.qrs
        misfits.append(arrays.energy(whitened(beat, segment)) + arrays.TINY)
    llr = round(NAT * MISFIT_VALUES * math.log(misfits[1] / misfits[0]))
    return max(-MOST_SUPPORT, min(llr, MOST_SUPPORT))
