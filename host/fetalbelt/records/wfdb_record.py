"""WFDB records: a `.hea` header and its signal files."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
import wfdb

from fetalbelt.errors import InputError
from fetalbelt.records.limits import check_file_channels, check_held_bytes
from fetalbelt.records.source import Channel, chunk_bounds, reading_as, warn_cut_short

_MAX_HEADER_BYTES = 2**20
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
            self._has_length = bool(header.sig_len)
            sample_count = self._count_samples(header)
            # wfdb would take a missing rate for 250 Hz.
            rate_hz = float(header.fs) if len(record_line) > 2 else None
            described = zip(header.sig_name, header.units, signal_lines, strict=True)
            self.channels = [
                Channel(name or f"ch{number}", _stated_unit(fields) or unit, rate_hz, sample_count)
                for number, (name, unit, fields) in enumerate(described, 1)
            ]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        # wfdb reads a part of a record only if the header states the length.
        bounds = chunk_bounds(self.channels[0].sample_count) if self._has_length else [(0, None)]
        for start, stop in bounds:
            with reading_as("WFDB", self._path):
                part = wfdb.rdrecord(self._record_name, start, stop, channels=list(indices))
            yield part.p_signal

    def _count_samples(self, header: wfdb.Record) -> int:
        present = self._frames_present(header)
        if not header.sig_len:
            remedy = "State the number of samples in its header."
            if present is None:
                raise InputError(f"{self._path} has no length. {remedy}")
            check_held_bytes(8 * present * sum(header.samps_per_frame), str(self._path), remedy)
            return present
        if present is not None and present < header.sig_len:
            warn_cut_short(self._path, f"{present} of {header.sig_len} samples")
            return present
        return header.sig_len

    def _frames_present(self, header: wfdb.Record) -> int | None:
        """In the shortest signal file. One that is absent matters only if it is read."""
        frame_bytes: Counter[str] = Counter()
        for name, form, count in zip(
            header.file_name, header.fmt, header.samps_per_frame, strict=True
        ):
            frame_bytes[name] += _BYTES_PER_SAMPLE.get(form, 0) * count
        offsets = dict(zip(header.file_name, header.byte_offset, strict=True))
        counts = [
            max(0, file.stat().st_size - (offsets[name] or 0)) // size
            for name, size in frame_bytes.items()
            if size and (file := self._path.parent / name).is_file()
        ]
        return min(counts, default=None)


def _header_fields(path: Path) -> list[list[str]]:
    if path.stat().st_size > _MAX_HEADER_BYTES:
        raise ValueError("it is too large for a header")
    lines = (line.split() for line in path.read_text("utf-8-sig", "replace").splitlines())
    return [fields for fields in lines if fields and not fields[0].startswith("#")]


def _stated_unit(signal_fields: list[str]) -> str:
    """wfdb drops what is not ASCII, which would turn µV into V."""
    return signal_fields[2].partition("/")[2] if len(signal_fields) > 2 else ""
