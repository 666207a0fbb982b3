"""Sets a belt's recording beside a bedside monitor's trace of the same time."""

import math
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from fetalbelt.analysis import UterineActivity
from fetalbelt.analysis._agreement import (
    ContractionAgreement,
    RateAgreement,
    best_fit,
    contraction_agreement,
    epoch_means,
    rate_agreement,
    shifted,
)
from fetalbelt.analysis._wear import flags_of
from fetalbelt.analysis.trace import STEP_S
from fetalbelt.analysis.uterus import MEASURED
from fetalbelt.detection.hearts import MOTHER_NAME
from fetalbelt.errors import InputError
from fetalbelt.report._signals import Signals


class Pair(NamedTuple):
    monitor_heart: str  # twins may be numbered the other way
    monitor_bpm: np.ndarray  # on the belt's time axis
    epochs_bpm: tuple[np.ndarray, np.ndarray]  # the belt's and the monitor's
    agreement: RateAgreement


class Beside(NamedTuple):
    name: str
    offset_s: float  # the belt's time at the trace's start
    offset_from: str  # "rates", "clocks" or "given"
    correlation: float | None
    clock_offset_s: float | None  # how far the monitor's clock is ahead, if both are dated
    compared_s: float
    hearts: dict[str, Pair]
    contractions: ContractionAgreement | None

    def measures(self) -> dict[str, Any]:
        hearts = {
            name: {"monitor_heart": pair.monitor_heart, **pair.agreement._asdict()}
            for name, pair in self.hearts.items()
        }
        return self._asdict() | {"hearts": hearts}


def beside(belt: Signals, monitor: Signals, offset_s: float | None) -> Beside:
    """Over the time in which the belt was worn and the trace runs."""
    stated_s = None
    if belt.clock and monitor.clock:
        stated_s = monitor.clock.started.timestamp() - belt.clock.started.timestamp()
    offset_s, source, correlation = _offset(belt, monitor, offset_s, stated_s)
    count = len(belt.wear.is_due)
    is_compared = belt.wear.is_due & flags_of([belt.span_s], count)
    is_compared &= flags_of([(offset_s, offset_s + monitor.span_s[1])], count)
    if not is_compared.any():
        raise InputError(f"{monitor.path} shares no time with the belt, {offset_s:g} s after it.")

    def pair(ours: str, theirs: str) -> Pair:
        bpm = shifted(monitor.hearts[theirs].trace, offset_s, count)
        traces = (np.where(is_compared, one, np.nan) for one in (belt.hearts[ours].trace, bpm))
        own, other = map(epoch_means, traces)
        return Pair(theirs, bpm, (own, other), rate_agreement(own, other))

    shared = min(len(belt.fetuses), len(monitor.fetuses))
    pairings = (
        {ours: pair(ours, theirs) for ours, theirs in zip(own, other, strict=True)}
        for own in permutations(belt.fetuses, shared)
        for other in permutations(monitor.fetuses, shared)
    )
    hearts = max(pairings, key=_closeness)
    if MOTHER_NAME in monitor.sought:
        hearts[MOTHER_NAME] = pair(MOTHER_NAME, MOTHER_NAME)
    return Beside(
        name=monitor.name,
        offset_s=offset_s,
        offset_from=source,
        correlation=correlation,
        clock_offset_s=None if stated_s is None or source == "clocks" else stated_s - offset_s,
        compared_s=float(is_compared.sum()) * STEP_S,
        hearts=hearts,
        contractions=_contractions(belt.uterus, monitor.uterus, offset_s, is_compared),
    )


def _offset(
    belt: Signals, monitor: Signals, given_s: float | None, stated_s: float | None
) -> tuple[float, str, float | None]:
    if given_s is not None:
        if not abs(given_s) < math.inf:
            raise InputError(f"The offset must be a number of seconds, not {given_s}.")
        return given_s, "given", None
    traces = [(belt.hearts[a], monitor.hearts[b]) for a in belt.fetuses for b in monitor.fetuses]
    if fits := [fit for own, other in traces if (fit := best_fit(own.trace, other.trace))]:
        best = max(fits, key=lambda fit: fit.correlation)
        return best.offset_s, "rates", best.correlation
    if stated_s is not None:
        return stated_s, "clocks", None
    raise InputError(
        f"The fetal rates of {monitor.path} and of the belt fit clearly at no one offset. If they "
        "are of the same time, give the belt's seconds at the trace's start with --beside-offset."
    )


def _closeness(pairs: dict[str, Pair]) -> float:
    """Twins are often within 10% of each other, so each epoch counts by how near it is."""
    return sum(
        np.nansum(1 / (1 + np.abs(np.subtract(*pair.epochs_bpm)))) for pair in pairs.values()
    )


def _contractions(
    belt: UterineActivity, monitor: UterineActivity, offset_s: float, is_compared: np.ndarray
) -> ContractionAgreement | None:
    """Where the tocogram can be read. Where the belt's activity cannot, that counts against it."""
    if not belt.status == monitor.status == MEASURED:
        return None
    moved = [
        one._replace(start_s=one[0] + offset_s, peak_s=one[1] + offset_s, stop_s=one[2] + offset_s)
        for one in monitor.contractions
    ]
    has_tocogram = np.isfinite(shifted(monitor.trace, offset_s, len(is_compared)))
    return contraction_agreement(belt.contractions, moved, is_compared & has_tocogram)
