"""The records of a data set, and the truth that each is scored against."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fetalbelt._support.text import MISSING_CELLS, is_number, parse_number, read_table
from fetalbelt.detection.hearts import MOTHER_NAME
from fetalbelt.errors import InputError
from fetalbelt.loading import read_record
from fetalbelt.records import Record, read_lead
from fetalbelt.records.labels import Labels, find_labels, read_labels
from fetalbelt.scoring import match_beats
from fetalbelt.scoring.measures import channel_sets
from shared_spec.constants import SAMPLE_RATE_HZ

# Challenge 2013 records with faulty labels (Behar, Oster and Clifford, CinC 2013).
FAULTY_LABELS = frozenset({"a33", "a38", "a47", "a52", "a54", "a71", "a74"})
_RECORD_SUFFIXES = (".edf", ".bdf", ".hea", ".csv", ".tsv", ".txt", ".mat", ".npy", ".npz")
_NIFECGDB_PREFIX = "ecgca"  # its label files hold the mother's beats, with some missing or doubled
_NIFECGDB_CHEST_LEADS = ("Thorax_1", "Thorax_2")
_DISPUTE_REACH_S = 1.0


@dataclass(frozen=True)
class Case:
    path: Path
    label_file: Path | None  # None: score the mother's beats, against a chest lead
    channels: tuple[str, ...] | None = None
    rate_hz: float | None = None  # these three are for files that do not state them
    unit: str | None = None
    label_rate_hz: float | None = None

    @property
    def name(self) -> str:
        return self.path.stem

    def record(self) -> Record:
        return read_record(self.path, self.channels, rate_hz=self.rate_hz, unit=self.unit)

    def labels(self) -> Labels:
        if self.label_file:
            return read_labels(self.label_file, rate_hz=self.label_rate_hz)
        return Labels({MOTHER_NAME: chest_beats_s(read_lead(self.path, _NIFECGDB_CHEST_LEADS[0]))})

    def for_extract(self, chest: str | None) -> dict[str, Any]:
        """The arguments from which `extract` gets the signal, and that chest lead."""
        reading = {"channels": self.channels, "rate_hz": self.rate_hz, "unit": self.unit}
        return {"record": self.path, "chest": chest, **reading}


def find_cases(folder: Path) -> list[Case]:
    """Each record in a folder that has labels beside it."""
    if not folder.is_dir():
        raise InputError(f"There is no data set at {folder}. docs/data.md says how to get one.")
    cases: list[Case] = []
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() not in _RECORD_SUFFIXES or any(c.name == path.stem for c in cases):
            continue
        if path.name.startswith(_NIFECGDB_PREFIX):
            cases.append(Case(path, None))
        elif label_file := find_labels(path):
            cases.append(Case(path, label_file))
    if not cases:
        raise InputError(f"{folder} holds no record with a label file beside it.")
    return cases


def swept(cases: list[Case]) -> Iterator[Case]:
    """Each case on every set of two or more of its channels."""
    for case in cases:
        for channels in channel_sets(case.record().channel_names):
            yield replace(case, channels=channels)


def chest_beats_s(chest_uv: np.ndarray) -> np.ndarray:
    """R peaks by an established detector that shares nothing with ours: wfdb's XQRS."""
    from wfdb.processing import xqrs_detect  # slow to load

    return xqrs_detect(chest_uv / 1000, SAMPLE_RATE_HZ, verbose=False) / SAMPLE_RATE_HZ


def undisputed_maternal_labels(path: Path) -> Labels:
    """XQRS on a `nifecgdb` record's first chest lead, except where its second lead disagrees."""
    first, second = (chest_beats_s(read_lead(path, lead)) for lead in _NIFECGDB_CHEST_LEADS)
    matches = match_beats(first, second)
    disputed_s = (*np.delete(first, matches[0]), *np.delete(second, matches[1]))
    spans_s = tuple((at - _DISPUTE_REACH_S, at + _DISPUTE_REACH_S) for at in disputed_s)
    return Labels({MOTHER_NAME: first}, spans_s)


def read_peers(path: Path) -> dict[str, dict[str, float]]:
    """Other detectors' F1 by record and detector, from a table with a `record` column."""
    rows = read_table(path, ("record",), dict)
    # A column with no number holds notes.
    detectors = {name for row in rows for name in row if is_number(row[name])} - {"record"}

    def parse(cells: dict[str, str]) -> tuple[str, dict[str, float]]:
        figures = {
            name: cell
            for name, cell in cells.items()
            if name in detectors and cell.lower() not in MISSING_CELLS
        }
        return cells["record"], {name: parse_number(cell) for name, cell in figures.items()}

    return dict(read_table(path, ("record",), parse))
