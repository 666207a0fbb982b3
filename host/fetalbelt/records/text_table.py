"""Text tables with a row for each sample: CSV and its kin, and recording programs' exports."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, dropwhile, islice
from pathlib import Path

import numpy as np

from fetalbelt._support.text import MISSING_CELLS, Row, parse_number, read_rows
from fetalbelt.errors import InputError
from fetalbelt.records.counters import count_skips
from fetalbelt.records.limits import is_usable_rate
from fetalbelt.records.source import Channel, warn, warn_cut_short
from fetalbelt.records.text_header import read_header
from fetalbelt.records.text_layout import filled_width
from fetalbelt.records.time_column import Steps, measure_steps, parse_time, unwrapped
from fetalbelt.records.units import TIME_UNITS_S, seconds_per, seconds_per_time

_TIME_NAME = re.compile(
    r"time|elapsed|^(t|zeit|temps|tiempo|tempo|czas|tijd|tid)($|[\W_])", re.IGNORECASE
)
_INDEX_NAME = re.compile(r"(sample)?[ _]?(s|index|number|no\.?|#|n|i)?", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_ROWS_AT_ONCE = 2000
_MIN_ROWS_OF_A_RAMP = 20  # no signal rises evenly for so long
_SAME_RATE = 1e-3  # a title is rounded
_MINUTE_S = 60


class TextTableSource:
    def __init__(self, path: Path, rate_is_given: bool = False) -> None:
        self._path = path
        self._header = header = read_header(path)
        self._is_cut_short = False
        self._why_no_rate = ""
        time_column = self._find_time_column()
        times = (part[:, 0] for part in self._read([time_column or 0], parse_time))
        is_clock = any(":" in row.cells[time_column or 0] for row in islice(self._rows(), 1))
        steps = measure_steps(unwrapped(times) if is_clock else times)
        if steps.row_count < 2:
            raise InputError(f"{path} holds one sample only.")
        if self._is_cut_short:
            warn_cut_short(path, f"{steps.row_count} whole rows")
        rate_hz = header.rate_hz
        if header.has_counter and time_column != 0:
            self._warn_of_lost_packets()
        if time_column is not None and self._are_usable(time_column, steps, rate_is_given):
            rate_hz = self._rate_hz(time_column, steps, is_clock, rate_is_given)
        self._columns = [
            column
            for column, name in enumerate(header.names)
            if column != time_column and not (header.is_named and _INDEX_NAME.fullmatch(name))
        ]
        self.channels = [
            Channel(
                header.names[i] or f"ch{number}",
                header.units[i],
                rate_hz,
                steps.row_count,
                why_no_rate=self._why_no_rate,
            )
            for number, i in enumerate(self._columns, 1)
        ]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        return self._read([self._columns[index] for index in indices], _parse_sample)

    def _find_time_column(self) -> int | None:
        header = self._header
        for column, (name, unit) in enumerate(zip(header.names, header.units, strict=True)):
            if _TIME_NAME.search(name) or seconds_per(unit) or seconds_per(name):
                return column
        if header.is_named and header.has_counter:
            return None  # OpenBCI's time stamps are those of the radio's packets
        times = (part[:, 0] for part in islice(self._read([0], parse_time), 1))
        is_clock = any(":" in row.cells[0] for row in islice(self._rows(), 1))
        start = measure_steps(unwrapped(times) if is_clock else times)
        rises = start.row_count >= _MIN_ROWS_OF_A_RAMP and start.shortest >= 0 and start.mean > 0
        return 0 if rises else None

    def _are_usable(self, column: int, steps: Steps, rate_is_given: bool) -> bool:
        if steps.are_even:
            return True
        if self._header.has_counter and column == 0 and steps.shortest < 0:
            self._warn_of_lost_packets()  # it is a long counter, which has started again
            return False
        spread = f"their steps run from {steps.shortest:g} to {steps.longest:g}"
        cause = spread if math.isfinite(steps.longest) else self._bad_time(column)
        problem = f"The times in {self._path} are not evenly spaced: {cause}."
        if rate_is_given or self._header.rate_hz:
            warn(f"{problem} They are ignored, and each row is taken for one sample.")
        self._why_no_rate = (
            f"{problem} Keep a row for each sample, with - for a gap. "
            "If no row is missing, give the sampling rate with --rate."
        )
        return False

    def _rate_hz(self, column: int, steps: Steps, is_clock: bool, is_given: bool) -> float | None:
        """Times in a known unit outrank a title, and a title outranks times in none."""
        stated_hz, name, unit = self._header.rate_hz, *self._title(column)
        unit_s = 1.0 if is_clock else seconds_per_time(unit) or seconds_per_time(name)
        if not stated_hz:
            return steps.rate_hz(unit_s) if unit_s else self._rate_of_bare_times(column, steps)
        rates_hz = [steps.rate_hz(one) or 0 for one in ([unit_s] if unit_s else TIME_UNITS_S)]
        fitting_hz = [hz for hz in rates_hz if math.isclose(hz, stated_hz, rel_tol=_SAME_RATE)]
        rate_hz = (fitting_hz or rates_hz)[0] if unit_s else stated_hz
        is_numbering = not unit_s and steps.mean == 1
        if not (fitting_hz or is_numbering or is_given):
            warn(
                f"{self._path} states {stated_hz:g} Hz, which its times do not fit. "
                f"It is read at {rate_hz:g} Hz. If that is wrong, give --rate."
            )
        return rate_hz

    def _rate_of_bare_times(self, column: int, steps: Steps) -> float | None:
        name, unit = self._title(column)
        if (unit.strip("-") or _BRACKETED.search(name)) and _TIME_NAME.search(name):
            return None  # it has a unit, but none that is known here
        rate_hz, in_minutes_hz = steps.rate_hz(None), steps.rate_hz(_MINUTE_S) or 0.0
        if rate_hz and is_usable_rate(in_minutes_hz) and in_minutes_hz.is_integer():
            self._why_no_rate = (
                f"The times in {self._path} have no unit. In seconds they give {rate_hz:g} Hz, "
                f"and in minutes {in_minutes_hz:g} Hz. Give the sampling rate with --rate."
            )
            return None
        return rate_hz

    def _title(self, column: int) -> tuple[str, str]:
        return self._header.names[column], self._header.units[column]

    def _bad_time(self, column: int) -> str:
        rows = (row for row in self._rows() if math.isnan(parse_time(row.cells[column])))
        return next((f"line {n} has {cells[column]!r}" for n, cells in rows), "they overflow")

    def _warn_of_lost_packets(self) -> None:
        counts = chain.from_iterable(part[:, 0] for part in self._read([0], parse_time))
        if skips := count_skips(counts):
            warn(
                f"The sample index of {self._path} skips in {skips} places. "
                "Samples were lost there, so later times are early."
            )

    def _rows(self) -> Iterator[Row]:
        header = self._header
        width = len(header.names)
        rows = self._mended_rows()
        for row in rows:
            is_long = any(row.cells[width:]) and filled_width(row.cells) > width
            if len(row.cells) < width and next(rows, None) is None:
                self._is_cut_short = True
            elif len(row.cells) < width or (is_long and not header.has_spare_cells):
                raise InputError(
                    f"{self._path}, line {row.line_number}: {len(row.cells)} cells, "
                    f"where the table has {width} columns."
                )
            else:
                yield row

    def _mended_rows(self) -> Iterator[Row]:
        header = self._header
        rows = dropwhile(lambda row: row.line_number < header.first_line, read_rows(self._path))
        for line_number, cells in rows:
            try:
                if mended := header.mend(cells) if header.mend else cells:
                    yield Row(line_number, mended)
            except ValueError as error:
                raise InputError(f"{self._path}, line {line_number}: {error}.") from None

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
