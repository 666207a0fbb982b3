"""Compares the baseline and episodes with another reading of the same traces.

That reading is WMFB's, which is no clinician's. Where the two differ, FIGO is at times on our side:
in train44 its baseline falls by 40 bpm within 7 minutes, where a change takes 10, and of its 1,474
decelerations 76 are under 14 bpm deep and 75 are mostly gap.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fetalbelt import analysis
from fetalbelt._support.text import MISSING_CELLS, parse_number, read_table
from fetalbelt.analysis._agreement import LEAST_OVERLAP_S as LEAST_OVERLAP_S
from fetalbelt.analysis._agreement import matched_count
from fetalbelt.analysis.trace import STEP_S
from fetalbelt.errors import InputError
from fetalbelt.records._traces import unpacked
from fetalbelt.records.labels import Span
from fetalbelt.scoring import percent

EPISODE_FILE = "wmfb-episodes.csv"
FAR_BPM = 15
_TRACE_COLUMNS = ("time_s", "fhr_bpm", "wmfb_baseline_bpm")
_KINDS = ("acceleration", "deceleration")


class Matches(NamedTuple):
    both: int
    ours: int
    theirs: int

    @property
    def f_measure(self) -> float | None:
        return 2 * self.both / (self.ours + self.theirs) if self.ours + self.theirs else None


class TraceScore(NamedTuple):
    name: str
    steps: int  # in which both have a baseline
    far_steps: int
    rms_bpm: float | None
    accelerations: Matches
    decelerations: Matches


def score_traces(folder: Path) -> Iterator[TraceScore]:
    """Each table in the folder is a trace, and EPISODE_FILE has the other reading's episodes."""
    paths = sorted({*folder.glob("*.csv"), *folder.glob("*.csv.gz")} - {folder / EPISODE_FILE})
    if not (paths and (folder / EPISODE_FILE).is_file()):
        raise InputError(f"{folder} needs traces as .csv or .csv.gz, and {EPISODE_FILE}.")
    theirs = defaultdict(list)
    columns = "trace", "kind", "start_s", "stop_s"
    for key, span in read_table(folder / EPISODE_FILE, columns, _parse_episode):
        theirs[key].append(span)
    for path in paths:
        name = path.name.removesuffix(".gz").removesuffix(".csv")
        bpm, their_baseline = _read_trace(path)
        baseline = analysis.baseline(bpm)
        errors = (baseline - their_baseline)[np.isfinite(baseline + their_baseline)]
        ours = analysis.accelerations(bpm, baseline), analysis.decelerations(bpm, baseline)
        matches = [
            match_episodes([one[:2] for one in episodes], theirs[name.lower(), kind])
            for kind, episodes in zip(_KINDS, ours, strict=True)
        ]
        rms_bpm = float(np.sqrt(np.mean(errors**2))) if len(errors) else None
        yield TraceScore(
            name, len(errors), int(np.sum(np.abs(errors) > FAR_BPM)), rms_bpm, *matches
        )


def match_episodes(ours: Sequence[Span], theirs: Sequence[Span]) -> Matches:
    """One to one, where they overlap by 5 s."""
    return Matches(matched_count(ours, theirs), len(ours), len(theirs))


def summarise(scores: Sequence[TraceScore]) -> dict[str, Any]:
    """The median of the traces' RMS; the rest is pooled."""
    known = [score.rms_bpm for score in scores if score.rms_bpm is not None]
    figures = {
        "median_rms_bpm": float(np.median(known)) if known else None,
        "far_percent": percent(sum(s.far_steps for s in scores), sum(s.steps for s in scores)),
    }
    for kind in _KINDS:
        counts = np.sum([getattr(score, f"{kind}s") for score in scores], axis=0).tolist()
        figures[f"{kind}_f"] = Matches(*counts).f_measure
    return figures


def _read_trace(path: Path) -> tuple[np.ndarray, np.ndarray]:
    with unpacked(path) as plain:
        rows = read_table(plain, _TRACE_COLUMNS, _parse_step)
    times_s, bpm, baseline = np.reshape(rows, (-1, 3)).T
    if len(rows) < 2 or not np.isclose(np.median(np.diff(np.sort(times_s))), STEP_S, rtol=0.25):
        raise InputError(f"{path} needs four rates a second, with time_s in seconds.")
    return analysis.even_trace(times_s, bpm), analysis.even_trace(times_s, baseline)


def _parse_step(cells: dict[str, str]) -> list[float]:
    time, *rates = (cells[name] for name in _TRACE_COLUMNS)
    bpm = [np.nan if cell.lower() in MISSING_CELLS else parse_number(cell) for cell in rates]
    return [parse_number(time), *bpm]


def _parse_episode(cells: dict[str, str]) -> tuple[tuple[str, str], Span]:
    if (kind := cells["kind"].lower()) not in _KINDS:
        raise ValueError(f"the kind {cells['kind']!r} is neither {' nor '.join(_KINDS)}")
    span = parse_number(cells["start_s"]), parse_number(cells["stop_s"])
    return (cells["trace"].lower(), kind), span
