"""The sampling rate that a column of times shows."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from fetalbelt._support.text import parse_number
from fetalbelt.records.limits import is_usable_rate

# Times are rounded when printed, so steps vary; one this much over the mean is a lost row.
_MAX_STEP_RATIO = 1.75
_COARSEST_SHARE = 1e-3  # of the whole span: a coarser clock leaves the rate too uncertain
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+)(?:[.,:](\d*))?")
_HOUR_S = 3600


class Steps(NamedTuple):
    row_count: int
    mean: float
    shortest: float
    longest: float
    least_rise: float = math.inf  # the shortest step above zero

    @property
    def are_even(self) -> bool:
        mean = self.mean
        if self.shortest == 0 and self.longest > mean * _MAX_STEP_RATIO:
            # A clock that is coarser than the samples: it stands, or it ticks once.
            is_fine = self.longest < _COARSEST_SHARE * mean * self.row_count
            return is_fine and self.longest < self.least_rise * _MAX_STEP_RATIO
        return mean / _MAX_STEP_RATIO < self.shortest <= self.longest < mean * _MAX_STEP_RATIO

    def rate_hz(self, seconds_per_unit: float | None) -> float | None:
        """Without a unit, only steps too short for ms or sample numbers are known to be seconds."""
        rate_hz = 1 / (self.mean * (seconds_per_unit or 1))
        if not math.isfinite(rate_hz) or not (seconds_per_unit or is_usable_rate(round(rate_hz))):
            return None
        # A whole rate is meant if it fits as well as the times were rounded.
        doubt = (self.longest - self.shortest) / (self.mean * (self.row_count - 1)) + 1e-9
        return float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) <= doubt else rate_hz


def measure_steps(chunks: Iterable[np.ndarray]) -> Steps:
    count, first, last, shortest, longest, least_rise = 0, math.nan, math.nan, math.inf, 0, math.inf
    for times in chunks:
        steps = np.diff(times, prepend=last) if count else np.diff(times)
        shortest, longest = steps.min(initial=shortest), steps.max(initial=longest)
        least_rise = steps.min(initial=least_rise, where=steps > 0)
        first, last, count = first if count else times[0], times[-1], count + len(times)
    return Steps(count, float(last - first) / max(1, count - 1), shortest, longest, least_rise)


def unwrapped(chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """A clock's seconds, without its jumps back: at midnight, at one, or at the full hour."""
    last_s = None
    for times_s in chunks:
        steps_s = np.diff(times_s, prepend=times_s[0] if last_s is None else last_s)
        hours = np.where(steps_s < -_HOUR_S / 2, np.round(-steps_s / _HOUR_S), 0)
        times_s = times_s + _HOUR_S * hours.cumsum()
        last_s = times_s[-1]
        yield times_s


def parse_time(cell: str) -> float:
    """A number as it is; an ISO date, or a clock's time beside any date, in seconds; else NaN."""
    try:
        if ":" not in cell:
            return parse_number(cell)
        if cell[:4].isdigit() and cell[4:5] == "-":
            moment = datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if clock := _CLOCK.search(cell):
            hours, minutes, seconds, part = clock.groups("0")
            return _HOUR_S * int(hours) + 60 * int(minutes) + float(f"{seconds}.{part}")
    except (ValueError, OverflowError):
        pass
    return math.nan
