"""`bench labour`: one row of figures for each scenario, and for each size and state of movement."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import click

from fetalbelt.bench._labour.cases import LabourScore
from fetalbelt.bench._labour.figures import LabourFigures
from fetalbelt.cli.output import number, print_table
from fetalbelt.scoring import percent

# A figure's title, and its decimals.
_COLUMNS = {
    "right_percent": ("Right %", 1),
    "emergency_right_percent": ("In emergency %", 1),
    "wrong_percent": ("Wrong %", 2),
    "longest_wrong_s": ("Longest s", 2),
    "false_s": ("False s", 2),
    "false_beats": ("False beats", 0),
    "mother_wrong_percent": ("Hers wrong %", 2),
    "longest_recovery_s": ("Recovery s", 2),
}

_Rows = dict[str, dict[str, Any]]


def labour_rows(scores: Sequence[LabourScore]) -> dict[str, _Rows]:
    def condition(score: LabourScore) -> str:
        return f"{score.size_uv:g} µV, {'moving' if score.is_moving else 'still'}"

    return {
        "scenarios": _grouped(scores, lambda score: score.scenario),
        "conditions": _grouped(scores, condition) | _grouped(scores, lambda score: "all"),
    }


def print_labour(tables: dict[str, _Rows]) -> None:
    for heading, rows in zip(("Scenario", "Fetus"), tables.values(), strict=True):
        print_table(
            [heading, *(title for title, _ in _COLUMNS.values())],
            [
                [name, *(number(row[key], decimals) for key, (_, decimals) in _COLUMNS.items())]
                for name, row in rows.items()
            ],
        )
        click.echo()


def _grouped(scores: Sequence[LabourScore], name_of: Callable[[LabourScore], str]) -> _Rows:
    groups = defaultdict(list)
    for score in scores:
        groups[name_of(score)].append(score.figures)
    return {name: _row(LabourFigures.total(parts)) for name, parts in groups.items()}


def _row(total: LabourFigures) -> dict[str, Any]:
    return vars(total) | {
        "right_percent": percent(total.right_s, total.beating_s),
        "emergency_right_percent": percent(total.emergency_right_s, total.emergency_s),
        "wrong_percent": percent(total.wrong_s, total.shown_s),
        "mother_wrong_percent": percent(total.mother_wrong_s, total.mother_shown_s),
    }
