"""A replay's figures, for the whole record and for each few seconds of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import minimum_filter1d

from fetalbelt.recording.results import Results
from fetalbelt.records.labels import Labels, Span
from fetalbelt.scoring import (
    DEFAULT_TOLERANCE_S,
    LONGEST_INTERVAL_S,
    RATE_TOLERANCE,
    START_UP_S,
    match_beats,
    outside,
    pair_hearts,
    reporting_delay,
    true_rate_bpm,
)
from fetalbelt.verify.verdict import Verification
from fetalbelt_hil.heap_probe import HeapUse

WINDOW_S = 5
_SETTLED_HEAP_S = 24  # by now every stage has long held all that it keeps
# Samples that look like addresses keep garbage alive for as long as the window holds them. So
# growth is that of the least heap over a longer time.
_FLOOR_S = 15
_DECIMALS = 2


class Figure(NamedTuple):
    value: float
    windows: list[float | None]  # empty if it is not known by the second


# By "subject measure", such as "fetus1 f1". One with nothing to rest on is left out.
Figures = dict[str, Figure]


def label_figures(results: Results, labels: Labels) -> Figures:
    """Each labelled heart; and the fetus even with no beats, where any rate is a wrong one."""
    figures: Figures = {}
    for heart, found_as in pair_hearts(results, labels, DEFAULT_TOLERANCE_S).items():
        true_s, excluded_s = labels.beat_times_s[heart], labels.excluded_for(heart)
        measures = _beat_figures(true_s, results.beat_times_s(found_as), excluded_s)
        measures |= _rate_figures(true_s, *results.rate_trace(found_as), excluded_s)
        measures |= _delay_figures(results, found_as)
        figures |= _named(heart, measures)
    return figures


def reference_figures(verification: Verification) -> Figures:
    figures: Figures = {}
    for heart, comparison in verification.hearts.items():
        traces, leftovers = verification.traces[heart], comparison.leftovers
        measures = {
            "reference_f1": _beat_figures(traces.reference_s, traces.board_s, ())["f1"],
            "maternal_residue": _whole(leftovers.median_residue),
            "interference": _whole(leftovers.interference),
        }
        figures |= _named(heart, measures)
    return figures


def heap_figures(heap: HeapUse) -> Figures:
    seconds = np.arange(len(heap.allocated_bytes))
    floors = minimum_filter1d(heap.least_live_bytes, _FLOOR_S, origin=(_FLOOR_S - 1) // 2)
    growth = floors - floors[_SETTLED_HEAP_S]
    measures = {
        "allocated_kb_per_s": _mean(seconds, heap.allocated_bytes / 1000),
        "live_heap_kb": _mean(seconds, heap.most_live_bytes / 1000),
        "heap_growth_kb": _mean(seconds[-WINDOW_S:], growth[-WINDOW_S:] / 1000),
    }
    return _named("board", measures)


def cost_figures(summary: dict) -> Figures:
    """What only a Cortex-M image counts."""
    names = ("instructions_per_s", "peak_heap_bytes")
    return _named("board", {name: _whole(summary.get(name)) for name in names})


def _beat_figures(
    true_s: np.ndarray, found_s: np.ndarray, excluded_s: tuple[Span, ...]
) -> dict[str, Figure | None]:
    true_s, found_s = (times_s[outside(times_s, excluded_s)] for times_s in (true_s, found_s))
    true, found = match_beats(true_s, found_s)
    # F1 is the share of all beats, true and found, that have a partner.
    has_partner = np.zeros(len(true_s) + len(found_s))
    has_partner[np.r_[true, len(true_s) + found]] = 100
    return {
        "f1": _mean(np.r_[true_s, found_s], has_partner),
        "timing_ms": _mean(true_s[true], 1000 * np.abs(found_s[found] - true_s[true])),
    }


def _rate_figures(
    true_s: np.ndarray, times_s: np.ndarray, bpm: np.ndarray, excluded_s: tuple[Span, ...]
) -> dict[str, Figure | None]:
    counted = outside(times_s, excluded_s)
    times_s, bpm = times_s[counted], bpm[counted]
    true_bpm = true_rate_bpm(true_s, times_s)
    errors_bpm, shown = np.abs(bpm - true_bpm), np.isfinite(bpm)
    compared, due = np.isfinite(errors_bpm), np.isfinite(true_bpm) & (times_s >= START_UP_S)
    near_a_beat = ~outside(
        times_s, [(at - LONGEST_INTERVAL_S, at + LONGEST_INTERVAL_S) for at in true_s]
    )
    wrong = (errors_bpm > RATE_TOLERANCE * true_bpm) | (shown & ~near_a_beat)
    return {
        "rate_error_bpm": _mean(times_s[compared], errors_bpm[compared]),
        "wrong_rates": _mean(times_s, 100 * wrong),
        "coverage": _mean(times_s[due], 100 * shown[due]),
    }


def _delay_figures(results: Results, heart: str) -> dict[str, Figure | None]:
    first_rate_s = reporting_delay(results, heart).first_rate_s
    if first_rate_s is None:
        return {}
    beats = [beat for beat in results.beats if beat.heart == heart and beat.time_s >= first_rate_s]
    delays_s = [(beat.reported_s or 0.0) - beat.time_s for beat in beats]
    return {
        "delay_s": _mean([beat.time_s for beat in beats], delays_s),
        "first_rate_s": _whole(first_rate_s),
    }


def _mean(times_s: ArrayLike, values: ArrayLike) -> Figure | None:
    values = np.asarray(values, dtype=float)
    if not len(values):
        return None
    windows = (np.maximum(0, times_s) // WINDOW_S).astype(int)
    sums, counts = np.bincount(windows, values).tolist(), np.bincount(windows).tolist()
    means = [round(s / n, _DECIMALS) if n else None for s, n in zip(sums, counts, strict=True)]
    return Figure(round(float(np.mean(values)), _DECIMALS), means)


def _whole(value: float | None) -> Figure | None:
    return None if value is None else Figure(round(value, _DECIMALS), [])


def _named(subject: str, measures: dict[str, Figure | None]) -> Figures:
    return {f"{subject} {name}": figure for name, figure in measures.items() if figure}
