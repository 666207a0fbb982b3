"""A WFDB header, as other programs and people write it.

wfdb's own parser reads `1.0E4` as a gain of 1, drops what is not ASCII, and trips on dates that no
signal needs. So the header is read here, and wfdb is given a plain one.
"""

import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from fetalbelt._support.text import is_number, parse_number
from fetalbelt.errors import InputError
from fetalbelt.records.limits import check_file_channels
from fetalbelt.records.source import FormatError

_MAX_HEADER_BYTES = 2**20
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?", re.IGNORECASE)
_SCALE = re.compile(r"([^(/]+)(?:\(([^)]*)\))?(?:/(.*))?")
_INTEGER = re.compile(r"[-+]?\d+")
_INTEGER_FIELDS = 5  # resolution, zero, first value, checksum and block size
_USUAL_GAIN, _USUAL_UNIT = 200.0, "mV"  # the format's defaults


class Signal(NamedTuple):
    file_name: str
    storage: str  # the format's number
    frame_samples: int
    skew: int
    offset_bytes: int
    gain: float
    baseline: float
    unit: str
    first_value: int
    name: str


class WfdbHeader(NamedTuple):
    frame_rate_hz: float | None  # wfdb would take a missing one for 250 Hz
    frame_count: int  # 0 if it is not stated
    signals: list[Signal]


def read_wfdb_header(path: Path) -> WfdbHeader:
    """Raises FormatError, for `reading_as`."""
    (name, count, *rest), *signal_lines = _fields(path)
    check_file_channels(max(int(count), len(signal_lines)), path)
    if re.search(r"/\d+$", name):
        raise InputError(f"{path} is a multi-segment record. Give one of its segments.")
    if not 0 < int(count) <= len(signal_lines):
        raise FormatError(f"it states {count} signals, and describes {len(signal_lines)}")
    rate = rest[0].partition("/")[0] if rest else ""
    length = rest[1] if len(rest) > 1 else "0"
    if (rate and not is_number(rate)) or not (is_number(length) and parse_number(length) >= 0):
        raise FormatError("the sampling rate and length in its first line are not numbers")
    signals = [_signal(fields, n) for n, fields in enumerate(signal_lines[: int(count)], 1)]
    return WfdbHeader(parse_number(rate) if rate else None, int(parse_number(length)), signals)


def _fields(path: Path) -> list[list[str]]:
    if path.stat().st_size > _MAX_HEADER_BYTES:
        raise FormatError("it is too large for a header")
    try:
        text = path.read_text("utf-8-sig")
    except UnicodeDecodeError:
        text = path.read_text("cp1252", "replace")
    if "\0" in text:
        raise FormatError("a header must be text in ASCII or UTF-8")
    lines = (line.split() for line in text.replace("\x1a", "").splitlines())
    header = [fields for fields in lines if fields and not fields[0].startswith("#")]
    if not header or len(header[0]) < 2 or not header[0][1].isdecimal():
        raise FormatError("it does not begin with a record's name and its number of signals")
    return header


def _signal(fields: list[str], number: int) -> Signal:
    file_name, *rest = fields
    storage = _STORAGE.fullmatch(rest[0]) if rest else None
    scale = _SCALE.fullmatch(rest[1] if len(rest) > 1 else "0")
    if not (storage and scale and is_number(scale[1]) and is_number(scale[2] or "0")):
        raise FormatError(f"its signal {number} has no storage format and gain that can be read")
    integers = [*map(int, takewhile(_INTEGER.fullmatch, rest[2:][:_INTEGER_FIELDS]))]
    zero = integers[1] if len(integers) > 1 else 0
    frame_samples, skew, offset_bytes = (int(group or 0) for group in storage.groups()[1:])
    return Signal(
        file_name,
        storage[1],
        frame_samples or 1,
        skew,
        offset_bytes,
        gain=parse_number(scale[1]) or _USUAL_GAIN,
        baseline=parse_number(scale[2]) if scale[2] else zero,
        unit=scale[3] or _USUAL_UNIT,
        first_value=integers[2] if len(integers) > 2 else zero,
        name=" ".join(rest[2 + len(integers) :]) or f"ch{number}",
    )
