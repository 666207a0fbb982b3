"""When a record says that it began."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from os import PathLike
from pathlib import Path

from fetalbelt._support.text import is_number, read_first_lines, read_rows
from fetalbelt.errors import InputError
from fetalbelt.recording import RECORDING_FILE, read_recording
from fetalbelt.recording._times import clock_of
from fetalbelt.records.reading import find_record_file

UTC_COMMENT = "The time is UTC."  # in the WFDB headers that we write; the format has no zone
_EDF_START = slice(168, 184)
_EDF_ANONYMOUS = (1985, 1, 1)
_ISO_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d?:\d\d.*")
_SEARCHED_LINES = 100


def record_started(path: str | PathLike[str]) -> datetime | None:
    """Naive, unless the file tells its zone. None if it has no date, or one that cannot be read."""
    file = find_record_file(path)
    with suppress(ValueError, OverflowError, InputError):
        if file.name == RECORDING_FILE:
            clock = clock_of(read_recording(file))
            return clock and clock.started
        if file.suffix.lower() in (".edf", ".bdf"):
            return _of_edf(file)
        return _of_wfdb(file) if file.suffix.lower() == ".hea" else _of_table(file)
    return None


def _of_edf(file: Path) -> datetime | None:
    with file.open("rb") as stream:
        field = stream.read(_EDF_START.stop)[_EDF_START]
    day, month, year, hour, minute, second = (int(field[at:][:2]) for at in (0, 3, 6, 8, 11, 14))
    date = year + (1900 if year >= 85 else 2000), month, day
    return None if date == _EDF_ANONYMOUS else datetime(*date, hour, minute, second)


def _of_wfdb(file: Path) -> datetime | None:
    lines = [line.strip() for line in read_first_lines(file, _SEARCHED_LINES)]
    first = next((line for line in lines if line and not line.startswith("#")), "")
    time, date = first.split()[4:6]
    started = datetime.strptime(f"{date} {time}", "%d/%m/%Y %H:%M:%S" + ".%f" * ("." in time))
    return started.replace(tzinfo=UTC if any(UTC_COMMENT in line for line in lines) else None)


def _of_table(file: Path) -> datetime | None:
    """From its first time stamp. Only ISO's order is taken: 01/02/2024 has two readings."""
    for _, cells in islice(read_rows(file), _SEARCHED_LINES):
        if any(map(is_number, cells)):
            return datetime.fromisoformat(next(filter(_ISO_MOMENT.fullmatch, cells), ""))
    return None
