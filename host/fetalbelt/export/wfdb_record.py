"""A WFDB record in format 24, with an annotation file for each heart's beats."""

from datetime import UTC
from pathlib import Path

import numpy as np
import wfdb

from fetalbelt.analysis.trace import STEP_S
from fetalbelt.export.contents import (
    ACTIVITY_NAME,
    ACTIVITY_UNIT,
    Contents,
    ascii_names,
    one_line,
)
from fetalbelt.records._dates import UTC_COMMENT
from shared_spec.constants import FULL_SCALE_COUNTS, SAMPLE_RATE_HZ
from shared_spec.messages import STEPS_PER_BPM

# Annotators' names may hold only letters.
BEAT_SUFFIXES = {"mother": "mqrs", "fetus1": "fqrs", "fetus2": "tqrs"}
EVENT_SUFFIX = "events"
CONTRACTION_SUFFIX = "uc"
ANNOTATION_SUFFIXES = (*BEAT_SUFFIXES.values(), EVENT_SUFFIX, CONTRACTION_SUFFIX)
_ACTIVITY_STEP = 0.01
_MISSING = -FULL_SCALE_COUNTS  # the format's own mark
_NAME_LENGTH = 60
_NOTE_LENGTH = 255
_COMMENT = '"'


def write_wfdb(contents: Contents, path: Path) -> list[str]:
    """A belt's log has no samples, so its signals are the rates."""
    recording, started = contents.recording, contents.started
    if recording.is_log:
        rate_hz, unit, scale = 1 / STEP_S, "bpm", 1 / STEPS_PER_BPM
        names = [f"Rate_{heart}" for heart in contents.traces_bpm]
        columns = list(contents.traces_bpm.values())
    else:
        rate_hz, unit, scale = SAMPLE_RATE_HZ, "uV", contents.microvolts_per_count
        names = ascii_names(recording.channel_names, _NAME_LENGTH)
        names += [ecg.name for ecg in contents.ecgs]
        columns = [*recording.samples_uv.T, *(ecg.values_uv for ecg in contents.ecgs)]
    units, scales = [unit] * len(columns), [scale] * len(columns)
    if contents.activity is not None:
        names, units = [*names, ACTIVITY_NAME], [*units, ACTIVITY_UNIT]
        scales.append(_ACTIVITY_STEP)
        held = np.repeat(contents.activity, round(STEP_S * SAMPLE_RATE_HZ))
        columns.append(held[: recording.sample_count])
    counts = [_counts(column / step) for column, step in zip(columns, scales, strict=True)]
    width = len(columns)
    is_zoned = bool(started and started.tzinfo)
    started = started.astimezone(UTC) if started and is_zoned else started
    comments = [
        "Recorded by fetalbelt, a research prototype." + f" {UTC_COMMENT}" * is_zoned,
        *(f"{key}: {value}" for key, value in contents.whose.items()),
        *(f"{name} filters: {text}" for name, text in contents.filters.items() if name in names),
    ]
    wfdb.wrsamp(
        path.stem,
        fs=rate_hz,
        units=units,
        sig_name=names,
        d_signal=np.column_stack(counts),
        fmt=["24"] * width,
        adc_gain=[1 / step for step in scales],
        baseline=[0] * width,
        comments=[_ascii(comment) for comment in comments],
        base_datetime=started and started.replace(tzinfo=None, microsecond=0),
        write_dir=str(path.parent),
    )
    for heart, suffix in BEAT_SUFFIXES.items():
        _annotate(path, suffix, contents.results.beat_times_s(heart), "N")
    events = sorted(recording.events)
    notes = [_ascii(text) for _, text in events]
    # A note that began with "##" would be read as a definition.
    notes = [f"event {note}".strip()[:_NOTE_LENGTH] for note in notes]
    _annotate(path, EVENT_SUFFIX, np.array([time_s for time_s, _ in events]), _COMMENT, notes)
    times_s = np.ravel([one[:3] for one in contents.contractions])
    notes = [f"contraction {part}" for part in ("start", "peak", "stop")] * len(
        contents.contractions
    )
    _annotate(path, CONTRACTION_SUFFIX, times_s, _COMMENT, notes)
    return []


def _ascii(text: str) -> str:
    return one_line(text).encode("ascii", "backslashreplace").decode()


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
