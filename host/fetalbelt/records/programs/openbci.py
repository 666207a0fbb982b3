"""OpenBCI's GUI and SD card: a sample index, the channels, and then acceleration and more."""

import re
from functools import partial

from fetalbelt._support.text import is_number
from fetalbelt.records.source import warn
from fetalbelt.records.stated_rate import stated_rate_hz
from fetalbelt.records.text_layout import Header, Top, filled_width

_GUI_MARK, _CARD_MARK = "%openbci", "%obci"
_STATED_COUNT = re.compile(r"number of channels\s*=\s*(\d{1,3})", re.IGNORECASE)
_USUAL_COUNTS = (16, 8, 4)
_ACCELERATIONS = 3
# The card itself holds the index and the ADC's counts in hexadecimal.
_CARD_ROW = re.compile(r"[\dA-F]{2}(,[\dA-F]{6}){4,16}(,[\dA-F]{4})*,?", re.IGNORECASE)
_CARD_GAIN = 24
_CARD_UV_PER_COUNT = 4.5e6 / _CARD_GAIN / (2**23 - 1)


def read_header(top: Top) -> Header | None:
    rows = [row for row in top.rows if len(row.cells) > 1 and not row.cells[0].startswith("%")]
    lines = [",".join(row.cells) for row in rows[:-1]]
    if all(map(_CARD_ROW.fullmatch, lines)) and re.search("[A-Fa-f]", "".join(lines)):
        warn(f"An OpenBCI card does not state its gain. The usual {_CARD_GAIN} is assumed.")
        count = sum(len(cell) == 6 for cell in rows[0].cells)
        header = _header(count, rows[0].line_number, None)
        return header._replace(mend=partial(_from_hexadecimal, count))
    rows = [row for row in rows if is_number(row.cells[0])]
    mark = top.rows[0].cells[0].lower() if rows else ""
    if not mark.startswith((_GUI_MARK, _CARD_MARK)):
        return None
    first = rows[0].line_number
    titles = "\n".join(top.lines[: first - 1])
    widths = {filled_width(row.cells) for row in rows[:-1] or rows}
    # Only newer files name or count their channels. On a card, not every row has acceleration.
    others = 1 + _ACCELERATIONS * (len(widths) == 1 and mark.startswith(_GUI_MARK))
    fitting = next((count for count in _USUAL_COUNTS if count + others <= min(widths)), 0)
    stated = _STATED_COUNT.search(titles)
    count = titles.lower().count("exg channel ") or (int(stated[1]) if stated else fitting)
    return _header(count or min(widths) - 1, first, stated_rate_hz(titles))


def _header(count: int, first_line: int, rate_hz: float | None) -> Header:
    names = ["", *(f"EXG Channel {number}" for number in range(count))]
    traits = dict.fromkeys(("is_named", "is_openbci", "has_counter", "has_spare_cells"), True)
    return Header(names, ["uV"] * len(names), first_line, rate_hz, mend=_without_notes, **traits)


def _without_notes(cells: list[str]) -> list[str]:
    """A card's file ends with titles such as `%STOP AT`, each above one number."""
    return [] if cells[0].startswith("%") or filled_width(cells) == 1 else cells


def _from_hexadecimal(count: int, cells: list[str]) -> list[str]:
    if not (cells := _without_notes(cells)):
        return []
    if not all(re.fullmatch(r"[\dA-Fa-f]+", cell) for cell in cells[: 1 + count]):
        raise ValueError("a cell is not hexadecimal, as the others are")
    index, *counts = (int(cell, 16) for cell in cells[: 1 + count])
    return [str(index), *(str(((n ^ 2**23) - 2**23) * _CARD_UV_PER_COUNT) for n in counts)]
