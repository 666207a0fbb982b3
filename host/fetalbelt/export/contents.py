"""What an export holds, whatever its format."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from fetalbelt.analysis.trace import even_trace, runs
from fetalbelt.errors import InputError
from fetalbelt.labels import Span
from fetalbelt.recording import Recording
from fetalbelt.results import Results
from shared_spec.constants import HEART_NAMES, MOTHER, SAMPLE_RATE_HZ


@dataclass(frozen=True)
class Contents:
    recording: Recording
    results: Results
    fetal_ecgs_uv: dict[str, np.ndarray]  # by heart
    traces_bpm: dict[str, np.ndarray]  # by heart, four a second for the whole recording
    gaps_s: list[Span]
    started: datetime | None  # in UTC
    microvolts_per_count: float  # the coarsest of the sessions', whose range holds them all


def gather(recording: Recording) -> Contents:
    if recording.sample_count == 0:
        raise InputError(f"{recording.path} holds no samples.")
    results = recording.results()
    named = {row.heart for rows in (results.beats, results.rates) for row in rows}
    hearts = [heart for heart in HEART_NAMES if heart in named]
    step_count = len(even_trace([], [], recording.duration_s))
    is_missing = np.isnan(recording.samples_uv).all(axis=1)
    return Contents(
        recording=recording,
        results=results,
        fetal_ecgs_uv={h: recording.fetal_ecg_uv(h) for h in hearts if h != HEART_NAMES[MOTHER]},
        traces_bpm={
            heart: even_trace(*results.rate_trace(heart), recording.duration_s)[:step_count]
            for heart in hearts
        },
        gaps_s=[
            (start / SAMPLE_RATE_HZ, stop / SAMPLE_RATE_HZ) for start, stop in runs(is_missing)
        ],
        started=recording.started,
        microvolts_per_count=max(s.hello["microvolts_per_count"] for s in recording.sessions),
    )


def ecg_name(heart: str) -> str:
    return f"ECG_{heart}"


def one_line(text: str) -> str:
    """Without the control characters that end a field in a header or an annotation."""
    return "".join(character if character.isprintable() else " " for character in text)


def ascii_names(names: tuple[str, ...], length: int) -> list[str]:
    """Channel names for a header that holds only short, distinct ASCII texts."""
    plain = [one_line(name).encode("ascii", "replace").decode()[:length].strip() for name in names]
    if all(plain) and len(set(plain)) == len(plain):
        return plain
    return [f"Abdomen_{number + 1}" for number in range(len(names))]
