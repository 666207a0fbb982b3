"""MATLAB files up to version 7. SciPy reads a variable whole, so their size is limited."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import loadmat, whosmat

from fetalbelt.errors import InputError
from fetalbelt.records.arrays import MAX_FACT_SIZE, ArraySource, Matrix, is_fact, is_matrix
from fetalbelt.records.limits import check_held_bytes
from fetalbelt.records.source import chunk_bounds, reading_as

_NUMERIC_CLASSES = ("double", "single", "int", "uint")


def open_matlab(path: Path) -> ArraySource:
    with reading_as("MATLAB", path):
        try:
            variables = whosmat(path)
        except NotImplementedError:
            raise InputError(f"{path} is of version 7.3. Save it with MATLAB's -v7.") from None
        fact_names = [
            name
            for name, shape, _ in variables
            if is_fact(name) and math.prod(shape) <= MAX_FACT_SIZE
        ]
        shapes = {
            name: shape
            for name, shape, kind in variables
            if kind.startswith(_NUMERIC_CLASSES) and is_matrix(shape) and not is_fact(name)
        }
        held_bytes = 8 * sum(map(math.prod, shapes.values()))
        check_held_bytes(held_bytes, str(path), "Save it as EDF, WFDB or .npy, which stream.")
        loaded = loadmat(path, variable_names=[*fact_names, *shapes], squeeze_me=True)
    matrices = {
        name: Matrix(shape, partial(_column_chunks, loaded[name].reshape(shape)))
        for name, shape in shapes.items()
        if np.isrealobj(loaded[name])
    }
    return ArraySource(path, matrices, {name: np.asarray(loaded[name]) for name in fact_names})


def _column_chunks(values: np.ndarray, column: int) -> Iterator[np.ndarray]:
    samples = values[:, column] if len(values) == max(values.shape) else values[column]
    return (samples[start:stop] for start, stop in chunk_bounds(len(samples)))
