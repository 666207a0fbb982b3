"""Labels in text: a table with or without names for its columns, or what `rdann` prints."""

import re
import sys
from collections.abc import Callable
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fetalbelt._support.text import (
    MISSING_CELLS,
    Row,
    is_number,
    parse_number,
    read_comments,
    read_first_lines,
    read_rows,
)
from fetalbelt.errors import InputError
from fetalbelt.recording.results import parse_heart
from fetalbelt.records._marks import BEAT_SYMBOLS, Marks, heart_in, names_a_beat
from fetalbelt.records.source import warn
from fetalbelt.records.units import seconds_per_time

UNTIL_COLUMN = "excluded_until_s"
# A column's role, by the words of its name. The first that fits holds.
_ROLES = {
    role: re.compile(form)
    for role, form in {
        "until": UNTIL_COLUMN.replace("_", " "),
        "heart": r"heart",
        "channel": r"ch(an(nel)?)?|lead",
        "kind": r"(beat )?(type|symbol|label|annotation|description|text)|trial type",
        "aside": r"quality|reported s|duration( s)?|sub|num|aux",
        "interval": r".*\b(rr|rri|nn|nni|ibi|intervals?)\b.*",
        "rate": r".*\b(bpm|[fm]?hr)\b.*",
        "samples": r".*\b(samples?|index|indices|idx)\b.*",
        "time": r".*\b(times?|timestamps?|onset|elapsed|zeit|temps)\b.*|t",
    }.items()
}
_FLAGS = {"1": 1.0, "true": 1.0, "0": 0.0, "false": 0.0}
_NO_NUMBER = re.compile(r"(?i)-?(nan|inf)|n/?a|null|#\S+")
_LEAST_SERIES_ROWS = 10
_LEAST_RISING_SHARE = 0.8  # of the steps; a list for each channel falls back once
_BEAT_TO_BEAT_S = (0.15, 3.0)
_LONGEST_SAMPLE_S = 0.05
_CLOCK = r"(?:\d+:){1,2}\d+(?:[.,]\d+)?"
# The time and the sample number (or with -x seconds, minutes and hours), type, sub, chan and num.
_RDANN_TITLE_LINES = 1
_RDANN_ROW = re.compile(
    rf"\s*(?:({_CLOCK}|\[[^]]*\])\s+(\d+)|(\d+\.\d+)\s+[\d.]+\s+[\d.]+)"
    r"\s+([^\s\d]\S*)\s+-?\d+\s+(\d+)\s+-?\d+(?:\s|$)"
)


class _Column(NamedTuple):
    name: str
    role: str
    cells: list[str]
    values: np.ndarray  # NaN where a cell holds no number


def read_label_table(file: Path) -> Marks:
    if marks := _read_rdann(file):
        return marks
    names, rows = _names_and_rows(file)
    if not rows:
        return Marks(np.zeros(0), are_seconds=True)
    for line_number, cells in rows:
        if names and any(cells[len(names) :]):
            raise InputError(f"{file}, line {line_number}: more cells than the header has.")
    by_place = zip_longest(*(row.cells for row in rows), fillvalue="")
    columns = [
        _column(name, list(cells)) for name, cells in zip_longest(names, by_place, fillvalue="")
    ]
    columns = [column for column in columns if any(column.cells)]
    when = _time_column(columns, file)
    hearts = _hearts(columns, rows, file)
    if when is None or _is_series(when, columns, hearts):
        return _flagged(when, columns, rows, file)
    _check_numbers(when, rows, file)
    values, are_seconds = _in_seconds_or_samples(when, file)
    by_role = {column.role: column for column in reversed(columns)}
    untils_s = np.full(len(rows), np.nan)
    if until := by_role.get("until"):
        _check_numbers(until, rows, file, may_be_empty=True)
        untils_s = until.values
    is_beat = np.isnan(untils_s) & _are_beats(by_role.get("kind"), len(rows), file)
    hearts = [heart or heart_in(when.name) for heart in hearts]
    return Marks(
        values[is_beat],
        are_seconds=are_seconds,
        hearts=np.array(hearts, object)[is_beat].tolist(),
        channels=np.array(by_role["channel"].cells)[is_beat].tolist()
        if "channel" in by_role
        else (),
        excluded_s=[(hearts[n], values[n], untils_s[n]) for n in np.flatnonzero(untils_s > 0)],
    )


