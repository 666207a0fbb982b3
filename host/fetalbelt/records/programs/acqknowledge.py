"""BIOPAC's AcqKnowledge and Student Lab.

They write the interval, the number of channels, and a line each for every channel's name and unit.
The columns' titles (`CH1`, after the time's unit if there are times) and their lengths may follow.
"""

import re

from fetalbelt._support.text import is_number
from fetalbelt.records.stated_rate import stated_rate_hz
from fetalbelt.records.text_layout import Header, Top, filled_width

_COUNT = re.compile(r"(\d{1,3}) channels?", re.IGNORECASE)
_LENGTH = re.compile(r"[1-9]\d*( samples?)?", re.IGNORECASE)
_PADDING = ' \t,;"'  # which a spreadsheet adds


def read_header(top: Top) -> Header | None:
    lines = [line.strip(_PADDING) for line in top.lines]
    found = ((at, match) for at, line in enumerate(lines) if (match := _COUNT.fullmatch(line)))
    at, stated = next(found, (0, None))
    if not stated or not any("/sample" in line for line in lines[:at]):
        return None
    count = int(stated[1])
    end = at + 1 + 2 * count
    names, units = lines[at + 1 : end : 2], lines[at + 2 : end : 2]
    rows = [row for row in top.rows if row.line_number > end]
    titles = rows.pop(0).cells if rows and not any(map(is_number, rows[0].cells)) else []
    if rows and all(map(_LENGTH.fullmatch, filter(None, rows[0].cells))):
        rows.pop(0)
    if not rows or (time_count := filled_width(rows[0].cells) - count) not in (0, 1):
        return None
    if len(set(names)) < count:  # amplifiers of one type all have that type's name
        names = [f"{name} {number}" for number, name in enumerate(names, 1)]
    if time_count:
        names, units = ["time", *names], [titles[0] if titles else "", *units]
    return Header(names, units, rows[0].line_number, stated_rate_hz("\n".join(lines[:at])), True)
