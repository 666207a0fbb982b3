"""Turns a log's entries into results folders: one for all its runs, and one for each."""

import re
from collections import Counter
from contextlib import suppress
from itertools import groupby, pairwise
from pathlib import Path

from fetalbelt.log._runs import RUNS_FILE as RUNS_FILE
from fetalbelt.log._runs import UNDATED, Dates, LoggedRun, Owner, date_of, dated, write_runs
from fetalbelt.log.entries import Entry
from fetalbelt.log.transcribing import Transcriber
from fetalbelt.recording import RECORDING_FILE, Recorder
from fetalbelt.recording._details import Details, read_details, write_details
from fetalbelt.recording.results import Beat, prepare_folder, read_summary
from shared_spec.constants import HEART_NAMES, SAMPLE_RATE_HZ
from shared_spec.log_layout import LOG_VERSION

_RUN_FOLDER = re.compile(r"run-\d+")
_LEAST_EMPTY_RUN_S = 60.0  # a shorter run with no beat is a power-up or an examination
_LONGEST_TRUE_GAP_S = 3600.0
_SEPARATION_S = 60.0  # between runs whose distance is unknown or longer


class _Run:
    def __init__(self, entries: list[Entry]) -> None:
        self.entries = [entry for entry in entries if entry.end_sample > entry.first_sample]
        self.duration_s, self.started = 0.0, None
        self.owner = Owner.of(entries[0]._facts())
        if self.entries:
            first, last = self.entries[0], self.entries[-1]
            start_s = first.elapsed_s(first.first_sample) if first.first_sample else 0.0
            self.duration_s = last.elapsed_s(last.end_sample) - start_s
            # The last date counts, since a host may have set the calendar right meanwhile.
            dates = (
                e.unix_s - e.elapsed_s(e.end_sample) + start_s for e in entries[::-1] if e.unix_s
            )
            if (unix_s := next(dates, None)) is not None:
                self.started = date_of(unix_s)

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
    return _write_folders(folder, entries, damaged_entries)[0]


def _write_folders(
    folder: Path,
    entries: list[Entry],
    damaged_entries: int,
    by_hand: Dates = None,
    earlier_downloads: int = 0,
) -> tuple[list[LoggedRun], list[Owner]]:
    """The first `earlier_downloads` that the log tells of went to other folders."""
    marks = _download_marks(entries)[:earlier_downloads]
    taken = {entry.run for entry in entries[: marks[-1] + 1]} if marks else set()
    runs = [_Run(list(group)) for _, group in groupby(entries, lambda entry: entry.run)]
    runs = [run for run in runs if run.is_worth_keeping()]
    for run, date in zip(runs, dated([run.started for run in runs], by_hand), strict=True):
        run.started = date
        run.owner = run.owner._replace(downloaded_before=run.entries[0].run in taken)
    # Two women are never joined on one time axis.
    joined = [run for run in runs if run.owner.participant == runs[-1].owner.participant]
    whole = _write_results(
        folder, joined, {"damaged_entries": damaged_entries, "earlier_downloads": earlier_downloads}
    )
    logged = []
    for number, run in enumerate(runs, 1):
        name = f"run-{number}" if len(runs) > 1 else "."
        alone = _write_results(folder / name, [run], {}) if len(runs) > 1 else whole
        logged.append(
            (whole[joined.index(run)] if run in joined else alone[0])._replace(folder=name)
        )
    write_runs(folder, logged, owners := [run.owner for run in runs])
    return logged, owners


def _download_marks(entries: list[Entry]) -> list[int]:
    return [at for at, entry in enumerate(entries) if entry._facts().get("downloaded")]


def remove_run_folders(folder: Path) -> None:
    """Those of an earlier download. Files that a user has put in them stay."""
    for inner in folder.iterdir():
        if _RUN_FOLDER.fullmatch(inner.name) and _is_downloaded(read_summary(inner)):
            prepare_folder(inner, overwrite=True)
            (inner / RECORDING_FILE).unlink(missing_ok=True)
            with suppress(OSError):
                inner.rmdir()


def _is_downloaded(summary: dict) -> bool:
    return "log_version" in summary or summary.get("board") == "card"


def _write_results(folder: Path, runs: list[_Run], facts: dict[str, int]) -> list[LoggedRun]:
    gaps_s = [0.0, *(later.gap_s(earlier) for earlier, later in pairwise(runs))]
    # A start date would give every later moment a time of day, so all must be true.
    is_dated = bool(runs and runs[0].started) and None not in gaps_s
    summary = {"log_version": LOG_VERSION, "dated": is_dated, "run_count": len(runs), **facts}
    owner = runs[-1].owner if runs else Owner()
    logged: list[LoggedRun] = []
    beat_counts: Counter[str] = Counter()
    details = read_details(folder)  # they outlast a download that goes on, but not a new wearer
    if read_summary(folder).get("participant") not in (None, owner.participant):
        details = Details(zone=details.zone)
    with Recorder(folder, summary | owner.facts(), overwrite=True) as recorder:
        write_details(folder, details)
        owner.mark(folder)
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
