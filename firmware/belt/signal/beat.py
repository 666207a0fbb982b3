"""One heartbeat, as the stages pass it on."""

import math

from belt.signal.arrays import clamp
from belt.signal.timeline import STEP, WINDOW_START, samples

MOST_SUPPORT = 6.0  # one beat's say in whether there is a heart
SLOW_PERIOD = samples(0.8)  # slower beats are so few that each has more say
LEAST_SUPPORT = -3.0
NEAR_SPAN = samples(1.5)  # to either side of a beat
# Log odds that a beat is right, as a sum.
NEAR_WEIGHT = 0.6
OWN_WEIGHT = 0.25
EVEN_ODDS = 0.5
LEAST_QUALITY = 0.3
TWICE_LOCKING = 0.7  # two beats to each of hers may be her P and T waves, or a true fetus


class Beat:
    def __init__(
        self, position: float, quality: float = 0.0, support: float = 0.0, period: float = 0.0
    ) -> None:
        self.position = position
        self.quality = quality  # 0 to 1; 0 is never reported
        self.support = support  # log odds for it: its own evidence, less the price of its interval
        self.period = period  # the interval expected after it


def moved_back(beats: list[Beat]) -> list[Beat]:
    """The beats that are still in the window after a step.

    They are made anew, numbers and all. Just after a collection that packs them together, where
    they would otherwise lie all over the heap and leave no room for an array.
    """
    return [
        Beat(beat.position - STEP, beat.quality + 0.0, beat.support + 0.0, beat.period + 0.0)
        for beat in beats
        if beat.position >= WINDOW_START + STEP
    ]


def between(beats: list[Beat], start: float, end: float) -> list[Beat]:
    return [beat for beat in beats if start <= beat.position < end]


def phase_locking(beats: list[Beat], others: list[Beat]) -> float:
    """1 if the beats all come at one point of the other heart's cycle; near 0 if they drift."""
    once = twice = complex(0, 0)
    cycle = 1
    if len(others) < 2 or not beats:
        return 0.0
    for beat in beats:
        while cycle < len(others) - 1 and others[cycle].position < beat.position:
            cycle += 1
        start, end = others[cycle - 1].position, others[cycle].position
        angle = 2 * math.pi * (beat.position - start) / (end - start)
        turn = complex(math.cos(angle), math.sin(angle))
        once += turn
        twice += turn * turn
    is_faster = len(beats) > 1.3 * len(between(others, beats[0].position, beats[-1].position))
    return max(abs(once), TWICE_LOCKING * abs(twice) if is_faster else 0.0) / len(beats)


def share_recurring(beats: list[Beat], others: list[Beat], reach: float) -> float:
    """The share of the beats that recur at the same point of a neighbouring cycle of `others`."""
    marks: list[tuple[int, float]] = []  # the nearest of the others, and the distance from it
    recurring: set[int] = set()
    cycle = first = 0
    for beat in beats if others else ():
        while cycle < len(others) - 1 and (
            others[cycle].position + others[cycle + 1].position < 2 * beat.position
        ):
            cycle += 1
        offset = beat.position - others[cycle].position
        while first < len(marks) and marks[first][0] < cycle - 1:
            first += 1
        for number in range(first, len(marks)):
            if abs(marks[number][1] - offset) <= reach:
                recurring.update((number, len(marks)))
        marks.append((cycle, offset))
    return len(recurring) / max(1, len(beats))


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
    most = MOST_SUPPORT
    if beats and beats[-1].period > SLOW_PERIOD:
        most *= beats[-1].period / SLOW_PERIOD
    total = 0.0
    for beat in beats:
        support = beat.support
        total += most if support > most else max(support, LEAST_SUPPORT)
    return total


def mean_support(beats: list[Beat], start: float, end: float) -> float:
    """The same for one beat, on average over those that were due between `start` and `end`."""
    return _support_per_beat_due(between(beats, start, end), end - start)


def _support_per_beat_due(beats: list[Beat], length: float) -> float:
    if not beats:
        return 0.0
    due = length / max(1.0, beats[0].period, beats[-1].period) - 1
    return total_support(beats) / max(len(beats), due)


def grade(beats: list[Beat], since: float, span: tuple[int, int]) -> None:
    """Give each beat from `since` on its chance of being right, by its support and its neighbours'.

    `span` is the stretch in which beats have been sought.
    """
    first = stop = 0
    for beat in beats:
        if beat.position < since:
            continue
        start, end = (
            max(span[0], beat.position - NEAR_SPAN),
            min(span[1], beat.position + NEAR_SPAN),
        )
        while stop < len(beats) and beats[stop].position < end:
            stop += 1
        while first < stop and beats[first].position < start:
            first += 1
        near = _support_per_beat_due(beats[first:stop], end - start)
        own = clamp(beat.support, LEAST_SUPPORT, MOST_SUPPORT)
        quality = 1 / (1 + math.exp(-(NEAR_WEIGHT * near + OWN_WEIGHT * own + EVEN_ODDS)))
        beat.quality = quality if quality > LEAST_QUALITY else 0.0
