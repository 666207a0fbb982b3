"""Variability, premature beats and pauses from the emulated board, beside those from labels.

Each RECORD is replayed. If it has fetal labels beside it, the figures in brackets are theirs.
"""

import tempfile
from pathlib import Path
from typing import Any

import click
import numpy as np

from fetalbelt import analysis
from fetalbelt.analysis._dawes_redman import dawes_redman
from fetalbelt.cli.options import PATH, channels_option
from fetalbelt.cli.output import NO_VALUE, number, print_table
from fetalbelt.records.labels import find_labels, read_labels
from fetalbelt.replay import replay
from fetalbelt.report import describe

_MEASURES = ("stv_ms", "ltv_ms", "sdnn_ms", "rmssd_ms")


def cells(variability: analysis.Variability, rhythm: analysis.Rhythm | None) -> list[str]:
    counts = [NO_VALUE] * 3
    if rhythm:
        sure_s = rhythm.times_s[np.isfinite(rhythm.intervals_ms)]
        counts = [str(len(times_s)) for times_s in (sure_s, rhythm.premature_s, rhythm.pauses_s)]
    return [*(number(getattr(variability, name)) for name in _MEASURES), *counts]


def row_of(record: Path, channels: list[str] | None) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        replay(record, folder, channels=channels)
        heart = describe(folder).hearts["fetus1"]
    ours = cells(heart.variability, heart.rhythm)
    smoothed = dawes_redman(heart.trace).measures
    if label_file := find_labels(record):
        true_s = read_labels(label_file).beat_times_s["fetus1"]
        found = dawes_redman(heart.trace, true_s).measures
        variation: dict[str, Any] = {key: getattr(found, key, None) for key in ("stv_ms", "ltv_ms")}
        theirs = cells(
            analysis.variability(heart.trace, true_s)._replace(**variation),
            analysis.rhythm(true_s, np.ones(len(true_s)), heart.trace),
        )
        ours = [f"{one} ({other})" for one, other in zip(ours, theirs, strict=True)]
    return [record.stem, number(smoothed.stv_ms if smoothed else None), *ours]


@click.command(help=__doc__)
@click.argument("records", metavar="RECORD...", type=PATH, nargs=-1, required=True)
@channels_option
def command(records: tuple[Path, ...], channels: list[str] | None) -> None:
    header = "record", "stv_ms of the rates", *_MEASURES, "sure", "premature", "pauses"
    print_table(header, [row_of(record, channels) for record in records])
