"""Named arrays as channels: what MATLAB and NumPy files have in common."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.records.limits import MAX_FILE_CHANNELS, check_file_channels
from fetalbelt.records.source import Channel
from fetalbelt.records.units import split_unit

MAX_FACT_SIZE = 100 * MAX_FILE_CHANNELS  # elements of a variable that describes the signal
_EXPORTED_NAME = "samples_uv"
_RATE = re.compile(r"fs|fsample|sfreq|s?rate|sampl(e|ing)_?(rate|freq(uency)?)", re.IGNORECASE)
_UNIT = re.compile(r"units?", re.IGNORECASE)
_NAMES = re.compile(r"(ch|channel|sig)_?names|channels|labels?", re.IGNORECASE)
_TIME = re.compile(r"t|tm|times?", re.IGNORECASE)


class Matrix(NamedTuple):
    """Numbers in one or two dimensions. Time runs along the longer."""

    shape: tuple[int, ...]
    column_chunks: Callable[[int], Iterator[np.ndarray]]

    @property
    def length(self) -> int:
        return max(self.shape)

    @property
    def width(self) -> int:
        return math.prod(self.shape) // self.length


def is_fact(name: str) -> bool:
    return any(kind.fullmatch(name.removesuffix("_hz")) for kind in (_RATE, _UNIT, _NAMES))


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(split_unit(name)[0]))


def is_matrix(shape: tuple[int, ...]) -> bool:
    return len(shape) in (1, 2) and min(shape) > 0 and max(shape) > 1


class ArraySource:
    """The largest matrix and all others of its length, described by the facts beside them."""

    def __init__(
        self, path: Path, matrices: Mapping[str, Matrix], facts: Mapping[str, np.ndarray]
    ) -> None:
        signals = {n: m for n, m in matrices.items() if not is_time(n)}
        if not signals:
            raise InputError(f"{path} holds no plain matrix of real numbers, samples by channels.")
        length = max(signals.values(), key=lambda matrix: math.prod(matrix.shape)).length
        signals = {name: matrix for name, matrix in signals.items() if matrix.length == length}
        check_file_channels(sum(matrix.width for matrix in signals.values()), path)
        rate_hz, units = _stated_rate_hz(facts), _texts(facts, _UNIT)
        is_alone = sum(matrix.width > 1 for matrix in signals.values()) == 1
        self._columns = [(matrix, i) for matrix in signals.values() for i in range(matrix.width)]
        self.channels: list[Channel] = []
        for variable, matrix in signals.items():
            stem, unit = split_unit(variable)
            names = _column_names(stem, matrix.width, is_alone, _texts(facts, _NAMES))
            own_units = units if len(units) == matrix.width else units[:1] * matrix.width
            if unit or len(units) not in (1, matrix.width):
                own_units = [unit] * matrix.width
            self.channels += [
                Channel(name, own_unit, rate_hz, length, variable == _EXPORTED_NAME)
                for name, own_unit in zip(names, own_units, strict=True)
            ]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        chosen = (self._columns[index] for index in indices)
        for parts in zip(*(matrix.column_chunks(i) for matrix, i in chosen), strict=True):
            yield np.column_stack(parts).astype(float)


def _column_names(variable: str, width: int, is_alone: bool, stated: list[str]) -> list[str]:
    if width == 1:
        return [variable]
    if is_alone and len(stated) == width:
        return stated
    return [f"{'ch' if is_alone else variable}{number + 1}" for number in range(width)]


def _stated_rate_hz(facts: Mapping[str, np.ndarray]) -> float | None:
    rates_hz = {
        float(value.item())
        for name, value in facts.items()
        if _RATE.fullmatch(name.removesuffix("_hz"))
        and value.size == 1
        and value.dtype.kind in "iuf"
    }
    return rates_hz.pop() if len(rates_hz) == 1 else None


def _texts(facts: Mapping[str, np.ndarray], kind: re.Pattern[str]) -> list[str]:
    for name, value in facts.items():
        if kind.fullmatch(name) and value.dtype.kind in "UO":
            return [str(text).strip() for text in value.ravel()]
    return []
