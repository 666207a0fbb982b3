"""How one heart's beats lie among another's. All are given as rising positions."""

import math

from belt.signal.core.timeline import SAMPLE_TICKS

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence


def phase_locking(beats: "Sequence[int]", others: "Sequence[int]") -> float:
    """1 if the beats all come at one point of the other heart's cycle; near 0 if they drift.

    It is the phase-locking value, |mean of exp(i phase)|.
    """
    if len(others) < 2 or not beats:
        return 0.0
    total, cycle = complex(0, 0), 1
    for position in beats:
        while cycle < len(others) - 1 and others[cycle] < position:
            cycle += 1
        start = others[cycle - 1]
        angle = 2 * math.pi * (position - start) / (others[cycle] - start)
        total += complex(math.cos(angle), math.sin(angle))
    return abs(total) / len(beats)


def share_recurring(beats: "Sequence[int]", others: "Sequence[int]") -> float:
    """The share of the beats that keep their place in the other heart's last cycle, to a sample."""
    marks: list[tuple[int, int]] = []  # the nearest of the others, and the distance from it
    cycle = count = 0
    for position in beats if others else ():
        while cycle < len(others) - 1 and others[cycle] + others[cycle + 1] < 2 * position:
            cycle += 1
        offset = position - others[cycle]
        marks = [mark for mark in marks if mark[0] >= cycle - 1]
        count += any(abs(earlier - offset) <= SAMPLE_TICKS for _, earlier in marks)
        marks.append((cycle, offset))
    return count / max(1, len(beats))


def share_near(beats: "Sequence[int]", others: "Sequence[int]", reach: int) -> float:
    """The share of the beats that have one of the others within `reach`."""
    near = following = 0
    for position in beats:
        while following < len(others) and others[following] < position - reach:
            following += 1
        if following < len(others) and others[following] <= position + reach:
            near += 1
    return near / max(1, len(beats))
