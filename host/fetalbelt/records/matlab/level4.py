"""Version 4, which PhysioNet's `wfdb2mat` writes: five numbers and a name before each matrix."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fetalbelt.records.arrays import MAX_FACT_SIZE
from fetalbelt.records.matlab.variable import Variable, rows_of_text
from fetalbelt.records.source import FormatError
from fetalbelt.records.stored_array import StoredArray, opener_of

_HEADER_BYTES = 20
_LONGEST_NAME = 256
_NUMBERS, _TEXT, _SPARSE = range(3)
# The type's decimal digits: byte order, zero, precision, and one of the three kinds.
_TYPES = {
    (order, 1000 * machine + 10 * precision + kind): (np.dtype(order + code), kind)
    for machine, order in enumerate("<>")
    for precision, code in enumerate(("f8", "f4", "i4", "i2", "u2", "u1"))
    for kind in (_NUMBERS, _TEXT, _SPARSE)
}


def read_variables(path: Path) -> Iterator[Variable]:
    size_bytes = path.stat().st_size
    opener = opener_of(path)
    with opener() as file:
        while len(header := file.read(_HEADER_BYTES)) == _HEADER_BYTES:
            order = "<" if header[2:4] == b"\0\0" else ">"
            code, rows, columns, is_complex, name_bytes = struct.unpack(f"{order}5I", header)
            if (order, code) not in _TYPES or name_bytes > _LONGEST_NAME:
                raise FormatError("a variable is of no known type")
            dtype, kind = _TYPES[order, code]
            names = (file.read(name_bytes).rstrip(b"\0").decode("latin-1"),)
            start, shape = file.tell(), (columns, rows)
            array = StoredArray(path, "MATLAB", opener, start, size_bytes - start, shape, dtype)
            if kind == _NUMBERS and not is_complex:
                yield Variable(names, array)
            elif kind == _TEXT and 0 < rows * columns <= MAX_FACT_SIZE:
                yield Variable(names, rows_of_text(array.whole().astype(int)))
            file.seek(min(size_bytes, start + rows * columns * dtype.itemsize * (1 + is_complex)))
