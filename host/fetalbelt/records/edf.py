"""EDF and EDF+ files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import edfio
import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.records.source import Channel, chunk_bounds, reading_as


class EdfSource:
    def __init__(self, path: Path) -> None:
        self._path = path
        with reading_as("EDF", path):
            # The standard asks for ASCII, but "µV" is common, and Latin-1 decodes any byte.
            edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
            if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
                raise InputError(f"{path} has breaks in time (EDF+D). Export one unbroken part.")
            self._signals = edf.signals
            self.channels = [
                Channel(
                    signal.label.strip(),
                    signal.physical_dimension,
                    signal.sampling_frequency,
                    signal.samples_per_data_record * edf.num_data_records,
                )
                for signal in self._signals
            ]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        first = self.channels[indices[0]]
        for start, stop in chunk_bounds(first.sample_count):
            span_s = start / first.rate_hz, stop / first.rate_hz
            with reading_as("EDF", self._path):
                columns = [self._signals[index].get_data_slice(*span_s) for index in indices]
            yield np.column_stack(columns)
