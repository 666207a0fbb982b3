"""NumPy's `.npy` and `.npz` files. They are read in pieces, and nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from fetalbelt.errors import InputError
from fetalbelt.records.arrays import MAX_FACT_SIZE, ArraySource, Matrix, is_fact, is_matrix
from fetalbelt.records.source import CHUNK_SAMPLES, reading_as, warn_cut_short

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def open_npy(path: Path) -> ArraySource:
    with reading_as("NumPy", path):
        stored = _Stored(path, lambda: path.open("rb"), path.stat().st_size)
    return ArraySource(path, {"signal": stored.matrix()} if stored.is_signal else {}, {})


def open_npz(path: Path) -> ArraySource:
    with reading_as("NumPy", path), zipfile.ZipFile(path) as archive:
        arrays = {
            member.filename.removesuffix(".npy"): _Stored(
                path, partial(_open_member, path, member.filename), member.file_size
            )
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        facts = {
            name: one.whole() for name, one in arrays.items() if is_fact(name) and one.is_small
        }
    matrices = {n: one.matrix() for n, one in arrays.items() if one.is_signal and not is_fact(n)}
    return ArraySource(path, matrices, facts)


class _Stored:
    """One array, of which only the header has been read."""

    def __init__(self, path: Path, opener: _Opener, size_bytes: int) -> None:
        self._path, self._open = path, opener
        with opener() as file:
            is_first_version = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shape, is_fortran, self._dtype = read(file)
            self._start = file.tell()
        self._shape = shape[::-1] if is_fortran else shape  # the slowest axis first
        self._data_bytes = size_bytes - self._start
        self.is_signal = self._dtype.kind in "iuf" and is_matrix(shape)
        claimed_bytes = math.prod(shape) * self._dtype.itemsize
        self.is_small = not self._dtype.hasobject and claimed_bytes <= 8 * MAX_FACT_SIZE

    def whole(self) -> np.ndarray:
        with self._open() as file:
            return npy.read_array(file, allow_pickle=False)

    def matrix(self) -> Matrix:
        stated, width = max(self._shape), math.prod(self._shape) // max(self._shape)
        present = self._data_bytes // self._dtype.itemsize
        is_interleaved = self._shape[0] == stated
        length = min(stated, present // width if is_interleaved else present - (width - 1) * stated)
        if length < width:
            raise InputError(f"{self._path} is cut short, and not every channel has samples.")
        if length < stated:
            warn_cut_short(self._path, f"{length} of {stated} samples")
        steps = (1, width) if is_interleaved else (stated, 1)
        return Matrix((length, width), partial(self._column_chunks, length, *steps))

    def _column_chunks(
        self, length: int, column_step: int, sample_step: int, column: int
    ) -> Iterator[np.ndarray]:
        item_bytes = self._dtype.itemsize
        with reading_as("NumPy", self._path), self._open() as file:
            file.seek(self._start + column * column_step * item_bytes)
            for start in range(0, length, CHUNK_SAMPLES):
                count = min(CHUNK_SAMPLES, length - start)
                values = np.frombuffer(file.read(count * sample_step * item_bytes), np.uint8)
                whole_items = values[: len(values) - len(values) % item_bytes]
                yield whole_items.view(self._dtype)[::sample_step].copy()


@contextmanager
def _open_member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        yield file
