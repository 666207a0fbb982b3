"""A WFDB record in format 24, with an annotation file for each heart's beats."""

from pathlib import Path

import numpy as np
import wfdb

from fetalbelt.export.contents import Contents, ascii_names, ecg_name, one_line
from shared_spec.constants import FULL_SCALE_COUNTS, SAMPLE_RATE_HZ

# Annotators' names may hold only letters.
BEAT_SUFFIXES = {"mother": "mqrs", "fetus1": "fqrs", "fetus2": "tqrs"}
EVENT_SUFFIX = "events"
_MISSING = -FULL_SCALE_COUNTS  # the format's own mark
_NAME_LENGTH = 60
_NOTE_LENGTH = 255
_COMMENT = '"'


def write_wfdb(contents: Contents, path: Path) -> list[str]:
    recording, scale = contents.recording, contents.microvolts_per_count
    columns_uv = [*recording.samples_uv.T, *contents.fetal_ecgs_uv.values()]
    counts = np.column_stack([_counts(column_uv / scale) for column_uv in columns_uv])
    width, started = len(columns_uv), contents.started
    names = ascii_names(recording.channel_names, _NAME_LENGTH)
    wfdb.wrsamp(
        path.stem,
        fs=SAMPLE_RATE_HZ,
        units=["uV"] * width,
        sig_name=[*names, *map(ecg_name, contents.fetal_ecgs_uv)],
        d_signal=counts,
        fmt=["24"] * width,
        adc_gain=[1 / scale] * width,
        baseline=[0] * width,
        comments=["Recorded by fetalbelt, a research prototype. The time is UTC."],
        base_datetime=started and started.replace(tzinfo=None, microsecond=0),
        write_dir=str(path.parent),
    )
    for heart, suffix in BEAT_SUFFIXES.items():
        _annotate(path, suffix, contents.results.beat_times_s(heart), "N")
    events = sorted(recording.events)
    notes = [one_line(text).encode("ascii", "backslashreplace").decode() for _, text in events]
    # A note that began with "##" would be read as a definition.
    notes = [f"event {note}".strip()[:_NOTE_LENGTH] for note in notes]
    _annotate(path, EVENT_SUFFIX, np.array([time_s for time_s, _ in events]), _COMMENT, notes)
    return []


def _counts(values: np.ndarray) -> np.ndarray:
    limited = np.clip(np.rint(values), _MISSING + 1, FULL_SCALE_COUNTS - 1)
    return np.nan_to_num(limited, nan=_MISSING).astype(np.int32)


def _annotate(
    path: Path, suffix: str, times_s: np.ndarray, symbol: str, notes: list[str] | None = None
) -> None:
    if len(times_s):
        # Readers take a comment at sample 0 for a definition too.
        samples = np.rint(times_s * SAMPLE_RATE_HZ).astype(int).clip(1 if notes else 0)
        wfdb.wrann(
            path.stem,
            suffix,
            samples,
            [symbol] * len(samples),
            aux_note=notes,
            fs=SAMPLE_RATE_HZ,
            write_dir=str(path.parent),
        )
