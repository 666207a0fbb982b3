"""What stands above the numbers of a text table: titles, a rate, names and units. All optional."""

import re
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from fetalbelt._support.text import (
    MISSING_CELLS,
    Row,
    is_number,
    read_comments,
    read_first_lines,
    read_rows,
)
from fetalbelt.errors import InputError
from fetalbelt.records.counters import is_counter
from fetalbelt.records.limits import check_file_channels
from fetalbelt.records.programs import HEADER_READERS
from fetalbelt.records.source import reading_as
from fetalbelt.records.stated_rate import stated_rate_hz
from fetalbelt.records.text_layout import Header, Top, filled_width
from fetalbelt.records.time_column import parse_time
from fetalbelt.records.units import is_unit, split_unit

_MAX_HEADER_ROWS = 100
_TOP_ROWS = 300
_LENGTH = re.compile(r"\d+ samples?", re.IGNORECASE)


def read_header(path: Path) -> Header:
    top = Top(read_first_lines(path, _TOP_ROWS), list(islice(read_rows(path), _TOP_ROWS)))
    with reading_as("a text table", path):
        header = next(filter(None, (read(top) for read in HEADER_READERS)), None)
    header = header or _plain_header(path, top)
    check_file_channels(len(header.names), path)
    return header


def _plain_header(path: Path, top: Top) -> Header:
    above, first = _rows_above_numbers(path, top)
    width = filled_width(first.cells)
    comments = [row.cells for row in read_comments(path, first.line_number)]
    rate_hz = stated_rate_hz("\n".join(" ".join(cells) for cells in (*comments, *above)))
    names, units = _names_and_units(above, width) or _names_and_units(comments, width) or ([], [])
    if not names:
        # A data frame's columns are numbered from 0, unless they were named.
        is_numbering = [*filter(None, first.cells)] == [
            *map(str, range(width - (not first.cells[0])))
        ]
        return _unnamed_header(top.rows[len(above) + is_numbering :] or [first], rate_hz)
    pairs = [
        _name_and_unit(name, unit)
        for name, unit in zip_longest(names, units[: len(names)], fillvalue="")
    ]
    return Header([n for n, _ in pairs], [u for _, u in pairs], first.line_number, rate_hz, True)


def _unnamed_header(rows: list[Row], rate_hz: float | None) -> Header:
    """A logger that counts its packets may add slower sensors to some of its rows."""
    counts = np.array([parse_time(row.cells[0]) for row in rows])
    has_counter = is_counter(counts) and not np.any(counts % 1)
    widths = [filled_width(row.cells) for row in rows[:-1] or rows]
    is_ragged = has_counter and 2 * widths.count(min(widths)) >= len(widths) > widths.count(
        min(widths)
    )
    blank = [""] * (min(widths) if is_ragged else widths[0])
    return Header(blank, blank, rows[0].line_number, rate_hz, False, False, has_counter, is_ragged)


def _name_and_unit(title: str, unit: str) -> tuple[str, str]:
    name, own_unit = split_unit(title)
    return name, unit if is_unit(unit) else own_unit or unit


def _rows_above_numbers(path: Path, top: Top) -> tuple[list[list[str]], Row]:
    above: list[list[str]] = []
    for row in top.rows[:_MAX_HEADER_ROWS]:
        numbers = sum(map(is_number, row.cells))
        missing = sum(cell.lower() in MISSING_CELLS for cell in row.cells if cell)
        words = sum(map(bool, row.cells)) - numbers - missing
        is_named_by_numbers = words > 0 and all(map(str.isdigit, filter(None, row.cells[1:])))
        is_named_by_numbers &= row.cells[0].isalpha()
        is_units = not numbers and any(map(is_unit, row.cells))  # such as `s,-,-`
        is_title = is_named_by_numbers or is_units
        if len(row.cells) > 1 and numbers + missing > words and not is_title:
            return above, row
        above.append(row.cells)
    raise InputError(
        f"{path} should hold a row of numbers for each sample, with a column for each channel, "
        f"below at most {_MAX_HEADER_ROWS} rows of titles, names and units."
    )


def _names_and_units(rows: list[list[str]], width: int) -> tuple[list[str], list[str]] | None:
    # An index column may lack a name. A title fills fewer cells than that.
    rows = [cells for cells in rows if sum(map(bool, cells)) >= max(2, width - 1)]
    rows = [cells[: filled_width(cells)] for cells in rows if not _LENGTH.fullmatch(cells[1])]
    if not rows:
        return None
    if not _is_units_row(rows):
        return (rows[-1], []) if len(rows[-1]) >= width else None
    if len(rows) > 1 and len(rows[-2]) >= width:
        return rows[-2], rows[-1]
    return [f"ch{number + 1}" for number in range(len(rows[-1]))], rows[-1]


def _is_units_row(rows: list[list[str]]) -> bool:
    """Units repeat, as names do not; so a unit that is unknown here is still seen to be one."""
    cells = [cell for cell in rows[-1] if cell]
    repeats = len(rows) > 1 and 2 * len(set(cells)) <= len(cells) + 1
    return repeats or 2 * sum(map(is_unit, cells)) >= len(cells)
