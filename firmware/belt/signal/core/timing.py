"""How one heart's beats lie among another's. All are given as rising positions."""

import math

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

TWICE_SHARE = 0.7  # counts less: two beats to each of hers may be her P and T waves, or a fetus
FASTER_RATIO = 1.3  # with fewer beats than this to each of hers, there are not two


def phase_locking(beats: "Sequence[int]", others: "Sequence[int]") -> float:
    """1 if the beats all come at one point of the other heart's cycle; near 0 if they drift."""
    if len(others) < 2 or not beats:
        return 0.0
    once = twice = complex(0, 0)
    cycle, last, first_cycle = 1, len(others) - 1, 0
    for position in beats:
        while cycle < last and others[cycle] < position:
            cycle += 1
        first_cycle = first_cycle or cycle
        start = others[cycle - 1]
        angle = 2 * math.pi * (position - start) / (others[cycle] - start)
        turn = complex(math.cos(angle), math.sin(angle))
        once += turn
        twice += turn * turn
    is_faster = len(beats) > FASTER_RATIO * (cycle - first_cycle + 1)
    return max(abs(once), TWICE_SHARE * abs(twice) if is_faster else 0.0) / len(beats)


def share_recurring(beats: "Sequence[int]", others: "Sequence[int]", reach: int) -> float:
    """The share of the beats that recur at the same point of a neighbouring cycle of `others`."""
    marks: list[tuple[int, int]] = []  # the nearest of the others, and the distance from it
    recurring: set[int] = set()
    cycle = first = 0
    for position in beats if others else ():
        while cycle < len(others) - 1 and others[cycle] + others[cycle + 1] < 2 * position:
            cycle += 1
        offset = position - others[cycle]
        while first < len(marks) and marks[first][0] < cycle - 1:
            first += 1
        for number in range(first, len(marks)):
            if abs(marks[number][1] - offset) <= reach:
                recurring.update((number, len(marks)))
        marks.append((cycle, offset))
    return len(recurring) / max(1, len(beats))


def share_near(beats: "Sequence[int]", others: "Sequence[int]", reach: int) -> float:
    """The share of the beats that have one of the others within `reach`."""
    near = following = 0
    for position in beats:
        while following < len(others) and others[following] < position - reach:
            following += 1
        if following < len(others) and others[following] <= position + reach:
            near += 1
    return near / max(1, len(beats))
