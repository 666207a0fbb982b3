"""What the report needs of the beats and rates. Their rows are not kept: a day's take 300 MB."""

from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fetalbelt.analysis import even_trace
from fetalbelt.analysis._wear import UNREPORTED_S
from fetalbelt.detection.hearts import FETUS_NAMES, MOTHER_NAME
from fetalbelt.recording import Recording
from fetalbelt.recording.reasons import ReasonTally
from fetalbelt.recording.results import Results, read_results
from fetalbelt.records.labels import Labels
from fetalbelt.report.comparing import Comparison, compare
from shared_spec.constants import HEART_NAMES


class Columns(NamedTuple):
    """One heart's."""

    trace: np.ndarray
    beats_s: np.ndarray
    qualities: np.ndarray  # of the beats


class Tables(NamedTuple):
    hearts: dict[str, Columns]  # the mother, the first fetus, and a twin if there is a row of it
    comparisons: dict[str, dict[str, Comparison]]  # by truth, then by heart
    reasons: ReasonTally
    summary: dict[str, Any]


def read_tables(
    source: Recording | Path, labels: Labels | None, reference: Callable[[Results], Labels] | None
) -> Tables:
    """Of a recording or of a results folder, and beside `labels` and what `reference` gives."""
    if isinstance(source, Recording):
        results, least_s = source.results(), source.duration_s - UNREPORTED_S
    else:
        results, least_s = read_results(source), 0.0
    truths = {"labels": labels} if labels else {}
    if reference:
        truths["reference"] = reference(results)
    reasons = ReasonTally()
    reasons.add(results.rates, results.hearing)
    return Tables(
        _hearts(results, least_s),
        {truth: compare(results, beats) for truth, beats in truths.items()},
        reasons,
        results.summary,
    )


def _hearts(results: Results, least_s: float) -> dict[str, Columns]:
    named = {row.heart for rows in (results.beats, results.rates) for row in rows}
    names = [name for name in HEART_NAMES if name in named or name in (MOTHER_NAME, FETUS_NAMES[0])]
    return {name: _columns(results, name, least_s) for name in names}


def _columns(results: Results, name: str, least_s: float) -> Columns:
    beats = sorted((beat for beat in results.beats if beat.heart == name), key=attrgetter("time_s"))
    return Columns(
        even_trace(*results.rate_trace(name), least_s),
        np.array([beat.time_s for beat in beats]),
        np.array([beat.quality for beat in beats]),
    )