def _read_rdann(file: Path) -> Marks | None:
    lines = [line for line in read_first_lines(file, sys.maxsize) if line.strip()]
    found = [row.groups() for line in lines if (row := _RDANN_ROW.match(line))]
    if 2 * len(found) < len(lines) or not found:
        return None
    if len(lines) - len(found) > _RDANN_TITLE_LINES:
        warn(
            f"{len(lines) - len(found)} lines of {file} are not as rdann prints, and are left out."
        )
    beats = [row for row in found if row[3] in BEAT_SYMBOLS]
    channels = [row[4] for row in beats]
    if any(row[1] is None for row in found):
        seconds = np.array([float(row[2] or "nan") for row in beats])
        return Marks(seconds, are_seconds=True, channels=channels)
    # The time is rounded to 1 ms, so the latest gives the rate best. A time of day gives none.
    clock, sample = max(found, key=lambda row: int(row[1]))[:2]
    rate_hz = int(sample) / time_s if (time_s := np.nan_to_num(_value(clock))) else None
    return Marks(np.array([float(row[1]) for row in beats]), rate_hz, channels=channels)


def _names_and_rows(file: Path) -> tuple[list[str], list[Row]]:
    """Titles may stand above the names, which NumPy writes as a comment."""
    rows = list(read_rows(file))
    is_data = [_is_data(*pair) for pair in pairwise([*rows, Row(0, [])])]
    named = (n + 1 for n, row in enumerate(rows) if not is_data[n] and _names_times(row))
    first = next(named, is_data.index(True) if any(is_data) else len(rows))
    first = is_data.index(True, first) if any(is_data[first:]) else len(rows)
    above, rows = rows[:first], rows[first:]
    if len(rows) == 1 and not above and all(map(is_number, filter(None, rows[0].cells))):
        return [], [Row(rows[0].line_number, [cell]) for cell in rows[0].cells if cell]
    if not rows:
        if any(is_data) or not above or any(map(_names_times, above)):
            return [], []
        raise InputError(f"{file} is not a label file: it holds no numbers.")
    above = above or list(read_comments(file, rows[0].line_number))
    width = max(n + 1 for row in rows for n, cell in enumerate(row.cells) if cell)
    names = next(
        (row.cells for row in above if _names_times(row)), above[-1].cells if above else []
    )
    if len(names) == 1 and width == 2 and all("".join(row.cells).isdecimal() for row in rows):
        # One column with decimal commas, which were taken for separators.
        return names, [Row(number, [".".join(cells)]) for number, cells in rows]
    if width == 1 and len(names) > 1 and not any("_" in name or not name for name in names):
        names = [" ".join(names)]  # one name, which was split at its spaces
    return (names if len(names) >= width or _names_times(Row(0, names)) else []), rows


def _is_data(row: Row, following: Row) -> bool:
    """Also where its number is missing, so that such a row is not passed over as a title."""
    if any(not np.isnan(_value(cell)) or _NO_NUMBER.fullmatch(cell) for cell in row.cells):
        return True
    return any(
        a == b and a in BEAT_SYMBOLS for a, b in zip(row.cells, following.cells, strict=False)
    )


def _names_times(row: Row) -> bool:
    return any(_role(cell) == "time" and seconds_per_time(cell) for cell in row.cells)


