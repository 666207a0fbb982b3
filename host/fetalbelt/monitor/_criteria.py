"""Dawes and Redman's criteria for the page. As in the report, they count from the first rate."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from fetalbelt.analysis._dawes_redman import (
    CHECKED_MINUTES,
    CRITERIA,
    dawes_redman,
    movement_times_s,
)
from fetalbelt.monitor.history import STEPS_PER_S


def checked_spans_s(firsts_s: Mapping[str, float], until_s: float) -> dict[str, tuple[float, int]]:
    """For each fetus that has had a check by then: its first rate's time, and the latest minute."""
    return {
        heart: (first_s, minutes[-1])
        for heart, first_s in sorted(firsts_s.items())
        if (minutes := [one for one in CHECKED_MINUTES if first_s + 60 * one <= until_s])
    }


def criteria_event(
    spans: Mapping[str, tuple[float, int]],
    read_traces: Callable[[int, int], Mapping[str, list[float]]],
    beats_s: Mapping[str, np.ndarray],
    events: Iterable[tuple[float, str]],
    is_twin: bool,
) -> dict[str, Any]:
    """Every check so far. `read_traces` is as `RateHistory.read`."""
    movements_s, hearts = np.array(movement_times_s(events)), {}
    for heart, (first_s, minute) in spans.items():
        steps = round(first_s * STEPS_PER_S), round(60 * minute * STEPS_PER_S)
        bpm, times_s = np.array(read_traces(*steps)[heart]), beats_s[heart] - first_s
        measures, checks = dawes_redman(
            np.where(bpm > 0, bpm, np.nan),
            times_s[times_s < 60 * minute],
            (movements_s - first_s).tolist(),
            is_twin,
        )
        hearts[heart] = {
            "stv_ms": measures and round(measures.stv_ms, 1),
            "basal_bpm": measures and round(measures.basal_bpm),
            "checks": [
                {"minute": at, **{k: None if v is None else bool(v) for k, v in criteria.items()}}
                for at, criteria in checks
            ],
        }
    time_s = max((first_s + 60 * minute for first_s, minute in spans.values()), default=0.0)
    return {"type": "criteria", "time_s": time_s, "texts": CRITERIA, "hearts": hearts}
