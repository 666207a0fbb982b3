"""True beat times, from the files that data sets keep them in."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from fetalbelt._support.text import is_number, optional_number, parse_number, read_rows, read_table
from fetalbelt.datasets import find_data
from fetalbelt.errors import InputError
from fetalbelt.recording.results import parse_heart
from fetalbelt.records.corrected_rate import CorrectedRate
from fetalbelt.records.limits import RATE_TOLERANCE
from fetalbelt.records.source import reading_as, warn
from fetalbelt.records.wfdb_header import read_wfdb_header
from shared_spec.constants import HEART_NAMES

Span = tuple[float, float]

CHALLENGE_RATE_HZ = 1000.0  # what the sample numbers of a `.fqrs.txt` file count
_CHALLENGE_SUFFIX = ".fqrs.txt"
_UNTIL_COLUMN = "excluded_until_s"
_LABEL_SUFFIXES = (".edf.qrs", ".fqrs", _CHALLENGE_SUFFIX, ".qrs", ".labels.csv")
# The WFDB annotation codes that mark a beat; the rest mark rhythms, noise and comments.
_BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
# A note is its length, the code for text (63, shifted), and the text.
_DEFINITION_NOTE = re.compile(rb"(.)[\xfc-\xff](?=(## .{0,252}))", re.DOTALL)
_RATE_NOTE = re.compile(rb"## time resolution: [1-9]")
_TABLE_NOTES = (b"## annotation type definitions", b"## end of definitions")
# Where a published label file has no labels although the heart beats on: file name, beat count.
_KNOWN_GAPS_S: dict[tuple[str, int], tuple[Span, ...]] = {
    ("r10.edf.qrs", 637): ((187.0, 191.0), (202.0, 211.0)),  # adfecgdb
}


@dataclass(frozen=True)
class Labels:
    """Each heart's true beat times, and the spans that scoring leaves out."""

    beat_times_s: dict[str, np.ndarray]
    excluded_s: tuple[Span, ...] = ()  # for every heart
    excluded_by_heart_s: dict[str, tuple[Span, ...]] = field(default_factory=dict)

    def excluded_for(self, heart: str) -> tuple[Span, ...]:
        return (*self.excluded_s, *self.excluded_by_heart_s.get(heart, ()))


def read_labels(
    path: str | PathLike[str],
    *,
    heart: str = "fetus1",
    rate_hz: float | None = None,
    excluded_s: Iterable[Span] = (),
    corrected_rate: CorrectedRate | None = None,
) -> Labels:
    """Read WFDB annotations, a text file of sample numbers, or a CSV with a `time_s` column.

    The beats are those of `heart`, unless a CSV has a column of that name. `rate_hz` is what
    sample numbers count, for files that do not say. `corrected_rate` is their record's: sample
    numbers that count at the rate it states are corrected with it.

    Examples:
        >>> import numpy as np
        >>> np.savetxt("true.csv", [0.25, 0.75], header="time_s", comments="")
        >>> fetalbelt.read_labels("true.csv").beat_times_s
        {'fetus1': array([0.25, 0.75])}
    """
    if rate_hz is not None and not 0 < rate_hz < np.inf:
        raise InputError(f"The labels' rate must be above 0 Hz, not {rate_hz:g}.")
    file = find_data(path)
    if not file.is_file():
        raise InputError(f"There is no label file at {file}.")
    stretch = 1.0
    if file.suffix.lower() == ".csv":
        times_s, spans_s = _read_table(file, heart)
        if corrected_rate:
            warn(f"The record's rate was corrected, but the times in {file} are taken as true.")
    else:
        read = _read_sample_numbers if file.suffix.lower() == ".txt" else _read_annotations
        samples, stated_rate_hz = read(file)
        if corrected_rate and stated_rate_hz and not rate_hz:
            stretch = _stretch(file, stated_rate_hz, corrected_rate)
        if not (rate_hz := rate_hz or stated_rate_hz):
            raise InputError(f"{file} does not state its sampling rate. Give it with --label-rate.")
        times_s, spans_s = {heart: np.sort(samples) / rate_hz * stretch}, {}
    beat_count = sum(map(len, times_s.values()))
    if beat_count == 0:
        raise InputError(f"{file} holds no beats.")
    known_gaps_s = [
        (a * stretch, b * stretch) for a, b in _KNOWN_GAPS_S.get((file.name, beat_count), ())
    ]
    return Labels(times_s, (*known_gaps_s, *excluded_s), spans_s)


