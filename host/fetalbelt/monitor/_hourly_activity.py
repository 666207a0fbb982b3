"""A finished recording's uterine activity, an hour at a time: a day's takes over a minute."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fetalbelt._support.naming import NO_ACTIVITY_TEXTS
from fetalbelt.analysis._belt_powers import logged_activity
from fetalbelt.analysis.band_powers import BandPowers
from fetalbelt.analysis.trace import to_steps
from fetalbelt.analysis.uterus import REST_WINDOW_S, Contraction, UterineActivity, activity_of
from fetalbelt.recording import Recording
from fetalbelt.recording._windows import Windows
from shared_spec.constants import SAMPLE_RATE_HZ

_HOUR_S = 3600
_HOUR_STEPS = int(to_steps(_HOUR_S))
_MARGIN_S = REST_WINDOW_S // 2 + 60  # all that the activity at an hour's edge rests on
_BLOCK_SAMPLES = 120 * SAMPLE_RATE_HZ


class HourlyActivity:
    def __init__(self) -> None:
        self.why_unread = "Reading the recording…"
        self._hours: dict[int, UterineActivity] = {}

    def read_hour(
        self, windows: Windows, near_s: float, may_go_on: Callable[[], bool]
    ) -> tuple[float, float] | None:
        """The nearest that is unread. Gives its span, or None if there is no more to do."""
        end_s = windows.sample_count / SAMPLE_RATE_HZ
        if not (unread := set(range(math.ceil(end_s / _HOUR_S))) - set(self._hours)):
            return None
        hour = min(unread, key=lambda one: abs((one + 0.5) * _HOUR_S - near_s))
        start_s, stop_s = hour * _HOUR_S, (hour + 1) * _HOUR_S
        first_s, last_s = max(0, start_s - _MARGIN_S), min(end_s, stop_s + _MARGIN_S)
        powers, end = (
            BandPowers(windows.channel_count, SAMPLE_RATE_HZ),
            round(last_s * SAMPLE_RATE_HZ),
        )
        for first in range(first_s * SAMPLE_RATE_HZ, end, _BLOCK_SAMPLES):
            if not may_go_on():
                return None
            window = windows.read(first, min(_BLOCK_SAMPLES, end - first), with_ecgs=False)
            powers.add(first / SAMPLE_RATE_HZ - first_s, window.leads_uv)
        found = activity_of(powers.powers_uv2(), last_s - first_s)
        contractions = [
            Contraction(
                one.start_s + first_s, one.peak_s + first_s, one.stop_s + first_s, one.height
            )
            for one in found.contractions
            if start_s <= one.peak_s + first_s < stop_s
        ]
        trace = found.trace[to_steps(start_s - first_s) :][:_HOUR_STEPS].round(2)
        self._hours = self._hours | {hour: UterineActivity(trace, contractions, found.status)}
        return start_s, stop_s - 1

    def take_logged(self, recording: Recording) -> None:
        """All hours at once, from what the belt has measured itself."""
        whole, hours = logged_activity(recording), {}
        for hour in range(
            math.ceil(recording.duration_s / _HOUR_S) * bool(recording._uterus_levels)
        ):
            own = [one for one in whole.contractions if one.peak_s // _HOUR_S == hour]
            trace = whole.trace[hour * _HOUR_STEPS :][:_HOUR_STEPS].round(2)
            hours[hour] = UterineActivity(trace, own, whole.status)
        self._hours = hours

    def trace(self, first_step: int, count: int) -> np.ndarray:
        """NaN where it is unread, or cannot be read."""
        levels = np.full(count, np.nan)
        for hour, found in self._hours.items():
            before = hour * _HOUR_STEPS - first_step
            inside = found.trace[max(0, -before) : max(0, count - before)]
            levels[max(0, before) :][: len(inside)] = inside
        return levels

    def facts(self, end_s: float) -> dict[str, Any]:
        """For the page: the contractions, and why some hours have no activity."""
        hours, reasons = self._hours, []
        for hour in range(math.ceil(end_s / _HOUR_S)):
            if (
                why := NO_ACTIVITY_TEXTS.get(hours[hour].status)
                if hour in hours
                else self.why_unread
            ):
                reasons.append((hour * _HOUR_S, (hour + 1) * _HOUR_S, why))
        contractions = [one._asdict() for found in hours.values() for one in found.contractions]
        return {"contractions": contractions, "reasons": reasons}
