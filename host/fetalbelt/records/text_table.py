"""Text tables, such as the CSV form of the PhysioNet/CinC Challenge 2013.

A row of names and a row of units stand above the numbers, and the first column is the time.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.records.source import CHUNK_SAMPLES, Channel
from fetalbelt.text import Row, is_number, parse_number, read_rows

_MISSING_CELLS = frozenset({"-", "", "nan", "na", "n/a"})
_SECONDS_PER_UNIT = {"seconds": 1.0, "second": 1.0, "sec": 1.0, "s": 1.0, "ms": 1e-3}
_TIME_NAME = re.compile(r"time|^t$", re.IGNORECASE)
_MAX_HEADER_ROWS = 100
# Times are rounded when printed, so steps vary; one this much over the mean is a lost row.
_MAX_STEP_RATIO = 1.75


class TextTableSource:
    def __init__(self, path: Path) -> None:
        self._path = path
        names, units, self._first_line = self._read_header()
        self._column_count = len(names)
        time_column = next((i for i, name in enumerate(names) if _TIME_NAME.search(name)), None)
        if time_column is None:
            raise InputError(f"{path} has no time column, so its sampling rate is unknown.")
        if units[time_column].lower() not in _SECONDS_PER_UNIT:
            raise InputError(
                f"The time column of {path} has the unit {units[time_column]!r}, "
                "where seconds or ms is needed."
            )
        step, sample_count = self._measure_time(time_column)
        rate_hz = 1 / (step * _SECONDS_PER_UNIT[units[time_column].lower()])
        self._columns = [i for i, name in enumerate(names) if name and i != time_column]
        self.channels = [Channel(names[i], units[i], rate_hz, sample_count) for i in self._columns]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        return self._read([self._columns[index] for index in indices])

    def _read_header(self) -> tuple[list[str], list[str], int]:
        above: list[list[str]] = []
        for row in islice(read_rows(self._path), _MAX_HEADER_ROWS):
            if not is_number(next(cell for cell in row.cells if cell)):
                above.append(row.cells)
            elif len(above) >= 2 and len(above[-2]) == len(above[-1]):
                return above[-2], above[-1], row.line_number
            else:
                break
        raise InputError(
            f"{self._path} should hold a row of channel names, a row of their units, "
            "and then a row of numbers for each sample."
        )

    def _measure_time(self, time_column: int) -> tuple[float, int]:
        """The mean step of the time column, and the number of rows."""
        count, first, last, shortest, longest = 0, math.nan, math.nan, math.inf, 0.0
        for chunk in self._read([time_column]):
            times = chunk[:, 0]
            steps = np.diff(times, prepend=last) if count else np.diff(times)
            shortest, longest = steps.min(initial=shortest), steps.max(initial=longest)
            first, last, count = first if count else times[0], times[-1], count + len(times)
        if count < 2:
            raise InputError(f"{self._path} holds one sample only.")
        step = (last - first) / (count - 1)
        if not step / _MAX_STEP_RATIO < shortest <= longest < step * _MAX_STEP_RATIO:
            raise InputError(
                f"The times in {self._path} are not evenly spaced: their steps run from "
                f"{shortest:g} to {longest:g}. Keep a row for each sample, with - for a gap."
            )
        return step, count

    def _read(self, columns: list[int]) -> Iterator[np.ndarray]:
        rows = dropwhile(lambda row: row.line_number < self._first_line, read_rows(self._path))
        while values := [self._parse(row, columns) for row in islice(rows, CHUNK_SAMPLES)]:
            yield np.array(values)

    def _parse(self, row: Row, columns: list[int]) -> list[float]:
        if len(row.cells) < self._column_count or any(row.cells[self._column_count :]):
            raise InputError(
                f"{self._path}, line {row.line_number}: {len(row.cells)} cells, "
                f"where the header has {self._column_count}."
            )
        try:
            return [_parse_sample(row.cells[column]) for column in columns]
        except ValueError as error:
            raise InputError(f"{self._path}, line {row.line_number}: {error}.") from None


def _parse_sample(cell: str) -> float:
    return math.nan if cell.lower() in _MISSING_CELLS else parse_number(cell)
