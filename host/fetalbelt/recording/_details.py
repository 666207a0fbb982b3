"""`details.json`: whose recording it is. It lies beside the samples, so it can be corrected."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from fetalbelt.errors import InputError
from fetalbelt.recording.results import _DETAILS_FILE, BEATS_FILE, RECORDING_PATTERN, _replace_json

DETAILS_VERSION = 1
GESTATION_WEEKS = (16, 45)  # outside them, it is a slip of the keyboard
_LONGEST_CODE = 64
_WEEKS_AND_DAYS = re.compile(r"(\d+)\s*[+w]\s*([0-6])\s*d?", re.IGNORECASE)


class Details(NamedTuple):
    participant: str | None = None
    visit: str | None = None
    gestation_weeks: float | None = None
    zone: str | None = None  # where it was recorded, such as Europe/Prague

    def updated(self, other: "Details") -> "Details":
        """With whatever `other` states in place of its own."""
        return self._replace(**{k: v for k, v in other._asdict().items() if v is not None})


def checked_details(**given: Any) -> Details:
    """From a user's words. What is None or empty is not stated."""
    readers = {"gestation_weeks": parse_gestation, "zone": _zone_name}
    texts = {key: str(value).strip() for key, value in given.items() if value is not None}
    stated: dict[str, Any] = {k: readers.get(k, _code)(text) for k, text in texts.items() if text}
    return Details(**stated)


def parse_gestation(text: str) -> float:
    """Weeks as 32.5, or weeks and days as 32+4."""
    try:
        parts = _WEEKS_AND_DAYS.fullmatch(text)
        weeks = int(parts[1]) + int(parts[2]) / 7 if parts else float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{text!r} is no gestational age. Give it as 32 or as 32+4.") from None
    check_gestation(weeks)
    return round(weeks, 3)


def check_gestation(weeks: float) -> None:
    low, high = GESTATION_WEEKS
    if not low <= weeks <= high:
        raise InputError(f"The gestational age must be {low} to {high} weeks, not {weeks:g}.")


def read_details(folder: Path) -> Details:
    path = folder / _DETAILS_FILE
    if not path.is_file():
        return Details()
    try:
        stored = json.loads(path.read_bytes())
        if stored.get("details_version", DETAILS_VERSION) > DETAILS_VERSION:
            raise InputError("It is in a later format. Update fetalbelt.")
        return checked_details(**{key: stored.get(key) for key in Details._fields})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, AttributeError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged. Remove it, and run `fetalbelt details`.") from None


def write_details(folder: Path, stated: Details) -> None:
    """In one step, so that a crash leaves the old ones or the new."""
    if not any(stated):
        (folder / _DETAILS_FILE).unlink(missing_ok=True)
        return
    _replace_json(folder / _DETAILS_FILE, {"details_version": DETAILS_VERSION, **stated._asdict()})


def details(
    folder: str | PathLike[str],
    *,
    participant: str | None = None,
    visit: str | None = None,
    gestation_weeks: float | str | None = None,
    zone: str | None = None,
) -> Details:
    """A recording's participant, visit, gestation and time zone, after storing those given.

    An empty text removes one. The gestation may be given as "32+4". The samples are not touched.

    Examples:
        >>> _ = fetalbelt.extract(fetalbelt.generate(20).record, "out/mine")
        >>> fetalbelt.details("out/mine", participant="P07", gestation_weeks="32+0")
        Details(participant='P07', visit=None, gestation_weeks=32.0, zone=None)
    """
    path = Path(folder)
    if not ((path / BEATS_FILE).is_file() or any(path.glob(RECORDING_PATTERN))):
        raise InputError(f"{path} is not a folder with results or a recording.")
    values = participant, visit, gestation_weeks, zone
    given = {
        k: value for k, value in zip(Details._fields, values, strict=True) if value is not None
    }
    stated = checked_details(**read_details(path)._asdict() | given)
    if given:
        write_details(path, stated)
    return stated


def _code(text: str) -> str:
    if len(text) > _LONGEST_CODE or not text.isprintable():
        raise InputError(
            f"A code is one line of up to {_LONGEST_CODE} signs, unlike {text[:80]!r}."
        )
    return text


def _zone_name(text: str) -> str:
    try:
        return ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        raise InputError(f"{text!r} is no time zone. Give one such as Europe/Prague.") from None
