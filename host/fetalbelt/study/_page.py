"""A study's page: each measure against the gestation, each woman's course, and the quality."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from fetalbelt._support.naming import FETUS_TITLES
from fetalbelt.report.writing import _environment
from fetalbelt.study._columns import COLUMNS, Column, Row

_WIDTH, _HEIGHT = 240, 130  # of a chart's inside, in pixels
_COURSE = ("baseline_bpm", "stv_ms", "accelerations", "signal_loss_percent")


class Axis(NamedTuple):
    ticks: list[float]
    length: int

    @classmethod
    def over(cls, values: list[float], length: int) -> "Axis":
        low, high = min(values), max(values)
        margin = 0 if high - low > 1e-3 else 1
        are_whole = all(value == round(value) for value in values)
        ticks = MaxNLocator(5, integer=are_whole).tick_values(low - margin, high + margin)
        return cls(np.round(ticks, 6).tolist(), length)

    def place(self, value: float) -> float:
        return round(self.length * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 1)


class Chart(NamedTuple):
    column: Column
    x_name: str
    x: Axis
    y: Axis
    courses: list[list[Row]]  # one fetus's rows, in order


def render_page(name: str, rows: list[Row]) -> str:
    fetal: list[Row] = [
        row | {"number": n} for n, row in enumerate(rows, 1) if row["heart"] in FETUS_TITLES
    ]
    fetal.sort(key=lambda row: (row["gestation_weeks"] or 0, _natural(row["visit"]), row["number"]))
    women: dict[str, list[Row]] = defaultdict(list)
    for row in filter(lambda row: row["participant"], fetal):
        women[row["participant"]].append(row)
    has_weeks = any(row["gestation_weeks"] for row in fetal)
    x_name = "gestation_weeks" if has_weeks else "number"
    drawn = [column for column in COLUMNS if column.is_drawn]
    course = [column for name in _COURSE for column in drawn if column.name == name]
    template = _environment("fetalbelt.study").get_template("study.html")
    return template.render(
        name=name,
        rows=[row for row in rows if row["heart"] != "mother"],
        charts=_charts(drawn, fetal, x_name),
        undrawn=len({row["source"] for row in fetal if row[x_name] is None}),
        course=course,
        women=[
            (code, own, _charts(course, own, x_name) if len({r["source"] for r in own}) > 1 else [])
            for code, own in sorted(women.items(), key=lambda item: _natural(item[0]))
        ],
    )


def _charts(columns: list[Column], rows: list[Row], x_name: str) -> list[Chart]:
    charts = []
    for column in columns:
        known = [row for row in rows if None not in (row[column.name], row[x_name])]
        courses = defaultdict(list)
        for row in known:
            courses[row["participant"] or row["number"], row["heart"]].append(row)
        if known:
            x = Axis.over([row[x_name] for row in known], _WIDTH)
            y = Axis.over([row[column.name] for row in known], _HEIGHT)
            charts.append(Chart(column, x_name, x, y, list(courses.values())))
    return charts


def _natural(code: str | None) -> str:
    """So that P2 sorts before P10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), code or "")
