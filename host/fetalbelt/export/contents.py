"""What an export holds, whatever its format."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import wraps
from itertools import pairwise
from typing import Any

import numpy as np

from fetalbelt._support.naming import NO_ACTIVITY_TEXTS
from fetalbelt.analysis.trace import even_trace, runs
from fetalbelt.analysis.uterus import HIGH_PASSED, MEASURED, Contraction, uterine_activity
from fetalbelt.errors import InputError
from fetalbelt.recording import Recording
from fetalbelt.recording.results import Results
from fetalbelt.records.labels import Span
from shared_spec.constants import HEART_NAMES, MOTHER, SAMPLE_RATE_HZ

ACTIVITY_NAME, ACTIVITY_UNIT = "Uterus", "x_rest"


def _samples_may_be_left_out(contents: Any) -> Any:
    """Release 0.1 had no `samples_uv`, so its calls give the ECGs third."""
    initialise = contents.__init__

    @wraps(initialise)
    def in_either_form(self: Any, *values: Any, **named: Any) -> None:
        if len(values) > 2 and isinstance(values[2], dict):
            values = (*values[:2], values[0].samples_uv, *values[2:])
        elif len(values) <= 2 and "samples_uv" not in named:
            named["samples_uv"] = (values[0] if values else named["recording"]).samples_uv
        initialise(self, *values, **named)

    contents.__init__ = in_either_form
    return contents


@_samples_may_be_left_out
@dataclass(frozen=True)
class Contents:
    recording: Recording
    results: Results
    samples_uv: np.ndarray  # (samples, channels); empty for a belt's log
    fetal_ecgs_uv: dict[str, np.ndarray]  # by heart
    traces_bpm: dict[str, np.ndarray]  # by heart, four a second for the whole recording
    gaps_s: list[Span]
    started: datetime | None  # in UTC
    microvolts_per_count: float  # the coarsest of the sessions', whose range holds them all
    activity: np.ndarray | None = None  # the uterus's, as long as the traces, if it can be read
    contractions: list[Contraction] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def gather(recording: Recording) -> Contents:
    if recording.sample_count == 0:
        raise InputError(f"{recording.path} holds no {'run' if recording.is_log else 'samples'}.")
    results = recording.results()
    named = {row.heart for rows in (results.beats, results.rates) for row in rows}
    hearts = [heart for heart in HEART_NAMES if heart in named]
    if recording.is_log and not hearts:
        raise InputError(f"{recording.path} holds no beat and no rate.")
    step_count = len(even_trace([], [], recording.duration_s))
    fetuses = [] if recording.is_log else [h for h in hearts if h != HEART_NAMES[MOTHER]]
    samples_uv = usable_uv = np.zeros((0, 0))
    if not recording.is_log:
        samples_uv = recording.samples_uv
        usable_uv = np.where(recording.left_out(), np.nan, samples_uv)
    uterus = uterine_activity(usable_uv)
    return Contents(
        recording=recording,
        results=results,
        samples_uv=samples_uv,
        fetal_ecgs_uv={heart: recording.fetal_ecg_uv(heart) for heart in fetuses},
        traces_bpm={
            heart: even_trace(*results.rate_trace(heart), recording.duration_s)[:step_count]
            for heart in hearts
        },
        gaps_s=_gaps_s(recording),
        started=recording.started,
        microvolts_per_count=max(s.hello["microvolts_per_count"] for s in recording.sessions),
        activity=uterus.trace if uterus.status == MEASURED else None,
        contractions=uterus.contractions,
        warnings=[NO_ACTIVITY_TEXTS[HIGH_PASSED]] if uterus.status == HIGH_PASSED else [],
    )


def _gaps_s(recording: Recording) -> list[Span]:
    if recording.is_log:
        return [(stop_s, start_s) for (_, stop_s), (start_s, _) in pairwise(recording.logged_s)]
    is_missing = np.isnan(recording.samples_uv).all(axis=1)
    return [(start / SAMPLE_RATE_HZ, stop / SAMPLE_RATE_HZ) for start, stop in runs(is_missing)]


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
