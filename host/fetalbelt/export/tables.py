"""CSV: one table of samples, and one each of beats, rates, events, uterus and contractions."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from fetalbelt._support.text import _as_text
from fetalbelt.analysis import Contraction
from fetalbelt.analysis.trace import STEP_S
from fetalbelt.export.contents import Contents, one_line
from fetalbelt.recording.results import Beat, Rate
from fetalbelt.records.source import chunk_bounds
from shared_spec.constants import SAMPLE_RATE_HZ

TABLE_ENDINGS = ("-beats.csv", "-rates.csv", "-events.csv", "-uterus.csv", "-contractions.csv")
_ABOUT_ENDING = "-about.csv"


def write_csv(contents: Contents, path: Path, numeric: bool = False) -> list[str]:
    """If `numeric`, the samples have one row of names, which end in their units."""
    recording, results = contents.recording, contents.results
    if not recording.is_log:
        _write_samples(contents, path, numeric)
    paths = (path.with_name(path.stem + ending) for ending in TABLE_ENDINGS)
    beats, rates, events, uterus, contractions = paths
    _write_table(beats, Beat._fields, results.beats)
    _write_table(rates, Rate._fields, results.rates)
    notes = [(time_s, _as_text(text)) for time_s, text in recording.events]
    _write_table(events, ("time_s", "text"), notes)
    if contents.activity is not None:
        levels = ["" if np.isnan(level) else f"{level:.2f}" for level in contents.activity]
        rows = [(step * STEP_S, level) for step, level in enumerate(levels)]
        _write_table(uterus, ("time_s", "activity"), rows)
        _write_table(contractions, Contraction._fields, contents.contractions)
    if numeric or contents.whose:
        _write_about(contents, path.with_name(path.stem + _ABOUT_ENDING))
    return []


def _write_about(contents: Contents, path: Path) -> None:
    facts = {"started": contents.started.isoformat() if contents.started else "", **contents.whose}
    facts |= {f"filters of {name}": text for name, text in contents.filters.items()}
    _write_table(
        path, ("key", "value"), [(one_line(k), _as_text(str(v))) for k, v in facts.items()]
    )


def _write_samples(contents: Contents, path: Path, numeric: bool) -> None:
    recording = contents.recording
    ecgs = contents.ecgs if numeric else contents.ecgs[: len(contents.fetal_ecgs_uv)]
    names = [_as_text(name) for name in (*recording.channel_names, *(ecg.name for ecg in ecgs))]
    if numeric:
        _write_table(path, ["time_s", *(f"{name}_uV" for name in names)], [])
    else:
        _write_table(path, ["time", *names], [["s", *["uV"] * len(names)]])
    with path.open("a", encoding="utf-8", newline="") as file:
        for start, stop in chunk_bounds(recording.sample_count):
            columns = [recording.samples_uv, *(ecg.values_uv for ecg in ecgs)]
            times_s = np.arange(start, stop) / SAMPLE_RATE_HZ
            text = io.StringIO()
            rows = np.column_stack([times_s, *(column[start:stop] for column in columns)])
            np.savetxt(text, rows, fmt="%.3f", delimiter=",")
            file.write(text.getvalue().replace("nan", ""))


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
