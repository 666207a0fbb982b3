"""Tells a file's version, and which of its variables are the signal or describe it."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.records.arrays import MAX_FACT_SIZE, ArraySource, is_fact, is_matrix, is_time
from fetalbelt.records.matlab import level4, level5
from fetalbelt.records.matlab.variable import MAX_VARIABLES, Names, Numbers, Variable
from fetalbelt.records.source import FormatError, reading_as, warn

_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_HDF5_VERSIONS = (b"\x00\x02IM", b"\x02\x00MI")
_HEADER_STRUCT = re.compile(r"hdr|header|info|meta(data)?|chanlocs", re.IGNORECASE)


def open_matlab(path: Path) -> ArraySource:
    with reading_as("MATLAB", path):
        variables = list(islice(_read_variables(path), MAX_VARIABLES + 1))
        if len(variables) > MAX_VARIABLES:
            raise FormatError(f"it has more than {MAX_VARIABLES} variables")
    signals = _signals(variables)
    if not signals:
        raise InputError(
            f"{path} holds no matrix of real numbers, samples by channels. Tables, objects, and "
            "cell or struct arrays of several elements are not read: save the matrix by itself."
        )
    if [names for names, _ in variables] == [("val",)]:
        warn(
            f"{path} looks like WFDB's, whose values are the ADC's counts and no voltages. Put its "
            f"header {path.stem}.hea beside it, or its scale may be wrong."
        )
    uses = Counter(names[-1] for names in signals)
    matrices = {
        names[-1] if uses[names[-1]] == 1 else ".".join(names): numbers.matrix()
        for names, numbers in signals.items()
    }
    return ArraySource(path, matrices, _facts(variables, list(signals)))


def _read_variables(path: Path) -> Iterator[Variable]:
    with path.open("rb") as file:
        header = file.read(level5.HEADER_BYTES)
    if 0 in header[:4]:
        return level4.read_variables(path)
    version = header[level5.HEADER_BYTES - 4 :]
    if version in _HDF5_VERSIONS:
        from fetalbelt.records.matlab import hdf5  # slow to load

        return hdf5.read_variables(path)
    if version[2:] not in _BYTE_ORDERS:
        raise FormatError("it does not begin with such a header. From Octave, save it with -v7")
    return level5.read_variables(path, _BYTE_ORDERS[version[2:]])


def _signals(variables: list[Variable]) -> dict[Names, Numbers]:
    matrices = {
        names: value
        for names, value in variables
        if not isinstance(value, list) and is_matrix(value.shape)
        if not (is_fact(names[-1]) or is_time(names[-1]))
    }
    length = max(max((value.shape for value in matrices.values()), key=math.prod, default=(0,)))
    return {names: value for names, value in matrices.items() if max(value.shape) == length}


def _facts(variables: list[Variable], signals: list[Names]) -> dict[str, np.ndarray]:
    """Those beside or above a signal. Another struct's rate may be another signal's."""
    scopes = {names[:depth] for names in signals for depth in range(len(names))}
    facts: dict[str, np.ndarray] = {}
    for (*fields, name), value in variables:
        if fields and _HEADER_STRUCT.fullmatch(fields[-1]):
            fields.pop()
        if tuple(fields) not in scopes or not is_fact(name):
            continue
        if isinstance(value, list) or math.prod(value.shape) <= MAX_FACT_SIZE:
            fact = np.array(value) if isinstance(value, list) else value.whole()
            # Two that differ say nothing.
            facts[name] = fact if np.array_equal(facts.get(name, fact), fact) else np.empty(0)
    return facts
