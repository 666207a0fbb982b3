"""Turns a log's entries into results folders: one for all its runs, and one for each."""

import csv
import re
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

from fetalbelt.log.entries import Entry
from fetalbelt.log.transcribing import Transcriber
from fetalbelt.recording import RECORDING_FILE, Recorder
from fetalbelt.recording._details import read_details, write_details
from fetalbelt.recording.results import Beat, prepare_folder, read_summary
from shared_spec.constants import HEART_NAMES, SAMPLE_RATE_HZ
from shared_spec.log_layout import LOG_VERSION

RUNS_FILE = "runs.csv"
UNDATED = "undated"
_RUN_FOLDER = re.compile(r"run-\d+")
_LEAST_EMPTY_RUN_S = 60.0  # a shorter run with no beat is a power-up or an examination
_LONGEST_TRUE_GAP_S = 3600.0
_SEPARATION_S = 60.0  # between runs whose distance is unknown or longer


class LoggedRun(NamedTuple):
    folder: str  # of its own results, within the download's
    start_s: float  # on the time axis of all runs together
    duration_s: float
    started_utc: str | None  # None if no host was seen during it
    fetal_beats: int
    lost_samples: int


class _Run:
    def __init__(self, entries: list[Entry]) -> None:
        self.entries = [entry for entry in entries if entry.end_sample > entry.first_sample]
        self.duration_s, self.started = 0.0, None
        if self.entries:
            first, last = self.entries[0], self.entries[-1]
            start_s = first.elapsed_s(first.first_sample) if first.first_sample else 0.0
            self.duration_s = last.elapsed_s(last.end_sample) - start_s
            dates = (e.unix_s - e.elapsed_s(e.end_sample) + start_s for e in entries if e.unix_s)
            if (unix_s := next(dates, None)) is not None:
                self.started = datetime.fromtimestamp(0, UTC) + timedelta(seconds=round(unix_s))

    def is_worth_keeping(self) -> bool:
        return self.duration_s >= _LEAST_EMPTY_RUN_S or any(map(Entry.beats, self.entries))

    def gap_s(self, earlier: "_Run") -> float | None:
        """The true time since that run's end, if it is known and short enough to show."""
        if not (self.started and earlier.started):
            return None
        gap_s = (self.started - earlier.started).total_seconds() - earlier.duration_s
        # Dates are in whole seconds, so runs that touch may seem to overlap.
        return max(0.0, gap_s) if -2 <= gap_s <= _LONGEST_TRUE_GAP_S else None


def write_folders(folder: Path, entries: list[Entry], damaged_entries: int) -> list[LoggedRun]:
    """Replaces the results that are there."""
    runs = [_Run(list(group)) for _, group in groupby(entries, lambda entry: entry.run)]
    runs = [run for run in runs if run.is_worth_keeping()]
    logged = _write_results(folder, runs, {"damaged_entries": damaged_entries})
    if len(runs) > 1:
        for number, run in enumerate(runs):
            logged[number] = logged[number]._replace(folder=f"run-{number + 1}")
            _write_results(folder / logged[number].folder, [run], {})
    with (folder / RUNS_FILE).open("w", encoding="utf-8", newline="") as file:
        rows = (run._replace(started_utc=run.started_utc or UNDATED) for run in logged)
        csv.writer(file, lineterminator="\n").writerows([LoggedRun._fields, *rows])
    return logged


def remove_run_folders(folder: Path) -> None:
    """Those of an earlier download. Files that a user has put in them stay."""
    for inner in folder.iterdir():
        if _RUN_FOLDER.fullmatch(inner.name) and "log_version" in read_summary(inner):
            prepare_folder(inner, overwrite=True)
            (inner / RECORDING_FILE).unlink(missing_ok=True)
            with suppress(OSError):
                inner.rmdir()


def _write_results(folder: Path, runs: list[_Run], facts: dict[str, int]) -> list[LoggedRun]:
    gaps_s = [0.0, *(later.gap_s(earlier) for earlier, later in pairwise(runs))]
    # A start date would give every later moment a time of day, so all must be true.
    is_dated = bool(runs and runs[0].started) and None not in gaps_s
    summary = {"log_version": LOG_VERSION, "dated": is_dated, "run_count": len(runs), **facts}
    logged: list[LoggedRun] = []
    beat_counts: Counter[str] = Counter()
    details = read_details(folder)  # they outlast a download that goes on
    with Recorder(folder, summary, overwrite=True) as recorder:
        write_details(folder, details)
        for run, gap_s in zip(runs, gaps_s, strict=False):
            start_s = _begin(recorder, run, _SEPARATION_S if gap_s is None else gap_s, is_dated)
            date = run.started.isoformat() if run.started else None
            if len(runs) > 1:
                recorder.add_event(f"Run {len(logged) + 1} begins: {date or UNDATED}", start_s)
            counts = _transcribe(recorder, run)
            beat_counts += counts
            fetal_beats = counts.total() - counts[HEART_NAMES[0]]
            lost = max((s.lost_samples for e in run.entries for s in e.electrodes()), default=0)
            duration_s = round(recorder.duration_s - start_s, 3)
            logged.append(LoggedRun(".", start_s, duration_s, date, fetal_beats, lost))
        recorder.update_summary(
            {
                "duration_s": recorder.duration_s,
                "fetus_count": max((run.entries[0].fetus_count for run in runs), default=1),
                "beat_counts": dict(beat_counts),
                "lost_samples": sum(run.lost_samples for run in logged),
            }
        )
    return logged


def _begin(recorder: Recorder, run: _Run, gap_s: float, is_dated: bool) -> float:
    first = run.entries[0]
    hello = {
        "run": first.run,
        "received_samples": first.first_sample,
        "channel_count": first.channel_count,
        "fetus_count": first.fetus_count,
        "microvolts_per_count": 1.0,  # a session must have a scale, though there are no samples
    }
    recorder.begin_logged_run(hello, gap_s, run.started if is_dated else None)
    return recorder.run_clock.first_place / SAMPLE_RATE_HZ


def _transcribe(recorder: Recorder, run: _Run) -> Counter[str]:
    transcriber = Transcriber(recorder, run.entries[0].channel_count)
    rows = (row for entry in run.entries for row in transcriber.add(entry))
    return Counter(row.heart for row in rows if isinstance(row, Beat))
