"""ADInstruments' LabChart: rows such as `Interval=`, `ChannelTitle=` and `Range=`."""

import re
from itertools import takewhile, zip_longest

from fetalbelt.records.stated_rate import stated_rate_hz
from fetalbelt.records.text_layout import Header, Top, filled_width

_KEY = re.compile(r"[A-Za-z]+=")
_BEFORE_UNIT = re.compile(r"^[-+±\d.,\s]*")
_NO_UNIT = ("", "*")


def read_header(top: Top) -> Header | None:
    above = list(takewhile(lambda row: _KEY.fullmatch(row.cells[0]), top.rows))
    facts = {key: values for _, (key, *values) in above}
    if "Interval=" not in facts or len(above) == len(top.rows):
        return None
    first = top.rows[len(above)]
    width = filled_width(first.cells)
    titles, ranges, own_units = (
        facts.get(key, []) for key in ("ChannelTitle=", "Range=", "UnitName=")
    )
    if not 0 < (count := max(map(filled_width, (titles, ranges, own_units)))) <= width:
        return None
    channels = [*zip_longest(titles, ranges, own_units, fillvalue="")][:count]
    names = [title or f"ch{number}" for number, (title, *_) in enumerate(channels, 1)]
    # A channel's values are in its range's unit, unless it was given one of its own.
    units = [_BEFORE_UNIT.sub("", span) if own in _NO_UNIT else own for _, span, own in channels]
    before = ["time", *[""] * width][: width - count]  # a date may follow the time
    rate_hz = stated_rate_hz(" ".join(["Interval=", *facts["Interval="]]))
    units = [""] * len(before) + units
    return Header(before + names, units, first.line_number, rate_hz, True, mend=_in_one_block)


def _in_one_block(cells: list[str]) -> list[str]:
    if cells[0] == "Interval=":
        raise ValueError("a second block begins, after a break in time. Export one block")
    return cells