def write_labels(path: str | PathLike[str], labels: Labels) -> None:
    """Write a CSV with a row for each beat, and one for each span that is left out."""
    lines = [f"time_s,heart,{_UNTIL_COLUMN}\n"]
    for heart, times_s in labels.beat_times_s.items():
        lines += [f"{start:.4f},{heart},{stop:.4f}\n" for start, stop in labels.excluded_for(heart)]
        lines += [f"{time:.4f},{heart},\n" for time in times_s]
    Path(path).write_text("".join(lines), encoding="utf-8")


def find_labels(record_file: Path) -> Path | None:
    """The label file that lies beside a record, if there is one."""
    candidates = (record_file.with_name(record_file.stem + suffix) for suffix in _LABEL_SUFFIXES)
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _stretch(file: Path, stated_hz: float, corrected: CorrectedRate) -> float:
    """True seconds for one of the label file's."""
    if math.isclose(stated_hz, corrected.stated_hz, rel_tol=RATE_TOLERANCE):
        return stated_hz / corrected.given_hz
    if not math.isclose(stated_hz, corrected.given_hz, rel_tol=RATE_TOLERANCE):
        warn(
            f"The record's rate was corrected to {corrected.given_hz:g} Hz, but {file} is taken to "
            f"count at {stated_hz:g} Hz. If that is wrong too, give --label-rate."
        )
    return 1.0


def _read_table(
    file: Path, default_heart: str
) -> tuple[dict[str, np.ndarray], dict[str, tuple[Span, ...]]]:
    rows = read_table(file, ("time_s",), lambda cells: _parse_row({"heart": default_heart} | cells))
    hearts = [name for name in HEART_NAMES if any(row[0] == name for row in rows)]
    beats = {h: [at for heart, at, until in rows if heart == h and until is None] for h in hearts}
    spans = {
        h: tuple((at, until) for heart, at, until in rows if heart == h and until) for h in hearts
    }
    return {heart: np.sort(times_s) for heart, times_s in beats.items()}, spans


def _parse_row(cells: dict[str, str]) -> tuple[str, float, float | None]:
    return parse_heart(cells), parse_number(cells["time_s"]), optional_number(cells, _UNTIL_COLUMN)


def _read_sample_numbers(file: Path) -> tuple[np.ndarray, float | None]:
    samples: list[float] = []
    for line_number, cells in read_rows(file):
        first, *others = filter(None, cells)
        if not samples and not is_number(first):
            continue  # a title
        if others or not is_number(first) or parse_number(first) % 1:
            raise InputError(
                f"{file}, line {line_number}: each line should hold one whole sample number. "
                "Times in seconds go in a CSV with a time_s column."
            )
        samples.append(parse_number(first))
    is_challenge = file.name.lower().endswith(_CHALLENGE_SUFFIX)
    return np.array(samples), CHALLENGE_RATE_HZ if is_challenge else None


def _has_unknown_definition(data: bytes) -> bool:
    """wfdb's reader never returns from one."""
    notes = [found[2][: found[1][0]] for found in _DEFINITION_NOTE.finditer(data)]
    rates = [note for note in notes if _RATE_NOTE.match(note)]
    return any(note not in (*rates[:1], *_TABLE_NOTES) for note in notes) or len(rates) > 1


def _read_annotations(file: Path) -> tuple[np.ndarray, float | None]:
    import wfdb  # slow to load

    # The format has no signature, but every annotation file ends with a zero word.
    if file.suffix.lower() in ("", ".edf", ".dat") or not (data := file.read_bytes()).endswith(
        b"\0\0"
    ):
        raise InputError(
            f"{file} is not a label file: give WFDB annotations (such as .qrs or .fqrs), "
            "a .txt file of sample numbers, or a .csv file with a time_s column."
        )
    if _has_unknown_definition(data):
        raise InputError(f"{file} has a definition (a note that begins with ##) that is damaged.")
    with reading_as("WFDB annotations", file):
        annotations = wfdb.rdann(str(file.absolute().with_suffix("")), file.suffix[1:])
    is_beat = [symbol in _BEAT_SYMBOLS for symbol in annotations.symbol]
    return annotations.sample[is_beat], annotations.fs or _header_rate_hz(file)


def _header_rate_hz(file: Path) -> float | None:
    """wfdb looks in the record's header too, but gives up on some that are sound."""
    header = file.with_suffix(".hea")
    with reading_as("WFDB", header):
        return read_wfdb_header(header).frame_rate_hz if header.is_file() else None
