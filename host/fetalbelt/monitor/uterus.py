"""The uterine activity as it comes: the report's method, on the last ten minutes."""

import math
from typing import Any

import numpy as np

from fetalbelt._support.naming import NO_ACTIVITY_TEXTS
from fetalbelt.analysis.band_powers import BandPowers
from fetalbelt.analysis.trace import STEP_S, to_steps
from fetalbelt.analysis.uterus import HIGH_PASSED, REST_WINDOW_S, SETTLED_S, activity_of
from shared_spec.constants import MAX_CHANNELS, SAMPLE_RATE_HZ

_UPDATE_S = 4
_FIRST_S = 28  # late enough to have a resting level, and still under 30 s behind


class UterusWatch:
    """It outlasts a run, so that a reset of the board does not lose the resting level."""

    def __init__(self) -> None:
        self._powers = BandPowers(MAX_CHANNELS, SAMPLE_RATE_HZ)
        self._next_s = 0.0
        self._due_s = _FIRST_S
        self._drawn_s = 0
        self._marked_s = -math.inf

    def add(self, start_s: float, block_uv: np.ndarray, unusable_mask: int) -> list[dict[str, Any]]:
        """Take raw samples. Now and then, give a `uterus` event and any new `contraction`."""
        leads_uv = np.full((len(block_uv), MAX_CHANNELS), np.nan)
        leads_uv[:, : block_uv.shape[1]] = block_uv
        leads_uv[:, unusable_mask >> np.arange(MAX_CHANNELS) & 1 == 1] = np.nan
        if abs(start_s - self._next_s) > STEP_S / 2:
            leads_uv[0] = np.nan  # after a gap, the leads' offsets are new
        self._next_s = start_s + len(block_uv) / SAMPLE_RATE_HZ
        self._powers.forget_before(int(start_s) - REST_WINDOW_S)
        self._powers.add(start_s, leads_uv)
        if self._next_s < self._due_s:
            return []
        self._due_s = int(self._next_s) + _UPDATE_S
        return self._events(int(self._next_s) - SETTLED_S)

    def _events(self, settled_s: int) -> list[dict[str, Any]]:
        first_s = self._powers.first_s
        activity = activity_of(self._powers.powers_uv2(), self._next_s - first_s)
        start_s, self._drawn_s = max(self._drawn_s, first_s), settled_s
        fresh = activity.trace[to_steps(start_s - first_s) : to_steps(settled_s - first_s)]
        events = [
            {
                "type": "uterus",
                "time_s": start_s,
                "activity": [None if math.isnan(x) else round(x, 2) for x in fresh.tolist()],
                "status": activity.status,
                "readable_percent": round(100 * float(np.isfinite(activity.trace).mean())),
                "reason": NO_ACTIVITY_TEXTS[HIGH_PASSED] if activity.status == HIGH_PASSED else "",
            }
        ]
        for one in activity.contractions:
            begin_s, peak_s, stop_s = (first_s + time_s for time_s in one[:3])
            if self._marked_s < peak_s and stop_s <= settled_s:
                found = one._replace(
                    start_s=max(begin_s, self._marked_s), peak_s=peak_s, stop_s=stop_s
                )
                events.append({"type": "contraction", **found._asdict()})
                self._marked_s = stop_s
        return events
