"""Reads text tables as people and spreadsheets save them: any Unicode form, any usual separator."""

import codecs
import csv
import math
from collections.abc import Callable, Iterator
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple, TypeVar

from fetalbelt.errors import InputError

MAX_LINE_CHARACTERS = 65_536
_SNIFFED_BYTES = 65_536
_SNIFFED_LINES = 50
# A comma comes last: beside any of the others it is a decimal comma.
_SEPARATORS = ("\t", ";", "|", ",")
# UTF-32's marks begin like UTF-16's, so they come first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

_Parsed = TypeVar("_Parsed")


class Row(NamedTuple):
    line_number: int
    cells: list[str]


def read_rows(path: Path) -> Iterator[Row]:
    """The rows that hold anything, without comment lines and the space or quotes around cells."""
    separator = _find_separator([line for _, line in islice(_lines(path), _SNIFFED_LINES)])
    for line_number, line in _lines(path):
        cells = _split(line, separator)
        if any(cells):
            yield Row(line_number, cells)


def parse_number(cell: str) -> float:
    """A finite number, with a decimal point or comma. Raises ValueError for anything else."""
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{cell!r} is not a plain number")
    return value


def is_number(cell: str) -> bool:
    try:
        parse_number(cell)
    except ValueError:
        return False
    return True


def optional_number(cells: dict[str, str], column: str) -> float | None:
    return parse_number(cells[column]) if cells.get(column) else None


def read_table(
    path: Path, required: tuple[str, ...], parse: Callable[[dict[str, str]], _Parsed]
) -> list[_Parsed]:
    """Parse each row below the header from its cells, by lower-case column name."""
    rows = read_rows(path)
    for row in rows:
        names = [cell.lower() for cell in row.cells]
        if set(required) <= set(names):
            break
    else:
        raise InputError(f"{path} has no header row with the columns {', '.join(required)}.")
    parsed = []
    for line_number, cells in rows:
        try:
            if any(cells[len(names) :]):
                raise ValueError("more cells than the header has")
            parsed.append(parse(dict(zip_longest(names, cells, fillvalue=""))))
        except ValueError as error:
            raise InputError(f"{path}, line {line_number}: {error}.") from None
    return parsed


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with path.open(encoding=_find_encoding(path), errors="replace") as file:
        lines = iter(lambda: file.readline(MAX_LINE_CHARACTERS), "")
        for line_number, line in enumerate(lines, 1):
            if len(line) >= MAX_LINE_CHARACTERS or "\0" in line:
                raise InputError(f"{path} is not a text table (see its line {line_number}).")
            line = line.rstrip("\n\x1a")
            # A spreadsheet's #VALUE! is no comment.
            if line.strip() and line.split(maxsplit=1)[0] != "#":
                yield line_number, line


def _find_encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # numbers read the same in every code page; only a name can differ
    return "utf-8"


def _find_separator(lines: list[str]) -> str | None:
    """The separator that most lines hold; None stands for white space."""
    for separator in _SEPARATORS:
        if 2 * sum(separator in line.strip(" ") for line in lines) > len(lines):
            return separator
    return None


def _split(line: str, separator: str | None) -> list[str]:
    if separator and '"' not in line:
        cells = line.split(separator)
    else:
        cells = next(
            csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True)
        )
    return [cell.strip().strip("'") for cell in cells]
