"""PLUX's OpenSignals: a comment holds JSON, with the columns and the rate of each device."""

import json
import re
from typing import Any

from fetalbelt._support.text import is_number
from fetalbelt.records.limits import is_usable_rate
from fetalbelt.records.source import FormatError
from fetalbelt.records.text_layout import Header, Top, filled_width

_MARK = "opensignals text file format"
_NO_CHANNEL = re.compile(r"nSeq|D[IO]|[IO]\d")  # the counter, and the digital pins
_ELECTRODES = re.compile(r"E[CEMOX]G|RAW|CUSTOM", re.IGNORECASE)


def read_header(top: Top) -> Header | None:
    if not top.lines or _MARK not in top.lines[0].lower():
        return None
    try:
        text = next(line for line in top.lines if "{" in line)
        described = json.loads(text[text.index("{") : text.rindex("}") + 1])
        devices = sorted(described.values(), key=lambda device: device.get("position", 0))
        names = [name for device in devices for name in _names(device)]
        (rate_hz,) = {float(device["sampling rate"]) for device in devices}
        first = next(row for row in top.rows if is_number(row.cells[0]))
    except (ValueError, KeyError, TypeError, AttributeError, StopIteration, RecursionError):
        raise FormatError("its OpenSignals header does not give the columns and one rate") from None
    if len(names) != filled_width(first.cells):
        raise FormatError(f"its OpenSignals header has {len(names)} columns, unlike its rows")
    if len(set(leads := [*filter(None, names)])) < len(leads):  # each device counts from 1
        numbers = iter(range(1, len(names) + 1))
        names = [name and re.sub(r"^\S+", f"ch{next(numbers)}", name) for name in names]
    stated_hz = rate_hz if is_usable_rate(rate_hz) else None
    return Header(names, [""] * len(names), first.line_number, stated_hz, True, has_counter=True)


def _names(device: dict[str, Any]) -> list[str]:
    """A sensor that is no electrode says so in its name, and is then no default input."""
    labels, sensors = (list(map(str, device.get(key, ()))) for key in ("label", "sensor"))
    columns = device.get("column") or ["nSeq", *labels]
    places = [at for at, column in enumerate(columns) if not _NO_CHANNEL.fullmatch(column)]
    names = [""] * len(columns)
    for number, at in enumerate(places):
        names[at] = labels[number] if len(labels) == len(places) else columns[at]
        if len(sensors) == len(places) and not _ELECTRODES.match(sensors[number]):
            names[at] += f" {sensors[number]}"
    return names
