"""Lays the CTG out on paper, in millimetres: 1 cm a minute, and 20 bpm a centimetre."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fetalbelt.analysis.trace import STEP_S, runs
from fetalbelt.detection.hearts import FETUS_NAMES
from fetalbelt.report.describing import Description

STRIP_S = 16 * 60  # fits across A4 and Letter
_MM_PER_S = 10 / 60
_MM_PER_BPM = 10 / 20
_USUAL_PAPER_BPM = (50, 210)
_WIDE_PAPER_BPM = (30, 240)  # if a fetal rate would leave the usual one
_SMOOTH_STEPS = 8  # few points draw a baseline, or the uterine activity
_ACTIVITY_LINES = (1, 2, 4, 8, 16)  # times the resting level
_MM_PER_DOUBLING = 6
_TOCOGRAM_LINES = (0, 25, 50, 75, 100)
_MM_PER_TOCOGRAM_UNIT = 0.24
_LETTER_MM = 1.8  # a wide one's, in the strip's font
_LABEL_STEP_S = 120


class _Label(NamedTuple):
    x: float  # of its middle
    text: str

    def meets(self, later: "_Label") -> bool:
        return later.x - self.x < _LETTER_MM * (len(self.text + later.text) + 1) / 2


class Strip(NamedTuple):
    start_s: float
    low_bpm: int
    high_bpm: int
    activity_lines: tuple[int, ...] = _ACTIVITY_LINES
    span_s: tuple[float, float] = (0.0, math.inf)  # nothing is drawn outside it

    def x(self, time_s: Any) -> Any:
        return np.round(np.clip(time_s - self.start_s, 0, STRIP_S) * _MM_PER_S, 2)

    def y(self, bpm: Any) -> Any:
        return np.round(
            (self.high_bpm - np.clip(bpm, self.low_bpm, self.high_bpm)) * _MM_PER_BPM, 2
        )

    def activity_y(self, activity: Any) -> Any:
        """From the top of the uterus's own paper."""
        low, *_, high = self.activity_lines
        level = np.clip(activity, low, high)
        if self.activity_lines == _TOCOGRAM_LINES:
            return np.round((high - level) * _MM_PER_TOCOGRAM_UNIT, 2)
        return np.round(np.log2(high / level) * _MM_PER_DOUBLING, 2)

    def touches(self, start_s: float, stop_s: float) -> bool:
        return start_s < self.start_s + STRIP_S and stop_s >= self.start_s

    def path(
        self, trace: np.ndarray, is_smooth: bool = False, y: Callable[[Any], Any] | None = None
    ) -> str:
        """An SVG path that lifts the pen in each gap."""
        first = round(max(self.start_s, self.span_s[0]) / STEP_S)
        last = min(len(trace), round(min(self.start_s + STRIP_S, self.span_s[1]) / STEP_S) + 1)
        steps = np.arange(first, last, _SMOOTH_STEPS if is_smooth else 1)
        places = zip(
            self.x(steps * STEP_S).tolist(), (y or self.y)(trace[steps]).tolist(), strict=True
        )
        points = [f"{across:g},{down:g}" for across, down in places]
        pieces = runs(np.isfinite(trace[steps]))
        return "".join(f"M{' '.join(points[start:stop])}h0" for start, stop in pieces)

    def labels(self, marks: Iterable[tuple[float, str]], is_run: bool = False) -> list[_Label]:
        """For (time, text) in order of time. Those that would overprint become one label.

        If the texts are a run of numbers, that label gives the first and the last.
        """
        groups: list[list[tuple[float, str]]] = []
        for time_s, text in marks:
            groups.append([(float(self.x(time_s)), text)])
            while len(groups) > 1 and _label(groups[-2], is_run).meets(_label(groups[-1], is_run)):
                groups[-2:] = [groups[-2] + groups[-1]]
        return [_label(group, is_run) for group in groups]


def _label(group: list[tuple[float, str]], is_run: bool) -> _Label:
    (first_x, first), (last_x, last) = group[0], group[-1]
    text = f"{first}–{last}" if is_run and len(group) > 1 else ", ".join(one for _, one in group)
    half_mm = _LETTER_MM * len(text) / 2
    middle = min(max((first_x + last_x) / 2, half_mm - 1), STRIP_S * _MM_PER_S + 5 - half_mm)
    return _Label(round(middle, 2), text)


def strips(description: Description) -> Iterator[Strip]:
    """One for each 16 minutes. Those with no trace and no event are left out, but for the first."""
    hearts, (low, high) = description.hearts, _USUAL_PAPER_BPM
    fetal = np.concatenate([hearts[name].trace for name in FETUS_NAMES if name in hearts])
    paper = _WIDE_PAPER_BPM if np.any((fetal < low) | (fetal > high)) else _USUAL_PAPER_BPM
    traces = [description.uterus.trace, *(heart.trace for heart in hearts.values())]
    start_s, stop_s = span_s = description.span_s
    first_s = start_s // _LABEL_STEP_S * _LABEL_STEP_S
    drawn_s = [np.flatnonzero(np.isfinite(trace)) * STEP_S for trace in traces]
    times_s = np.concatenate([[start_s], [time_s for time_s, _ in description.events], *drawn_s])
    times_s = times_s[(start_s <= times_s) & (times_s <= stop_s)]
    lines = _TOCOGRAM_LINES if description.source.is_trace else _ACTIVITY_LINES
    for number in np.unique((times_s - first_s) // STRIP_S):
        yield Strip(int(first_s + number * STRIP_S), *paper, lines, span_s)
