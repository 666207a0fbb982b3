"""The numbers on display. Each is either fresh, or blank with a reason."""

from typing import NamedTuple

from fetalbelt.monitor.link import LinkState
from fetalbelt.results import Rate

_FRESH_S = 2.5  # by the host's clock; rates come once a second
_LONGEST_LAG_S = 6.0  # behind the newest sample; firmware 0.1 itself lags by up to 3.5 s
_START_UP_S = 12.0  # a run's first rates are due by then

# By a reading's status. A link's states and the board's statuses are among them.
REASONS = {
    "ok": "",
    "starting": "Finding the heart",
    "no_signal": "No signal",
    "coincident": "Same rate as another heart",
    "electrodes_off": "Electrodes off",
    "stale": "The belt sends no rate",
    "stalled": "The belt has stopped sending",
    "lost": "No link to the belt",
}


class Reading(NamedTuple):
    bpm: float | None
    quality: float | None
    status: str
    reason: str


def blank(status: str) -> Reading:
    return Reading(None, None, status, REASONS.get(status, "The belt withholds the rate"))


class Readings:
    """Each heart's latest rate in one run of the board."""

    def __init__(self, began_s: float) -> None:
        self._began_s = began_s
        self._latest: dict[str, tuple[Rate, float]] = {}

    def add(self, rate: Rate, clock_s: float) -> None:
        self._latest[rate.heart] = rate, clock_s

    def of(
        self, heart: str, link: LinkState, has_contact: bool, signal_s: float, clock_s: float
    ) -> Reading:
        """`signal_s` is the time of the newest sample, and `clock_s` the host's time."""
        if link.name != "live":
            return blank(link.name)
        if not has_contact:
            return blank("electrodes_off")  # the board's rates would say so only seconds later
        if heart not in self._latest:
            return blank("starting" if signal_s - self._began_s < _START_UP_S else "stale")
        rate, arrived_s = self._latest[heart]
        if clock_s - arrived_s > _FRESH_S or signal_s - rate.time_s > _LONGEST_LAG_S:
            return blank("stale")
        if rate.bpm is None:
            return blank(rate.status)
        return Reading(rate.bpm, rate.quality, rate.status, REASONS.get(rate.status, ""))
