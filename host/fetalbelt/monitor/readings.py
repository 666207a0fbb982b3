"""The numbers on display. Each is either fresh, or blank with a reason."""

from typing import NamedTuple

from fetalbelt.monitor.link import LinkState
from fetalbelt.recording.reasons import IRREGULAR_TEXT, explain
from fetalbelt.recording.results import Hearing, Rate

_FRESH_S = 2.5  # by the host's clock; rates come once a second
_LONGEST_LAG_S = 6.0  # behind the newest sample; firmware 0.1 itself lags by up to 3.5 s
_START_UP_S = 12.0  # a run's first rates are due by then
_HEARING_HOLD_S = 4.5  # it comes at least every 2 s, and one may be lost

# By a reading's status. A link's states and the board's statuses are among them.
REASONS = {
    "ok": "",
    **{status: explain(status).text for status in ("starting", "no_signal", "coincident")},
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
    cause: str = ""  # the board's name for why there is no rate
    remedy: str = ""
    irregular: bool = False


def blank(status: str) -> Reading:
    return Reading(None, None, status, REASONS.get(status, explain(status).text))


class Readings:
    """Each heart's latest rate in one run of the board."""

    def __init__(self, began_s: float) -> None:
        self._began_s = began_s
        self._latest: dict[str, tuple[Rate, float]] = {}
        self._hearing: dict[str, Hearing] = {}

    def add(self, rate: Rate, clock_s: float) -> None:
        self._latest[rate.heart] = rate, clock_s

    def add_hearing(self, row: Hearing) -> None:
        self._hearing[row.heart] = row

    def hearing(self, heart: str, signal_s: float) -> Hearing | None:
        """The board's latest word on that heart, while it is fresh."""
        row = self._hearing.get(heart)
        return row if row and signal_s - (row.reported_s or 0) <= _HEARING_HOLD_S else None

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
        told = self.hearing(heart, signal_s)
        if rate.bpm is None:
            if not (told and told.reason):
                return blank(rate.status)
            text, remedy = explain(told.reason)
            return Reading(None, None, rate.status, text, told.reason, remedy)
        is_irregular = bool(told and told.is_irregular)
        caveat = REASONS.get(rate.status) or (IRREGULAR_TEXT if is_irregular else "")
        return Reading(rate.bpm, rate.quality, rate.status, caveat, irregular=is_irregular)
