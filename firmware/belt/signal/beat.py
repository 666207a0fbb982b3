"""One heartbeat, as the stages pass it on."""

import math

from belt.signal.arrays import clamp
from belt.signal.timeline import STEP, WINDOW_START

MOST_SUPPORT = 6.0  # one beat's say in whether there is a heart
LEAST_SUPPORT = -3.0


class Beat:
    def __init__(
        self, position: float, quality: float = 0.0, support: float = 0.0, period: float = 0.0
    ) -> None:
        self.position = position
        self.quality = quality  # 0 to 1; 0 is never reported
        self.support = support  # log odds for it: its own evidence, less the price of its interval
        self.period = period  # the interval expected after it


def moved_back(beats: list[Beat]) -> list[Beat]:
    """The beats that are still in the window after a step."""
    for beat in beats:
        beat.position -= STEP
    return [beat for beat in beats if beat.position >= WINDOW_START]


def between(beats: list[Beat], start: float, end: float) -> list[Beat]:
    return [beat for beat in beats if start <= beat.position < end]


def phase_locking(beats: list[Beat], others: list[Beat]) -> float:
    """1 if the beats all come at one point of the other heart's cycle; near 0 if they drift."""
    cosine = sine = 0.0
    cycle = 1
    if len(others) < 2 or not beats:
        return 0.0
    for beat in beats:
        while cycle < len(others) - 1 and others[cycle].position < beat.position:
            cycle += 1
        start, end = others[cycle - 1].position, others[cycle].position
        angle = 2 * math.pi * (beat.position - start) / (end - start)
        cosine += math.cos(angle)
        sine += math.sin(angle)
    return math.sqrt(cosine * cosine + sine * sine) / len(beats)


def share_near(beats: list[Beat], others: list[Beat], reach: float) -> float:
    """The share of the beats that have one of the others within `reach`."""
    near = following = 0
    for beat in beats:
        while following < len(others) and others[following].position < beat.position - reach:
            following += 1
        if following < len(others) and others[following].position <= beat.position + reach:
            near += 1
    return near / max(1, len(beats))


def intervals(beats: list[Beat]) -> list[float]:
    return [later.position - earlier.position for earlier, later in zip(beats, beats[1:])]


def total_support(beats: list[Beat]) -> float:
    """Log odds that these beats are a heart's."""
    return sum(clamp(beat.support, LEAST_SUPPORT, MOST_SUPPORT) for beat in beats)


def mean_support(beats: list[Beat], start: float, end: float) -> float:
    """The same for one beat, on average over those that were due between `start` and `end`."""
    beats = between(beats, start, end)
    if not beats:
        return 0.0
    due = (end - start) / max(1.0, beats[0].period, beats[-1].period) - 1
    return total_support(beats) / max(len(beats), due)
