"""An array that lies in a file as one run of bytes, and is read from there in pieces."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.records.arrays import Matrix
from fetalbelt.records.source import CHUNK_SAMPLES, reading_as, warn_cut_short

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def opener_of(path: Path) -> Opener:
    return lambda: path.open("rb")


@dataclass(frozen=True)
class StoredArray:
    path: Path
    format_name: str
    open: Opener
    start: int  # of the values, in what `open` gives
    present_bytes: int  # from there on
    shape: tuple[int, ...]  # the slowest axis first
    dtype: np.dtype

    def whole(self) -> np.ndarray:
        with reading_as(self.format_name, self.path), self.open() as file:
            file.seek(self.start)
            data = file.read(math.prod(self.shape) * self.dtype.itemsize)
            return np.frombuffer(data, self.dtype).reshape(self.shape)

    def matrix(self) -> Matrix:
        stated, width = max(self.shape), math.prod(self.shape) // max(self.shape)
        present = self.present_bytes // self.dtype.itemsize
        is_interleaved = self.shape[0] == stated
        length = min(stated, present // width if is_interleaved else present - (width - 1) * stated)
        if length < width:
            raise InputError(f"{self.path} is cut short, and not every channel has samples.")
        if length < stated:
            warn_cut_short(self.path, f"{length} of {stated} samples")
        steps = (1, width) if is_interleaved else (stated, 1)
        return Matrix((length, width), partial(self._column_chunks, length, *steps))

    def _column_chunks(
        self, length: int, column_step: int, sample_step: int, column: int
    ) -> Iterator[np.ndarray]:
        item_bytes = self.dtype.itemsize
        with reading_as(self.format_name, self.path), self.open() as file:
            file.seek(self.start + column * column_step * item_bytes)
            for start in range(0, length, CHUNK_SAMPLES):
                data = file.read(min(CHUNK_SAMPLES, length - start) * sample_step * item_bytes)
                yield np.frombuffer(data, self.dtype, len(data) // item_bytes)[::sample_step].copy()
