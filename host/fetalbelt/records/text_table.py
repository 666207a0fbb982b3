"""Text tables with a row for each sample: CSV and its kin, and OpenBCI's text files."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, dropwhile, islice, pairwise
from pathlib import Path

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.records.source import Channel, warn, warn_cut_short
from fetalbelt.records.text_header import read_header
from fetalbelt.records.time_column import Steps, measure_steps, parse_time
from fetalbelt.records.units import seconds_per
from fetalbelt.text import MISSING_CELLS, Row, parse_number, read_rows

_TIME_NAME = re.compile(r"time|^(t|zeit|temps|tiempo|tempo|czas)$", re.IGNORECASE)
_INDEX_NAME = re.compile(r"(sample)?[ _]?(s|index|number|no\.?|#|n|i)?", re.IGNORECASE)
_ROWS_AT_ONCE = 2000
_MIN_ROWS_OF_A_RAMP = 20  # no signal rises evenly for so long


class TextTableSource:
    def __init__(self, path: Path, rate_is_given: bool = False) -> None:
        self._path = path
        self._header = header = read_header(path)
        self._is_cut_short = False
        time_column = self._find_time_column()
        steps = measure_steps(part[:, 0] for part in self._read([time_column or 0], parse_time))
        if steps.row_count < 2:
            raise InputError(f"{path} holds one sample only.")
        if self._is_cut_short:
            warn_cut_short(path, f"{steps.row_count} whole rows")
        if header.is_openbci:
            self._warn_of_lost_packets()
        rate_hz = header.rate_hz
        if time_column is not None:
            rate_hz = self._rate_hz(time_column, steps, rate_is_given)
        self._columns = [
            column
            for column, name in enumerate(header.names)
            if column != time_column and not (header.is_named and _INDEX_NAME.fullmatch(name))
        ]
        self.channels = [
            Channel(header.names[i] or f"ch{number}", header.units[i], rate_hz, steps.row_count)
            for number, i in enumerate(self._columns, 1)
        ]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        return self._read([self._columns[index] for index in indices], _parse_sample)

    def _find_time_column(self) -> int | None:
        header = self._header
        for column, (name, unit) in enumerate(zip(header.names, header.units, strict=True)):
            if _TIME_NAME.search(name) or seconds_per(unit) or seconds_per(name):
                return column
        if header.is_openbci:
            return None  # its time stamps are those of the radio's packets
        start = measure_steps(part[:, 0] for part in islice(self._read([0], parse_time), 1))
        rises = start.row_count >= _MIN_ROWS_OF_A_RAMP and start.shortest >= 0 and start.mean > 0
        return 0 if rises else None

    def _rate_hz(self, column: int, steps: Steps, rate_is_given: bool) -> float | None:
        header = self._header
        if not steps.are_even:
            spread = f"their steps run from {steps.shortest:g} to {steps.longest:g}"
            cause = spread if math.isfinite(steps.longest) else self._bad_time(column)
            problem = f"The times in {self._path} are not evenly spaced: {cause}."
            if not (rate_is_given or header.rate_hz):
                raise InputError(
                    f"{problem} Keep a row for each sample, with - for a gap. "
                    "If no row is missing, give the sampling rate with --rate."
                )
            warn(f"{problem} They are ignored, and each row is taken for one sample.")
            return header.rate_hz
        is_clock = ":" in next(self._rows()).cells[column]
        unit_s = 1.0 if is_clock else seconds_per(header.units[column] or header.names[column])
        return steps.rate_hz(unit_s) or header.rate_hz

    def _bad_time(self, column: int) -> str:
        rows = (row for row in self._rows() if math.isnan(parse_time(row.cells[column])))
        return next((f"line {n} has {cells[column]!r}" for n, cells in rows), "they overflow")

    def _warn_of_lost_packets(self) -> None:
        """OpenBCI's sample index counts up in even steps, and then starts again."""
        indices = chain.from_iterable(part[:, 0] for part in self._read([0], parse_time))
        rises = Counter(min(b - a, 256) // 1 for a, b in pairwise(indices) if b > a)
        if skips := rises.total() - max(rises.values(), default=0):
            warn(
                f"The sample index of {self._path} skips in {skips} places. "
                "Samples were lost there, so later times are early."
            )

    def _rows(self) -> Iterator[Row]:
        header = self._header
        width = len(header.names)
        rows = dropwhile(lambda row: row.line_number < header.first_line, read_rows(self._path))
        for row in rows:
            if len(row.cells) < width and next(rows, None) is None:
                self._is_cut_short = True
            elif len(row.cells) < width or any(row.cells[width:]):
                raise InputError(
                    f"{self._path}, line {row.line_number}: {len(row.cells)} cells, "
                    f"where the table has {width} columns."
                )
            else:
                yield row

    def _read(self, columns: list[int], parse: Callable[[str], float]) -> Iterator[np.ndarray]:
        def values_of(row: Row) -> list[float]:
            try:
                return [parse(row.cells[column]) for column in columns]
            except ValueError as error:
                raise InputError(f"{self._path}, line {row.line_number}: {error}.") from None

        rows = self._rows()
        while values := [values_of(row) for row in islice(rows, _ROWS_AT_ONCE)]:
            yield np.array(values)


def _parse_sample(cell: str) -> float:
    return math.nan if cell.lower() in MISSING_CELLS else parse_number(cell)
