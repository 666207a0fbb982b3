"""Reads text tables as people and spreadsheets save them: any Unicode form, any usual separator."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice, takewhile, zip_longest
from pathlib import Path
from typing import NamedTuple, TypeVar

from fetalbelt.errors import InputError

MAX_LINE_CHARACTERS = 65_536
MISSING_CELLS = frozenset({"-", "", "nan", "na", "n/a", "#n/a", "null"})
_SNIFFED_BYTES = 65_536
_SNIFFED_LINES = 250
# A comma comes last: beside any of the others it is a decimal comma.
_SEPARATORS = ("\t", ";", "|", ",")
_SPACED_DECIMAL_COMMAS = re.compile(r"^[-+\d ]+,\d+ +[-+]?\d+,\d")
_COMMA_BETWEEN_CELLS = re.compile(r"(?<!\d),|,(?!\d)")  # where `1,5, 2,5` is two numbers
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(e[-+]?\d+)?", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?\d+")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_CLOSED_QUOTE = re.compile(r'(?:[^"]|"")*" *(?:[,;\t|]|$)')
_MOST_LINES_IN_A_CELL = 50
# UTF-32's marks begin like UTF-16's, so they come first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

_Parsed = TypeVar("_Parsed")
_Lines = Iterator[tuple[int, str]]  # each with its number


class Row(NamedTuple):
    line_number: int
    cells: list[str]


def read_rows(path: Path) -> Iterator[Row]:
    """The rows that hold anything, without comment lines and the space or quotes around cells."""
    return _rows(path, _lines(path))


def read_first_lines(path: Path, count: int) -> list[str]:
    """As they stand, comments included. A line's place is its number less one."""
    lines = dict(takewhile(lambda line: line[0] <= count, _all_lines(path)))
    return [lines.get(number + 1, "") for number in range(max(lines, default=0))]


def read_comments(path: Path, before_line: int) -> Iterator[Row]:
    """The comment lines as rows. NumPy writes the names of columns in one."""
    lines = takewhile(lambda line: line[0] < before_line, _all_lines(path))
    comments = ((number, line.lstrip("# ")) for number, line in lines if _is_comment(line))
    return _rows(path, islice(comments, _SNIFFED_LINES))


def parse_number(cell: str) -> float:
    """A finite number, with a decimal point or comma. Raises ValueError for anything else."""
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    try:
        value = float(plain.replace(",", ".").replace("−", "-"))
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
        if not set(required) <= set(names):
            names = ["_".join(re.findall(r"\w+", name)) for name in names]  # as from "Time (s)"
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


def _rows(path: Path, lines: _Lines) -> Iterator[Row]:
    split = _find_splitter([line for _, line in islice(_lines(path), _SNIFFED_LINES)])
    for line_number, line in lines:
        cells = [cell.strip().strip("'") for cell in split(line)]
        if any(cells):
            yield Row(line_number, cells)


def _lines(path: Path) -> _Lines:
    return _with_whole_cells(line for line in _all_lines(path) if not _is_comment(line[1]))


def _with_whole_cells(lines: _Lines) -> _Lines:
    """A quoted cell may hold line breaks. A quote that nothing closes is only a character."""
    ahead: list[tuple[int, str]] = []
    while first := (ahead.pop(0) if ahead else next(lines, None)):
        number, line = first
        while line.count('"') % 2 and _OPEN_QUOTE.search(line):
            ahead += islice(lines, _MOST_LINES_IN_A_CELL - len(ahead))
            ends = (n for n, (_, one) in enumerate(ahead, 1) if '"' in one.replace('""', ""))
            if not ((count := next(ends, 0)) and _CLOSED_QUOTE.match(ahead[count - 1][1])):
                break
            line = " ".join(chain([line], (one for _, one in ahead[:count])))
            line = line[:MAX_LINE_CHARACTERS]
            del ahead[:count]
        yield number, line