def _role(name: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    role = next((role for role, form in _ROLES.items() if form.fullmatch(words)), "")
    is_wave = re.search(r"\bs (peaks?|waves?)\b", words)  # whose S is no unit
    return role or ("time" if seconds_per_time(name) and not is_wave else "")


def _column(name: str, cells: list[str]) -> _Column:
    values, role = np.array([_value(cell) for cell in cells]), _role(name)
    if not role and np.isnan(values).all() and any(map(names_a_beat, set(cells))):
        role = "kind"
    return _Column(name, role, cells, values)


def _value(cell: str) -> float:
    try:
        if ":" in cell and re.fullmatch(_CLOCK, cell):
            return sum(parse_number(part) * 60**n for n, part in enumerate(cell.split(":")[::-1]))
        return parse_number(cell)
    except ValueError:
        return _FLAGS.get(cell.lower(), np.nan)


def _is_flags(column: _Column) -> bool:
    known = column.values[np.isfinite(column.values)]
    is_unnamed = column.role in ("", "kind")
    return is_unnamed and len(column.values) > 2 and len(known) > 0 and set(known) <= {0, 1}


def _is_counter(column: _Column) -> bool:
    return len(column.values) > 2 and bool((np.diff(column.values) == 1).all())


def _varies(column: _Column) -> bool:
    return len(column.values) < 2 or np.ptp(np.nan_to_num(column.values)) > 0


def _rises(column: _Column) -> bool:
    steps = np.diff(column.values[np.isfinite(column.values)])
    is_numbers = 2 * np.isfinite(column.values).sum() > len(column.values)
    return is_numbers and np.sum(steps >= 0) >= _LEAST_RISING_SHARE * len(steps)


def _may_be_beats(column: _Column) -> bool:
    is_other = column.role or _is_counter(column) or _is_flags(column)
    is_varied = 8 * len(np.unique(column.values)) > len(column.values)  # a sawtooth rises too
    return not is_other and is_varied and _varies(column) and _rises(column)


def _time_column(columns: list[_Column], file: Path) -> _Column | None:
    """The one that says when. None if there are only flags, so that a row is a sample."""
    has_flags = any(_is_flags(column) and _varies(column) for column in columns)
    preferences: list[Callable[[_Column], object]] = [
        lambda c: c.name.lower() == "time_s",
        lambda c: c.role == "time" and seconds_per_time(c.name),
        lambda c: c.role in ("time", "samples") and (has_flags or not _is_counter(c)),
        lambda c: _may_be_beats(c) and names_a_beat(c.name),
        _may_be_beats,
        lambda c: c.role in ("", "time", "samples") and _is_counter(c),
    ]
    for is_wanted in preferences:
        if found := [column for column in columns if is_wanted(column)]:
            if len({heart_in(column.name) for column in found}) > 1 or not _agree(found):
                raise InputError(
                    f"{file} has {len(found)} columns that may be the beats. Keep one, or give "
                    "the columns time_s and heart."
                )
            if _is_counter(found[0]) and not has_flags and len(columns) > 1:
                break
            return next((one for one in found if one.role == "time"), found[0])
    if has_flags:
        return None
    raise InputError(
        f"{file} has no column of beat times or sample numbers that rise. RR intervals and rates "
        "do not say when the beats were. Name a column of seconds time_s."
    )


def _agree(columns: list[_Column]) -> bool:
    """Whether they tell the same beats, as a time and a sample number do."""
    steps = np.diff([column.values for column in columns])
    shares = steps / (np.nansum(np.abs(steps), axis=1, keepdims=True) + 1e-12)
    return not np.any(np.abs(shares - shares[0]) > 0.02 * np.abs(shares[0]))


def _hearts(columns: list[_Column], rows: list[Row], file: Path) -> list[str | None]:
    for column in columns:
        if column.role == "heart":
            hearts: list[str | None] = []
            for row, cell in zip(rows, column.cells, strict=True):
                try:
                    hearts.append(heart_in(cell) or parse_heart({"heart": cell}))
                except ValueError as error:
                    raise InputError(f"{file}, line {row.line_number}: {error}.") from None
            return hearts
    kinds = next((one.cells for one in columns if one.role == "kind"), [""] * len(rows))
    by_kind = {kind: heart_in(kind) for kind in set(kinds)}
    return [by_kind[kind] for kind in kinds]


def _is_series(when: _Column, columns: list[_Column], hearts: list[str | None]) -> bool:
    """A row for each moment, with a measurement beside it, and not a row for each beat."""
    times = when.values[[heart == hearts[0] for heart in hearts]]
    measured = [c for c in columns if c is not when and c.role in ("", "rate", "kind")]
    measured = [c for c in measured if np.isfinite(c.values).any() and not _is_counter(c)]
    if len(times) < _LEAST_SERIES_ROWS or not measured:
        return False
    steps = np.diff(np.unique(times), append=np.inf)
    is_dense = np.median(steps) * (seconds_per_time(when.name) or 1) < _LONGEST_SAMPLE_S
    return is_dense or bool(np.mean(np.abs(steps - np.median(steps)) < 1e-6) > 0.75)


def _flagged(when: _Column | None, columns: list[_Column], rows: list[Row], file: Path) -> Marks:
    """The rows that a column marks with 1."""
    flags = [column for column in columns if column is not when and _is_flags(column)]
    flags = [column for column in flags if names_a_beat(column.name)] or flags
    hearts = [heart_in(column.name) for column in flags]
    values, are_seconds = np.arange(len(rows), dtype=float), False
    if when:
        _check_numbers(when, rows, file)
        values, are_seconds = when.values, when.role == "time" or bool((when.values % 1).any())
        values = values * (seconds_per_time(when.name) or 1) if are_seconds else values
    is_sampled = not are_seconds or np.median(np.diff(np.unique(values))) <= _LONGEST_SAMPLE_S
    if not is_sampled or not flags or len(set(hearts)) < len(hearts):
        raise InputError(
            f"{file} has a row for each moment, as a signal or a table of rates has, and no one "
            "column that marks each beat's sample with 1. Give a table of beats."
        )
    marked = [values[column.values == 1] for column in flags]
    owners = [heart for heart, some in zip(hearts, marked, strict=True) for _ in some]
    return Marks(np.concatenate(marked), are_seconds=are_seconds, hearts=owners)


def _check_numbers(
    column: _Column, rows: list[Row], file: Path, may_be_empty: bool = False
) -> None:
    for place in np.flatnonzero(np.isnan(column.values)):
        if not (may_be_empty and column.cells[place].lower() in MISSING_CELLS):
            line_number, cell = rows[place].line_number, column.cells[place]
            raise InputError(f"{file}, line {line_number}: {cell!r} is not a plain number.")


def _in_seconds_or_samples(when: _Column, file: Path) -> tuple[np.ndarray, bool]:
    """With no unit, whole numbers count samples. Others are seconds, if they fit a heart."""
    values = when.values
    if when.role == "time" and (unit_s := seconds_per_time(when.name)):
        return values * unit_s, True
    if ":" in when.cells[0]:
        return values, True
    if not (values % 1).any():
        return values, False
    steps = np.diff(values)  # after 998, 1.420 has a thousands separator
    is_rhythm = (
        len(steps)
        and steps.min() >= 0
        and _BEAT_TO_BEAT_S[0] <= np.median(steps) <= _BEAT_TO_BEAT_S[1]
    )
    if is_rhythm and when.role != "samples" and not file.name.lower().endswith("qrs.txt"):
        return values, True
    raise InputError(
        f"{file}: each line should hold one whole sample number. Times go in a column whose name "
        "gives their unit, such as time_s or time_ms."
    )


def _are_beats(kinds: _Column | None, count: int, file: Path) -> np.ndarray:
    """A column of types that mostly names beats also tells which rows are none."""
    is_named = {kind: names_a_beat(kind) for kind in set(kinds.cells if kinds else ())}
    are_beats = np.array([is_named[kind] for kind in kinds.cells] if kinds else [], dtype=bool)
    if 2 * are_beats.sum() < count:
        return np.ones(count, dtype=bool)
    if others := sorted(kind for kind, is_beat in is_named.items() if not is_beat and kind[1:]):
        warn(f"Rows of these types in {file} are taken for no beats: {', '.join(others[:5])}.")
    return are_beats
