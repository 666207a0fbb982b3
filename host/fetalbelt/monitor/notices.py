"""Conditions that the person at the monitor should know of. They describe; they are no alarms."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fetalbelt._support.naming import FETUS_TITLES, HEART_TITLES, USUAL_FETAL_BPM
from fetalbelt.errors import InputError
from fetalbelt.recording.reasons import _advice_when_lost
from fetalbelt.recording.results import Rate

_LOSS_S = 10.0  # shorter drop-outs show on the strip, and need no notice
_COINCIDENCE_HOLD_S = 5.0  # so that rates which weave about each other make one notice
_BACK_IN_RANGE_S = 3.0  # a stray rate inside the range does not restart the count


@dataclass(frozen=True)
class RateLimits:
    """A fetal rate that stays below `low_bpm` or above `high_bpm` for `for_s` gets a notice."""

    low_bpm: float = USUAL_FETAL_BPM[0]
    high_bpm: float = USUAL_FETAL_BPM[1]
    for_s: float = 60.0

    def __post_init__(self) -> None:
        if not 0 < self.low_bpm < self.high_bpm < math.inf:
            raise InputError("The low rate must be above 0 and below the high rate.")
        if not 0 <= self.for_s < math.inf:
            raise InputError("The time that a rate is out of range must be 0 s or more.")


class Notice(NamedTuple):
    kind: str
    subject: str  # a heart, an electrode, "all" of them, or "belt"
    text: str
    remedy: str = ""


class HeartWatch:
    """Follows one heart's rates, on the recording's time axis."""

    def __init__(self, heart: str, limits: RateLimits) -> None:
        self._heart, self._limits = heart, limits
        self._latest_s = 0.0
        self._shown_s: float | None = None
        self._was_heard = False
        self._coincident_s = -math.inf
        self._side = ""
        self._outside_since_s = self._outside_until_s = -math.inf

    def add(self, rate: Rate) -> None:
        self._latest_s = rate.time_s
        if rate.status == "coincident":
            self._coincident_s = rate.time_s
        has_lapsed = self._shown_s is None or rate.time_s - self._shown_s > _LOSS_S
        if has_lapsed:
            self._side = ""
        if rate.bpm is not None:
            self._was_heard = True
            self._follow_range(rate.time_s, rate.bpm)
        if rate.bpm is not None or self._shown_s is None:
            self._shown_s = rate.time_s

    def notices(self) -> list[Notice]:
        title, found = HEART_TITLES[self._heart], []
        blank_s = 0.0 if self._shown_s is None else self._latest_s - self._shown_s
        if blank_s > _LOSS_S:
            found.append(("signal_loss", f"{title}: no rate for over {_LOSS_S:g} s"))
        if self._heart in FETUS_TITLES:
            if self._latest_s - self._coincident_s < _COINCIDENCE_HOLD_S:
                found.append(("coincident", f"{title}: same rate as another heart"))
            for_s = self._limits.for_s
            if self._side and self._outside_until_s - self._outside_since_s >= for_s:
                found.append(("out_of_range", f"{title}: {self._side} for {for_s:g} s or more"))
        notices = [Notice(kind, self._heart, text) for kind, text in found]
        if advice := _advice_when_lost(self._heart, blank_s * self._was_heard):
            notices.append(Notice("lost", self._heart, f"{title}: heard, and now lost", advice))
        return notices

    def _follow_range(self, time_s: float, bpm: float) -> None:
        low, high = self._limits.low_bpm, self._limits.high_bpm
        if low <= bpm <= high:
            if time_s - self._outside_until_s > _BACK_IN_RANGE_S:
                self._side = ""
            return
        side = f"below {low:g} bpm" if bpm < low else f"above {high:g} bpm"
        if side != self._side:
            self._side, self._outside_since_s = side, time_s
        self._outside_until_s = time_s
