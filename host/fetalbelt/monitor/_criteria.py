"""Dawes and Redman's criteria for the page, from the same function as the report's."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fetalbelt.analysis._dawes_redman import (
    CHECKED_MINUTES,
    CRITERIA,
    dawes_redman,
    movement_times_s,
)
from fetalbelt.monitor.history import STEPS_PER_S


def last_check_minute(time_s: float) -> int:
    """0 until the first."""
    return max((minute for minute in CHECKED_MINUTES if 60 * minute <= time_s), default=0)


def steps_until(minute: int) -> int:
    return round(60 * minute * STEPS_PER_S)


def criteria_event(
    minute: int,
    traces_bpm: Mapping[str, list[float]],
    beats_s: Mapping[str, np.ndarray],
    events: Iterable[tuple[float, str]],
) -> dict[str, Any]:
    """Each check up to that minute, for each fetus in `beats_s`. A trace has 0 for no rate."""
    movements_s, hearts = movement_times_s(events), {}
    for heart, times_s in beats_s.items():
        bpm = np.array(traces_bpm[heart])
        found = dawes_redman(
            np.where(bpm > 0, bpm, np.nan),
            times_s[times_s < 60 * minute],
            movements_s,
            is_twin=len(beats_s) > 1,
        )
        hearts[heart] = {
            "stv_ms": found.measures and round(found.measures.stv_ms, 1),
            "basal_bpm": found.measures and round(found.measures.basal_bpm),
            "checks": [
                {"minute": at, **{k: None if v is None else bool(v) for k, v in criteria.items()}}
                for at, criteria in found.checks
            ],
        }
    return {"type": "criteria", "time_s": 60.0 * minute, "texts": CRITERIA, "hearts": hearts}
