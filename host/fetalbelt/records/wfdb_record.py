"""WFDB records: a `.hea` header and its signal files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import wfdb

from fetalbelt.errors import InputError
from fetalbelt.records.source import Channel, chunk_bounds, reading_as


class WfdbSource:
    def __init__(self, path: Path) -> None:
        self._path = path
        # wfdb takes some relative names for addresses in a cloud; an absolute path is always local.
        self._record_name = str(path.absolute().with_suffix(""))
        with reading_as("WFDB", path):
            header = wfdb.rdheader(self._record_name)
            if isinstance(header, wfdb.MultiRecord):
                raise InputError(f"{path} is a multi-segment record. Give one of its segments.")
            sample_count = header.sig_len or wfdb.rdrecord(self._record_name, channels=[0]).sig_len
            self._has_length = bool(header.sig_len)
            self.channels = [
                Channel(name or f"ch{number}", unit, float(header.fs), sample_count)
                for number, (name, unit) in enumerate(
                    zip(header.sig_name, header.units, strict=True), 1
                )
            ]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        # wfdb reads a part of a record only if the header states the length.
        bounds = chunk_bounds(self.channels[0].sample_count) if self._has_length else [(0, None)]
        for start, stop in bounds:
            with reading_as("WFDB", self._path):
                part = wfdb.rdrecord(self._record_name, start, stop, channels=list(indices))
            yield part.p_signal