def _is_comment(line: str) -> bool:
    # A spreadsheet's #VALUE! is no comment.
    return "#" in line and line.split(maxsplit=1)[0] == "#"


def _all_lines(path: Path) -> _Lines:
    with path.open(encoding=_find_encoding(path), errors="replace") as file:
        lines = iter(lambda: file.readline(MAX_LINE_CHARACTERS), "")
        for line_number, line in enumerate(lines, 1):
            if len(line) >= MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{path}, line {line_number}: longer than the limit of {MAX_LINE_CHARACTERS} "
                    "characters. A table needs a row for each sample or beat."
                )
            if "\0" in line:
                raise InputError(f"{path} is not a text table (see its line {line_number}).")
            line = line.rstrip("\n\x1a")
            if line.strip():
                yield line_number, line


def _find_encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # numbers read the same in every code page; only a name can differ
    return "utf-8"


def _find_splitter(lines: list[str]) -> Callable[[str], list[str]]:
    separator = _find_separator(lines)
    if separator == ",":
        # Some programs write their locale's decimal comma, and commas between the cells too.
        if 2 * sum(map(_has_spaced_decimal_commas, lines)) > len(lines):
            return _COMMA_BETWEEN_CELLS.split
        if (first := _first_split_number(lines)) is not None:
            return partial(_split_into_pairs, first=first)
    return partial(_split, separator=separator)


def _has_spaced_decimal_commas(line: str) -> bool:
    cells = [cell.strip() for cell in _COMMA_BETWEEN_CELLS.split(line) if "," in cell]
    number_count = sum(bool(_DECIMAL_COMMA.fullmatch(cell)) for cell in cells)
    return number_count >= max(2, len(cells) - 1)  # the other may be a clock's time


def _first_split_number(lines: list[str]) -> int | None:
    """The column from which `-7,5,9,9` is -7.5 and 9.9, if the digits show that it is so."""
    rows = [_whole_numbers(line) for line in lines[len(lines) // 2 : -1]]
    if len(rows) < 10 or (width := len(rows[0])) < 4 or any(len(row) != width for row in rows):
        return None
    for first in (0, 1):  # a counter may come first, and a time stamp last
        pairs = [pair for row in rows for pair in zip(row[first::2], row[first + 1 :: 2])]  # noqa: B905
        if width - first < 4 or not all(part.isdigit() for _, part in pairs):
            continue
        # No program writes a whole number as -0 or 05.
        if any(whole == "-0" or (part[0] == "0" and part != "0") for whole, part in pairs):
            return first
        if {len(part) for _, part in pairs} == {1} and any("-" in whole for whole, _ in pairs):
            return first
    return None


def _whole_numbers(line: str) -> list[str]:
    return list(takewhile(_WHOLE.fullmatch, line.split(",")))


def _split_into_pairs(line: str, first: int) -> list[str]:
    cells = _split(line, ",")
    stop = first + max(0, len(_whole_numbers(line)) - first) // 2 * 2
    pairs = (f"{cells[at]},{cells[at + 1]}" for at in range(first, stop, 2))
    return [*cells[:first], *pairs, *cells[stop:]]


def _find_separator(lines: list[str]) -> str | None:
    """The separator that most lines hold; None stands for white space."""
    for separator in _SEPARATORS:
        if 2 * sum(separator in line.strip(" ") for line in lines) > len(lines):
            spaced = sum(bool(_SPACED_DECIMAL_COMMAS.search(line)) for line in lines)
            return None if separator == "," and 2 * spaced > len(lines) else separator
    return None


def _split(line: str, separator: str | None) -> list[str]:
    if separator and '"' not in line:
        return line.split(separator)
    return next(csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True))


def _as_text(text: str) -> str:
    """One line, with an apostrophe before what a spreadsheet would run as a formula."""
    line = "".join(character if character.isprintable() else " " for character in text)
    return f"'{line}" if line.lstrip().startswith(("=", "+", "-", "@")) else line
