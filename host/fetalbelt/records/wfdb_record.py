"""WFDB records: a `.hea` header and its signal files."""

import math
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
import wfdb

from fetalbelt.errors import InputError
from fetalbelt.records.limits import check_file_channels
from fetalbelt.records.source import Channel, chunk_bounds, reading_as, warn_cut_short

_MAX_HEADER_BYTES = 2**20
_LARGEST_GROUP_BYTES = (
    4  # of the formats that pack 2 or 3 samples together; chunks begin on a group
)
# By storage format. The compressed ones have no fixed size.
_BYTES_PER_SAMPLE = {
    **dict.fromkeys(("8", "80"), Fraction(1)),
    **dict.fromkeys(("310", "311"), Fraction(4, 3)),
    **dict.fromkeys(("16", "61", "160"), Fraction(2)),
    **{"212": Fraction(3, 2), "24": Fraction(3), "32": Fraction(4)},
}


class WfdbSource:
    def __init__(self, path: Path) -> None:
        self._path = path
        # wfdb takes some relative names for addresses in a cloud; an absolute path is always local.
        self._record_name = str(path.absolute().with_suffix(""))
        with reading_as("WFDB", path):
            record_line, *signal_lines = _header_fields(path)
            check_file_channels(max(int(record_line[1]), len(signal_lines)), path)
            header = wfdb.rdheader(self._record_name)
            if isinstance(header, wfdb.MultiRecord):
                raise InputError(f"{path} is a multi-segment record. Give one of its segments.")
            self._header = header
            self._signal_lines = [" ".join(fields) for fields in signal_lines]
            sample_count = self._count_samples()
            # wfdb would take a missing rate for 250 Hz.
            rate_hz = float(header.fs) if len(record_line) > 2 else None
            described = zip(header.sig_name, header.units, signal_lines, strict=True)
            self.channels = [
                Channel(name or f"ch{number}", _stated_unit(fields) or unit, rate_hz, sample_count)
                for number, (name, unit, fields) in enumerate(described, 1)
            ]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        header, channels = self._header, list(indices)
        # Format 8 holds differences, which wfdb adds to the first value wherever it begins.
        is_differences = np.array(header.fmt)[channels] == "8"
        shift = np.zeros(len(channels))
        for start, stop in chunk_bounds(self.channels[0].sample_count):
            with reading_as("WFDB", self._path):
                if header.sig_len:
                    part = wfdb.rdrecord(self._record_name, start, stop, channels=channels)
                else:
                    part = self._read_without_length(start, stop, channels)
                values = part.p_signal + shift
                if is_differences.any():
                    firsts = np.array([header.init_value[index] or 0 for index in channels])
                    shift = is_differences * (values[-1] - (firsts - part.baseline) / part.adc_gain)
            yield values

    def _read_without_length(self, start: int, stop: int, channels: list[int]) -> wfdb.Record:
        """wfdb reads a part only if the header has a length. So the part is made a record."""
        header = self._header
        ahead = max(skew or 0 for skew in header.skew)
        length = min(stop + ahead, self.channels[0].sample_count) - start
        with tempfile.TemporaryDirectory() as scratch:
            for name in {header.file_name[index] for index in channels}:
                frame_bytes = self._frame_bytes()[name]
                with (self._path.parent / name).open("rb") as file:
                    preamble = file.read(self._offset(name))
                    file.seek(len(preamble) + int(start * frame_bytes))
                    data = file.read(math.ceil(length * frame_bytes) + _LARGEST_GROUP_BYTES)
                Path(scratch, name).write_bytes(preamble + data)
            lines = [f"part {header.n_sig} {header.fs} {length}", *self._signal_lines, ""]
            Path(scratch, "part.hea").write_text("\n".join(lines), "utf-8")
            return wfdb.rdrecord(str(Path(scratch, "part")), 0, stop - start, channels=channels)

    def _count_samples(self) -> int:
        stated, present = self._header.sig_len, self._frames_present()
        if not stated:
            if present is None:
                raise InputError(
                    f"{self._path} has no length, and no signal file beside it that shows one."
                )
            return present
        if present is not None and present < stated:
            warn_cut_short(self._path, f"{present} of {stated} samples")
            return present
        return stated

    def _frames_present(self) -> int | None:
        """In the shortest signal file. One that is absent matters only if it is read."""
        counts = [
            max(0, file.stat().st_size - self._offset(name)) // size
            for name, size in self._frame_bytes().items()
            if size and (file := self._path.parent / name).is_file()
        ]
        return min(counts, default=None)

    def _frame_bytes(self) -> Counter[str]:
        header = self._header
        frame_bytes: Counter[str] = Counter()
        for name, form, count in zip(
            header.file_name, header.fmt, header.samps_per_frame, strict=True
        ):
            frame_bytes[name] += _BYTES_PER_SAMPLE.get(form, 0) * count
        return frame_bytes

    def _offset(self, file_name: str) -> int:
        return self._header.byte_offset[self._header.file_name.index(file_name)] or 0


def _header_fields(path: Path) -> list[list[str]]:
    if path.stat().st_size > _MAX_HEADER_BYTES:
        raise ValueError("it is too large for a header")
    if not path.with_suffix(".hea").exists():
        raise ValueError("a header's name must end in .hea, in lower case")
    text = path.read_text("utf-8-sig", "replace")
    if "\0" in text:
        raise ValueError("a header must be text in ASCII or UTF-8")
    lines = (line.split() for line in text.splitlines())
    header = [fields for fields in lines if fields and not fields[0].startswith("#")]
    if not header or len(header[0]) < 2:
        raise ValueError("it does not begin with a record's name and its number of signals")
    return header


def _stated_unit(signal_fields: list[str]) -> str:
    """wfdb drops what is not ASCII, which would turn µV into V."""
    return signal_fields[2].partition("/")[2] if len(signal_fields) > 2 else ""
