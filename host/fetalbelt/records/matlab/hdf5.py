"""Version 7.3: HDF5 with the axes reversed, a group for a struct, and references in a cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from fetalbelt.records.arrays import MAX_FACT_SIZE, Matrix
from fetalbelt.records.limits import check_held_bytes
from fetalbelt.records.matlab.variable import (
    MAX_DEPTH,
    MAX_VARIABLES,
    Names,
    Variable,
    joined,
    rows_of_text,
)
from fetalbelt.records.source import FormatError, chunk_bounds, reading_as

_NUMERIC_CLASSES = ("double", "single", "int", "uint")


@dataclass(frozen=True)
class _Numbers:
    path: Path
    name: str
    shape: tuple[int, ...]

    def whole(self) -> np.ndarray:
        with reading_as("MATLAB", self.path), _open(self.path) as file:
            return file[self.name][()]

    def matrix(self) -> Matrix:
        return Matrix(self.shape, self._column_chunks)

    def _column_chunks(self, column: int) -> Iterator[np.ndarray]:
        length = max(self.shape)
        with reading_as("MATLAB", self.path), _open(self.path) as file:
            values = file[self.name]
            for start, stop in chunk_bounds(length):
                part = slice(start, stop)
                index = (part, column) if self.shape[0] == length else (column, part)
                yield values[index[: len(self.shape)]]


def read_variables(path: Path) -> Iterator[Variable]:
    with _open(path) as file:
        yield from _Walk(path).members(file, (), 0)


def _open(path: Path) -> h5py.File:
    return h5py.File(path, "r", locking=False)  # network drives often cannot lock


class _Walk:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._visits = 0  # links and references can run in circles

    def members(self, group: h5py.Group, names: Names, depth: int) -> Iterator[Variable]:
        for name in group:
            # Any other link could lead out of the file.
            if isinstance(group.get(name, getlink=True), h5py.HardLink) and name[0] != "#":
                yield from self._item(group[name], (*names, name), depth + 1)

    def _item(self, item: h5py.HLObject, names: Names, depth: int) -> Iterator[Variable]:
        self._visits += 1
        if self._visits > MAX_VARIABLES:
            raise FormatError(f"it has more than {MAX_VARIABLES} variables")
        stated = item.attrs.get("MATLAB_class", "")
        kind = stated.decode("latin-1") if isinstance(stated, bytes) else str(stated)
        if depth > MAX_DEPTH or item.attrs.get("MATLAB_empty"):
            return
        if isinstance(item, h5py.Group) and kind == "struct":
            yield from self.members(item, names, depth)
        elif (
            isinstance(item, h5py.Dataset) and item.size and not (item.external or item.is_virtual)
        ):
            yield from self._dataset(item, kind, names, depth)

    def _dataset(
        self, values: h5py.Dataset, kind: str, names: Names, depth: int
    ) -> Iterator[Variable]:
        block_bytes = math.prod(values.chunks or ()) * values.dtype.itemsize
        check_held_bytes(block_bytes, f"A block of {self._path}", "Save it with smaller chunks.")
        if kind.startswith(_NUMERIC_CLASSES) and values.dtype.kind in "iuf":
            yield Variable(names, _Numbers(self._path, values.name, values.shape))
        elif values.size > MAX_FACT_SIZE:
            return
        elif kind == "char":
            yield Variable(names, rows_of_text(np.atleast_2d(values[()])))
        elif h5py.check_ref_dtype(values.dtype):
            items = (values.file[reference] for reference in np.ravel(values[()]))
            yield from joined((self._item(item, names, depth + 1) for item in items), values.size)
