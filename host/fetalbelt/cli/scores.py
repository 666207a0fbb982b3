"""Scores as the commands show them."""

from collections.abc import Callable

import click

from fetalbelt.cli.output import NO_VALUE, number, print_table
from fetalbelt.scoring import DEFAULT_TOLERANCE_S, HeartScore

tolerance_option = click.option(
    "--tolerance-ms",
    type=click.FloatRange(0, 1000, min_open=True),
    default=1000 * DEFAULT_TOLERANCE_S,
    show_default=True,
    help="How far apart two beats may be and still match.",
)

_LINES: dict[str, Callable[[HeartScore], str]] = {
    "Beats found": lambda score: str(score.beats.true_positives),
    "Beats missed": lambda score: str(score.beats.false_negatives),
    "False beats": lambda score: str(score.beats.false_positives),
    "Se, %": lambda score: number(score.beats.sensitivity),
    "PPV, %": lambda score: number(score.beats.ppv),
    "F1, %": lambda score: number(score.beats.f1),
    "Mean timing error, ms": lambda score: number(score.beats.timing_error_ms),
    "Timing bias, ms": lambda score: number(score.beats.timing_bias_ms),
    "Time with a rate, %": lambda score: number(score.rates.coverage),
    "Rates within 10%, %": lambda score: number(score.rates.within_tolerance),
    "Mean rate error, bpm": lambda score: number(score.rates.mean_error_bpm),
    "Rate with no true beat near, s": lambda score: number(score.rates.unfounded_s),
    "First rate after, s": lambda score: number(score.delay.first_rate_s),
    "99% of beats within, s": lambda score: number(score.delay.percentile_99_s),
}


def print_scores(scores: dict[str, HeartScore]) -> None:
    """A column for each heart. Lines that no heart has a figure for are left out."""
    header = [
        heart if score.detected_as == heart else f"{heart} (found as {score.detected_as})"
        for heart, score in scores.items()
    ]
    rows = [[title, *map(cell, scores.values())] for title, cell in _LINES.items()]
    print_table(["", *header], [row for row in rows if set(row[1:]) != {NO_VALUE}])
