"""Lays the CTG out on paper, in millimetres: 1 cm a minute, and 20 bpm a centimetre."""

import math
from collections.abc import Callable, Iterator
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


class Strip(NamedTuple):
    start_s: float
    low_bpm: int
    high_bpm: int
    activity_lines: tuple[int, ...] = _ACTIVITY_LINES

    def x(self, time_s: Any) -> Any:
        return np.round(np.clip(time_s - self.start_s, 0, STRIP_S) * _MM_PER_S, 2)

    def y(self, bpm: Any) -> Any:
        return np.round(
            (self.high_bpm - np.clip(bpm, self.low_bpm, self.high_bpm)) * _MM_PER_BPM, 2
        )

    def activity_y(self, activity: Any) -> Any:
        """From the top of the uterus's own paper."""
        low, *_, high = self.activity_lines
        return np.round(np.log2(high / np.clip(activity, low, high)) * _MM_PER_DOUBLING, 2)

    def touches(self, start_s: float, stop_s: float) -> bool:
        return start_s < self.start_s + STRIP_S and stop_s >= self.start_s

    def path(
        self, trace: np.ndarray, is_smooth: bool = False, y: Callable[[Any], Any] | None = None
    ) -> str:
        """An SVG path that lifts the pen in each gap."""
        first = round(self.start_s / STEP_S)
        last = min(len(trace), first + round(STRIP_S / STEP_S) + 1)
        steps = np.arange(first, last, _SMOOTH_STEPS if is_smooth else 1)
        places = zip(self.x(steps * STEP_S), (y or self.y)(trace[steps]), strict=True)
        points = [f"{across:g},{down:g}" for across, down in places]
        pieces = runs(np.isfinite(trace[steps]))
        return "".join(f"M{' '.join(points[start:stop])}h0" for start, stop in pieces)


def strips(description: Description) -> Iterator[Strip]:
    """One for each 16 minutes. Those with no trace and no event are left out, but for the first."""
    hearts, (low, high) = description.hearts, _USUAL_PAPER_BPM
    fetal = np.concatenate([hearts[name].trace for name in FETUS_NAMES if name in hearts])
    paper = _WIDE_PAPER_BPM if np.any((fetal < low) | (fetal > high)) else _USUAL_PAPER_BPM
    traces = [description.uterus.trace, *(heart.trace for heart in hearts.values())]
    times_s = [np.flatnonzero(np.isfinite(trace)) * STEP_S for trace in traces]
    events_s = [time_s for time_s, _ in description.events if 0 <= time_s <= description.duration_s]
    for number in np.unique(np.concatenate([[0], events_s, *times_s]) // STRIP_S):
        yield Strip(math.floor(number) * STRIP_S, *paper)
