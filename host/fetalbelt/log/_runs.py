"""What the runs of a log and of a card share: whose they are, their dates and their table."""

import csv
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from fetalbelt._support.text import _as_text
from fetalbelt.errors import InputError
from fetalbelt.recording._details import Details, read_details, write_details

RUNS_FILE = "runs.csv"
UNDATED = "undated"

Dates = datetime | Mapping[int, datetime] | None  # by hand: of the one undated run, or by number


class LoggedRun(NamedTuple):
    folder: str  # of its own results, within the download's
    start_s: float  # on the time axis of all runs together
    duration_s: float
    started_utc: str | None  # None if the belt did not know the time
    fetal_beats: int
    lost_samples: int


class Owner(NamedTuple):
    """Of a run. Early firmware says none of this."""

    participant: str | None = None
    belt_id: str | None = None
    firmware_id: str | None = None
    downloaded_before: bool = False  # to another folder, wholly or in part

    @classmethod
    def of(cls, facts: Mapping[str, Any]) -> "Owner":
        texts = (facts.get(key) for key in cls._fields[:3])
        return cls(*(one if isinstance(one, str) and one.isprintable() else None for one in texts))  # type: ignore[arg-type]

    def facts(self) -> dict[str, str]:
        """For a summary."""
        return {key: value for key, value in self._asdict().items() if isinstance(value, str)}

    def mark(self, folder: Path) -> None:
        """A code that a user has corrected there stays."""
        write_details(folder, Details(self.participant).updated(read_details(folder)))


def date_of(unix_s: float) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(seconds=round(unix_s))


def dated(known: Sequence[datetime | None], by_hand: Dates) -> list[datetime | None]:
    """When each run began. A time with no zone is this computer's."""
    if isinstance(by_hand, datetime):
        numbers = [number for number, date in enumerate(known, 1) if not date or len(known) == 1]
        if len(numbers) != 1:
            raise InputError(
                f"Of the {len(known)} runs, {len(numbers)} have no date. "
                "Say which is meant, as in --started 1=TIME."
            )
        by_hand = {numbers[0]: by_hand}
    dates = list(known)
    for number, date in (by_hand or {}).items():
        if not 1 <= number <= len(dates):
            raise InputError(f"--started names run {number}, but there are {len(dates)}.")
        dates[number - 1] = date_of(date.timestamp())
    return dates


def write_runs(folder: Path, runs: list[LoggedRun], owners: list[Owner]) -> None:
    with (folder / RUNS_FILE).open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(LoggedRun._fields + Owner._fields)
        for run, owner in zip(runs, owners, strict=True):
            texts = (_as_text(text or "") for text in owner[:3])
            dated_run = run._replace(started_utc=run.started_utc or UNDATED)
            table.writerow([*dated_run, *texts, int(owner.downloaded_before)])
