"""The sampling rate that a column of times shows."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from fetalbelt.records.limits import is_usable_rate
from fetalbelt.text import parse_number

# Times are rounded when printed, so steps vary; one this much over the mean is a lost row.
_MAX_STEP_RATIO = 1.75
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d*)?)")


class Steps(NamedTuple):
    row_count: int
    mean: float
    shortest: float
    longest: float

    @property
    def are_even(self) -> bool:
        mean = self.mean
        return mean / _MAX_STEP_RATIO < self.shortest <= self.longest < mean * _MAX_STEP_RATIO

    def rate_hz(self, seconds_per_unit: float | None) -> float | None:
        """Without a unit, only steps too short for ms or sample numbers are known to be seconds."""
        rate_hz = 1 / (self.mean * (seconds_per_unit or 1))
        if not seconds_per_unit and not is_usable_rate(round(rate_hz)):
            return None
        # A whole rate is meant if it fits as well as the times were rounded.
        doubt = (self.longest - self.shortest) / (self.mean * (self.row_count - 1)) + 1e-9
        return float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) <= doubt else rate_hz


def measure_steps(chunks: Iterable[np.ndarray]) -> Steps:
    count, first, last, shortest, longest = 0, math.nan, math.nan, math.inf, 0.0
    for times in chunks:
        steps = np.diff(times, prepend=last) if count else np.diff(times)
        shortest, longest = steps.min(initial=shortest), steps.max(initial=longest)
        first, last, count = first if count else times[0], times[-1], count + len(times)
    return Steps(count, float(last - first) / max(1, count - 1), shortest, longest)


def parse_time(cell: str) -> float:
    """A number as it is; a clock's time or an ISO date in seconds; anything else as NaN."""
    try:
        if ":" not in cell:
            return parse_number(cell)
        if clock := _CLOCK.fullmatch(cell.strip("[]")):
            return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + parse_number(clock[3])
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return math.nan
