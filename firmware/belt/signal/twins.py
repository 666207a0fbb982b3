"""Keeps twins from changing names when their beats cross."""

import math

from belt.signal import arrays
from belt.signal.beat import between, share_near
from belt.signal.fetus import Fetus
from belt.signal.timeline import FINAL, SEGMENT, STEP, samples
from belt.signal.window import Segment, lagged

# All in log odds.
ODDS_PER_LOG = 20.0  # half the independent values in a whitened QRS
MOST_ODDS = 3.0  # one beat's say
MOST_CERTAINTY = 40.0
CROSSING_CERTAINTY = 4.0  # what is left of it once the twins have beaten together
EXCHANGE_DOUBT = 4.0
CROSSING_REACH = samples(0.032)


class TwinIdentity:
    """Rhythm alone cannot tell which twin is which once they have beaten together.

    So each beat is also compared with both templates, and the odds are summed until they clear
    the doubt or call for an exchange.
    """

    def __init__(self) -> None:
        self._certainty = CROSSING_CERTAINTY

    def is_in_doubt(self) -> bool:
        return self._certainty < 0

    def check(self, first: Fetus, second: Fetus, segments: list[Segment]) -> None:
        """Weigh the beats that become final next. The twins' beats may be exchanged."""
        for fetus, other in ((first, second), (second, first)):
            for beat in between(fetus.beats, FINAL, FINAL + STEP):
                if share_near([beat], other.beats, CROSSING_REACH):
                    self._certainty = min(self._certainty, CROSSING_CERTAINTY)
                else:
                    segment = segments[int(beat.position - segments[0].start) // SEGMENT]
                    self._certainty += _odds_for_own(beat.position, fetus, other, segment)
        self._certainty = min(self._certainty, MOST_CERTAINTY)
        if self._certainty < -EXCHANGE_DOUBT:
            self._certainty = -self._certainty
            first.exchange_beats(second)


def _odds_for_own(position: float, fetus: Fetus, other: Fetus, segment: Segment) -> float:
    shift = fetus.template.r_offset - other.template.r_offset
    misfits = []
    for template, at in ((fetus.template, position), (other.template, position + shift)):
        left = segment.whitened(lagged(template.cut(at, other.remove)))
        left -= template.whitened(segment)
        misfits.append(arrays.inner(left, left) + 1.0)
    return arrays.clamp(ODDS_PER_LOG * math.log(misfits[1] / misfits[0]), -MOST_ODDS, MOST_ODDS)
