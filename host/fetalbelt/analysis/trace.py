"""A trace: one heart's rates in bpm, four a second from time 0, with NaN where there is none."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from fetalbelt.errors import InputError
from fetalbelt.recording.reader import MAX_DAYS
from fetalbelt.records.labels import Span
from fetalbelt.scoring import percent
from shared_spec.constants import RATE_PERIOD_SAMPLES, SAMPLE_RATE_HZ

STEP_S = RATE_PERIOD_SAMPLES / SAMPLE_RATE_HZ


class SignalLoss(NamedTuple):
    percent: float | None
    spans_s: list[Span]


def to_steps(time_s: ArrayLike) -> np.ndarray:
    """The nearest step. Halves all go up, so that no two rates of a run fall on one step."""
    return np.floor(np.asarray(time_s, dtype=float) / STEP_S + 0.5).astype(int)


def even_trace(times_s: ArrayLike, bpm: ArrayLike, duration_s: float = 0.0) -> np.ndarray:
    """Rates as a trace that lasts to the last of them, and for at least `duration_s`."""
    times, rates = np.asarray(times_s, dtype=float), np.asarray(bpm, dtype=float)
    if max(times.max(initial=0), duration_s) > MAX_DAYS * 86_400:
        raise InputError(f"The rates span more than {MAX_DAYS} days.")
    steps, rates = to_steps(times[times >= 0]), rates[times >= 0]
    trace = np.full(max(steps.max(initial=-1) + 1, math.ceil(duration_s / STEP_S)), np.nan)
    trace[steps] = np.where(rates > 0, rates, np.nan)
    return trace


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def filled(trace: np.ndarray, longest_s: float = math.inf) -> np.ndarray:
    """With straight lines across the gaps; with `longest_s`, only the inner ones up to that."""
    known = np.flatnonzero(np.isfinite(trace))
    if len(known) == 0:
        return trace.copy()
    lines = np.interp(np.arange(len(trace)), known, trace[known])
    for start, stop in runs(np.isnan(trace)) if longest_s < math.inf else ():
        if start == 0 or stop == len(trace) or (stop - start) * STEP_S > longest_s:
            lines[start:stop] = np.nan
    return lines


def smoothed(trace: np.ndarray, sigma_s: float) -> np.ndarray:
    """By a Gaussian of that standard deviation."""
    return ndimage.gaussian_filter1d(trace, sigma_s / STEP_S, mode="nearest", truncate=3)


def signal_loss(trace: ArrayLike) -> SignalLoss:
    """The share of the time without a rate, and where."""
    is_lost = np.isnan(np.asarray(trace, dtype=float))
    spans_s = [(start * STEP_S, stop * STEP_S) for start, stop in runs(is_lost)]
    return SignalLoss(percent(is_lost.sum(), len(is_lost)), spans_s)
