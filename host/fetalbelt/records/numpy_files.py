"""NumPy's `.npy` and `.npz` files. They are read in pieces, and nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from fetalbelt.records.arrays import MAX_FACT_SIZE, ArraySource, is_fact, is_matrix
from fetalbelt.records.source import reading_as
from fetalbelt.records.stored_array import Opener, StoredArray, opener_of


def open_npy(path: Path) -> ArraySource:
    with reading_as("NumPy", path):
        stored = _read_header(path, opener_of(path), path.stat().st_size)
    return ArraySource(path, {"signal": stored.matrix()} if _is_signal(stored) else {}, {})


def open_npz(path: Path) -> ArraySource:
    with reading_as("NumPy", path), zipfile.ZipFile(path) as archive:
        arrays = {
            member.filename.removesuffix(".npy"): _read_header(
                path, partial(_open_member, path, member.filename), member.file_size
            )
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
    facts = {name: one.whole() for name, one in arrays.items() if is_fact(name) and _is_small(one)}
    matrices = {n: one.matrix() for n, one in arrays.items() if _is_signal(one) and not is_fact(n)}
    return ArraySource(path, matrices, facts)


def _read_header(path: Path, opener: Opener, size_bytes: int) -> StoredArray:
    with opener() as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, is_fortran, dtype = read(file)
        start = file.tell()
    shape = shape[::-1] if is_fortran else shape
    return StoredArray(path, "NumPy", opener, start, size_bytes - start, shape, dtype)


def _is_signal(array: StoredArray) -> bool:
    return array.dtype.kind in "iuf" and is_matrix(array.shape)


def _is_small(array: StoredArray) -> bool:
    claimed_bytes = math.prod(array.shape) * array.dtype.itemsize
    return not array.dtype.hasobject and 0 < claimed_bytes <= 8 * MAX_FACT_SIZE


@contextmanager
def _open_member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        yield file
