"""A recording's time of day, and the part of it that a user asks for."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from fetalbelt._support.naming import clock_text
from fetalbelt.errors import InputError
from fetalbelt.recording._details import read_details
from fetalbelt.recording.reader import MAX_DAYS, Recording, read_recording
from fetalbelt.recording.results import read_results
from fetalbelt.recording.timeline import RECORDING_FILE
from shared_spec.constants import STATE_REPLAY

RECORD_STARTED = "record_started"  # in a summary: the date in the record that was read, or None
When = float | str | None  # seconds from the start, or as `--from` and `--to` take it

_SLACK_S = 1800  # a time of day that is further outside a recording is in another zone, or a slip
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_WITH_UNITS = re.compile(rf"\+?(?:{_NUMBER}h)?(?:{_NUMBER}m(?:in)?)?(?:{_NUMBER}s?)?")
_WITH_COLONS = re.compile(r"\+?(\d+):([0-5]\d):([0-5]\d(?:\.\d*)?)")
_FORMS = "Give time from the start (90, 20m, 1h30m, +0:20:00) or a time of day (14:30, T14:30:15)."


class WallClock(NamedTuple):
    """Turns time from the start into the time of day."""

    started: datetime  # naive if the record's clock does not say its zone
    zone: ZoneInfo | None = None  # None for this computer's

    def at(self, time_s: float) -> datetime:
        if self.started.tzinfo is None:
            return self.started + timedelta(seconds=time_s)
        return (self.started.astimezone(UTC) + timedelta(seconds=time_s)).astimezone(self.zone)

    def zone_text(self, time_s: float = 0.0) -> str:
        moment = self.at(time_s)
        if moment.tzinfo is None:
            return "by the record's clock, zone not stated"
        name, offset = moment.tzname() or "", "UTC" + moment.isoformat()[-6:]
        return "UTC" if name == "UTC" else f"{name} ({offset})" if name[:1].isalpha() else offset

    def facts(self) -> dict[str, str | None]:
        """A clock that does not tell its zone is taken for this computer's, as EDF has it."""
        return {
            "started_utc": self.started.astimezone(UTC).isoformat(),
            "started_local": self.at(0).isoformat(),
        }

    def times_s(self, text: str, duration_s: float) -> list[float]:
        """Each moment that a date and time, or a time on any day of the recording, can mean."""
        try:
            of_day = time.fromisoformat(re.sub(r"^T?(\d):", r"0\1:", text))
            days = range(-1, math.ceil(duration_s / 86_400) + 2)
            moments = [datetime.combine(self.at(0) + timedelta(days=d), of_day) for d in days]
        except ValueError:
            moments = [datetime.fromisoformat(text)]
        if self.started.tzinfo is None:
            if moments[0].tzinfo:
                raise InputError(f"The record's clock has no zone. Give {text} without one.")
            return [(moment - self.started).total_seconds() for moment in moments]
        # The hour in which summer time ends comes twice.
        zoned = (m.replace(tzinfo=m.tzinfo or self.zone, fold=f) for m in moments for f in (0, 1))
        return sorted({moment.timestamp() - self.started.timestamp() for moment in zoned})


def wall_clock(
    summary: dict[str, Any], recorded: datetime | None, zone_name: str | None
) -> WallClock | None:
    """A record keeps its own date, or has none: the day of its replay is not the signal's."""
    started, zone = recorded, ZoneInfo(zone_name) if zone_name else None
    if RECORD_STARTED in summary:
        started = None
        with suppress(ValueError):
            started = datetime.fromisoformat(str(summary[RECORD_STARTED]))
    if started is None or not 1900 < started.year < 3000:
        return None
    return WallClock(started.replace(tzinfo=started.tzinfo or zone), zone)


def clock_of(recording: Recording, zone_name: str | None = None) -> WallClock | None:
    """Earlier releases dated a replay by the day on which it was made."""
    is_replay = any(session.hello.get("state") == STATE_REPLAY for session in recording.sessions)
    return wall_clock(recording.summary, None if is_replay else recording.started, zone_name)


def date_facts(started: datetime | None) -> dict[str, Any]:
    return {RECORD_STARTED: started.isoformat() if started else None}


