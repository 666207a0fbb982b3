"""Versions 5 to 7: tagged elements inside one another. Each variable may be compressed."""

import math
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from fetalbelt.records.arrays import MAX_FACT_SIZE
from fetalbelt.records.matlab.inflating import open_inflated
from fetalbelt.records.matlab.variable import MAX_DEPTH, Names, Variable, joined, rows_of_text
from fetalbelt.records.source import FormatError
from fetalbelt.records.stored_array import Opener, StoredArray, opener_of

HEADER_BYTES = 128
_TAG_BYTES = 8
_MOST_HELD_BYTES = 2**20  # of an element that is not a signal
_NUMBER_TYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4"},
    **{7: "f4", 9: "f8", 12: "i8", 13: "u8"},
}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CODE_TYPES = {**_NUMBER_TYPES, 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _NUMERIC_CLASSES = 1, 2, 4, range(6, 16)
_CLASS_MASK, _LOGICAL_OR_COMPLEX = 0xFF, 0x0A00


class _Tag(NamedTuple):
    kind: int
    size_bytes: int
    end: int  # where the next element begins


def read_variables(path: Path, order: str) -> Iterator[Variable]:
    size_bytes = path.stat().st_size
    plain = opener_of(path)
    with plain() as file:
        start = HEADER_BYTES
        while start + _TAG_BYTES <= size_bytes:
            file.seek(start)
            kind, length = struct.unpack(f"{order}2I", file.read(_TAG_BYTES))
            if kind == _COMPRESSED:
                inflated = partial(open_inflated, path, start + _TAG_BYTES)
                with inflated() as stream:
                    inflated_bytes = stream.seek(sys.maxsize)
                yield from _variable(path, inflated, 0, inflated_bytes, order)
            else:
                yield from _variable(path, plain, start, size_bytes, order)
            start += _TAG_BYTES + length


def _variable(path: Path, opener: Opener, start: int, end: int, order: str) -> Iterator[Variable]:
    blank = StoredArray(path, "MATLAB", opener, 0, end, (), np.dtype(float))
    # A truncated file gives the variables that begin in it.
    with opener() as file, suppress(EOFError):
        file.seek(start)
        yield from _Elements(file, order, blank).matrix((), 0)


class _Elements:
    def __init__(self, file: IO[bytes], order: str, blank: StoredArray) -> None:
        self._file, self._order, self._blank = file, order, blank

    def matrix(self, names: Names, depth: int) -> Iterator[Variable]:
        """The next element. In a struct or cell it has no name of its own."""
        tag = self._tag()
        if tag.kind != _MATRIX:
            raise FormatError("a variable is of no known type")
        if tag.size_bytes and depth < MAX_DEPTH:
            yield from self._contents(names, depth)
        if depth:
            self._file.seek(tag.end)

    def _contents(self, names: Names, depth: int) -> Iterator[Variable]:
        flags = int(self._integers()[0])
        kind = flags & _CLASS_MASK
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC_CLASSES) or flags & _LOGICAL_OR_COMPLEX:
            return
        shape = tuple(self._integers().tolist())[::-1]
        own_name = self._data(self._tag()).decode("latin-1")
        names, count = names or (own_name,), math.prod(shape)
        if not names[0] or count == 0:  # MATLAB keeps its objects' data in a nameless variable
            return
        if kind in _NUMERIC_CLASSES:
            yield Variable(names, self._numbers(shape))
        elif count > MAX_FACT_SIZE:
            return
        elif kind == _CHAR:
            yield Variable(names, self._texts(shape))
        else:
            fields = [(*names, field) for field in self._fields()] if kind == _STRUCT else [names]
            elements = (self.matrix(field, depth + 1) for _ in range(count) for field in fields)
            yield from joined(elements, count)

    def _numbers(self, shape: tuple[int, ...]) -> StoredArray:
        """Whatever their class, MATLAB stores them in the smallest type that holds them."""
        tag, start = self._tag(), self._file.tell()
        dtype = np.dtype(self._order + _NUMBER_TYPES.get(tag.kind, "V1"))
        if dtype.kind == "V" or tag.size_bytes != math.prod(shape) * dtype.itemsize:
            raise FormatError("a matrix is not of the size that it states")
        present_bytes = self._blank.present_bytes - start
        return replace(
            self._blank, start=start, present_bytes=present_bytes, shape=shape, dtype=dtype
        )

    def _texts(self, shape: tuple[int, ...]) -> list[str]:
        tag = self._tag()
        data = self._data(tag)
        if tag.kind == _UTF8:
            codes = np.array([*map(ord, data.decode("utf-8", "replace"))])
        else:
            codes = np.frombuffer(data, self._order + _CODE_TYPES.get(tag.kind, "u1"))
        return [] if len(codes) % shape[-1] else rows_of_text(codes.reshape(-1, shape[-1]))

    def _fields(self) -> list[str]:
        width, data = int(self._integers()[0]), self._data(self._tag())
        padded = (data[at : at + width] for at in range(0, len(data), max(1, width)))
        return [name.partition(b"\0")[0].decode("latin-1") for name in padded]

    def _integers(self) -> np.ndarray:
        return np.frombuffer(self._data(self._tag()), f"{self._order}u4")

    def _tag(self) -> _Tag:
        start = self._file.tell()
        (word,) = struct.unpack(f"{self._order}I", self._read(4))
        if short_bytes := word >> 16:  # up to four bytes of data share the tag's place
            return _Tag(word & 0xFFFF, short_bytes, start + _TAG_BYTES)
        (size_bytes,) = struct.unpack(f"{self._order}I", self._read(4))
        return _Tag(word, size_bytes, start + _TAG_BYTES + size_bytes + -size_bytes % _TAG_BYTES)

    def _data(self, tag: _Tag) -> bytes:
        if tag.size_bytes > _MOST_HELD_BYTES:
            raise FormatError("a variable's header is damaged")
        data = self._read(tag.size_bytes)
        self._file.seek(tag.end)
        return data

    def _read(self, count: int) -> bytes:
        if len(data := self._file.read(count)) < count:
            raise EOFError
        return data