def end_s(recording: Recording) -> float:
    """A link that is lost for good stores no more samples, but the monitor goes on."""
    ends_s = [recording.summary.get("watched_s"), *(event.time_s for event in recording.events)]
    known_s = [one for one in ends_s if isinstance(one, int | float) and one < MAX_DAYS * 86_400]
    return max([recording.duration_s, *known_s])


def span_of(
    start: When, stop: When, clock: WallClock | None, duration_s: float
) -> tuple[float, float]:
    """Seconds from the start, within the recording. None is its start, or its end."""
    if start is None and stop is None:
        return 0.0, duration_s
    start_s = 0.0 if start is None else _time_s(start, clock, duration_s)
    stop_s = duration_s if stop is None else _time_s(stop, clock, duration_s)
    if max(0.0, start_s) < min(stop_s, duration_s):
        return max(0.0, start_s), min(stop_s, duration_s)
    if start is not None and stop is not None and stop_s <= start_s:
        raise InputError(f"--to {stop} is not after --from {start}.")
    raise _outside("That span", clock, duration_s)


def span_in(
    folder: Path, start: When, stop: When, zone_name: str | None = None
) -> tuple[float, float]:
    """`span_of` a results folder. With neither end given it has no end, and nothing is read."""
    if start is None and stop is None:
        return 0.0, math.inf
    if folder.is_file() or (folder / RECORDING_FILE).exists():
        recording = read_recording(folder)
        clock = clock_of(recording, zone_name or read_details(recording.path.parent).zone)
        duration_s = end_s(recording)
    else:
        results = read_results(folder)
        clock = wall_clock(results.summary, None, zone_name or read_details(folder).zone)
        stated_s = results.summary.get("duration_s")
        times_s = [row.time_s for rows in (results.beats, results.rates) for row in rows]
        duration_s = max([stated_s if isinstance(stated_s, int | float) else 0.0, *times_s])
    start_s, stop_s = span_of(start, stop, clock, duration_s)
    return start_s, math.inf if stop is None else stop_s


def outside_of(span_s: tuple[float, float]) -> list[tuple[float, float]]:
    """The spans to leave out, so that only this one counts."""
    return [(low, high) for low, high in ((0.0, span_s[0]), (span_s[1], math.inf)) if low < high]


def elapsed_s(text: str) -> float | None:
    """Of 90, 20m, 1h30m or 1:30:00; None for any other text."""
    text = text.replace(" ", "").lower()
    parts = _WITH_UNITS.fullmatch(text) or _WITH_COLONS.fullmatch(text)
    if not parts or not any(parts.groups()):
        return None
    return sum(
        float(n or 0) * unit_s for n, unit_s in zip(parts.groups(), (3600, 60, 1), strict=True)
    )


def _time_s(when: float | str, clock: WallClock | None, duration_s: float) -> float:
    """0:20:00 can be elapsed or of the day. The reading that lies in the recording is meant."""
    if not isinstance(when, str):
        if not 0 <= when <= math.inf:
            raise InputError(f"{when} is no time in a recording. {_FORMS}")
        return float(when)
    text = when.strip()
    readings_s = [] if (time_s := elapsed_s(text)) is None else [time_s]
    if ":" in text and not text.startswith("+"):
        if clock is None and not readings_s:
            raise InputError(f"The recording has no date, so {text!r} cannot be placed. {_FORMS}")
        with suppress(ValueError, OverflowError):
            readings_s += clock.times_s(text, duration_s) if clock else []
    if not readings_s:
        raise InputError(f"{text!r} is not a time. {_FORMS}")
    inside_s = sorted({one for one in readings_s if 0 <= one <= duration_s})
    if len(inside_s) > 1:
        choices = " or ".join(f"+{clock_text(one)}" for one in inside_s)
        raise InputError(f"{text} can mean more than one moment of the recording. Give {choices}.")
    nearest_s = min(readings_s, key=lambda one: max(-one, one - duration_s))
    if -_SLACK_S <= nearest_s <= duration_s + _SLACK_S:
        return nearest_s
    if time_s is None:
        raise _outside(text, clock, duration_s)
    return time_s


def _outside(what: str, clock: WallClock | None, duration_s: float) -> InputError:
    began = f" from {clock.at(0):%Y-%m-%d %H:%M:%S} {clock.zone_text()}" if clock else ""
    lasts = clock_text(duration_s) + began
    return InputError(f"{what} lies outside the recording, which lasts {lasts}. {_FORMS}")
