"""Steps on streams of (samples, channels) chunks. None depends on where the chunks were cut."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
from scipy import signal

from fetalbelt.records.source import CHUNK_SAMPLES
from shared_spec.constants import SAMPLE_RATE_HZ

_LONGEST_RAMP_S = 1.0  # a longer gap stays flat, like a detached lead, until its last second
_MAX_RATIO_DENOMINATOR = 10_000  # any rate is met to a few parts in a million, or better
_FILTER_HALF_WIDTH = 16  # in periods of the lower rate
_KAISER_BETA = 8.0  # 80 dB in the stop band


def rechunk(chunks: Iterable[np.ndarray], length: int = CHUNK_SAMPLES) -> Iterator[np.ndarray]:
    """Chunks of one length, but for the last."""
    for window, body in _windows(chunks, length, margin=0):
        yield window[body]


def bridge_gaps(chunks: Iterable[np.ndarray], rate_hz: float) -> Iterator[np.ndarray]:
    """Replace missing samples by a straight line between their neighbours."""
    longest_ramp = math.ceil(_LONGEST_RAMP_S * rate_hz)
    held = None
    for window, body in _windows(chunks, CHUNK_SAMPLES, longest_ramp):
        if held is None:
            held = np.full(window.shape[1], np.nan)
        columns = [
            _bridge(column, before, longest_ramp)
            for column, before in zip(window.T, held, strict=True)
        ]
        held = np.array([_last_known(*pair) for pair in zip(window[body].T, held, strict=True)])
        yield np.column_stack(columns)[body]


def resampled_count(sample_count: int, rate_hz: float) -> int:
    return math.ceil(sample_count * _ratio(rate_hz))


def resample(chunks: Iterable[np.ndarray], rate_hz: float) -> Iterator[np.ndarray]:
    """Resample to the board's rate with a symmetric filter, which delays nothing."""
    up, down = _ratio(rate_hz).as_integer_ratio()
    if up == down:
        yield from chunks
        return
    taps = _resampling_taps(up, down)
    # Windows start on whole periods of both rates.
    margin = down * math.ceil(len(taps) / up / down)
    for window, body in _windows(chunks, down * math.ceil(CHUNK_SAMPLES / down), margin):
        resampled = signal.resample_poly(window, up, down, axis=0, window=taps, padtype="edge")
        yield resampled[body.start * up // down : -(-body.stop * up // down)]


def _ratio(rate_hz: float) -> Fraction:
    return Fraction(SAMPLE_RATE_HZ / rate_hz).limit_denominator(_MAX_RATIO_DENOMINATOR)


def _resampling_taps(up: int, down: int) -> np.ndarray:
    period = max(up, down)
    tap_count = 2 * _FILTER_HALF_WIDTH * period + 1
    taps = signal.firwin(tap_count, 1 / period, window=("kaiser", _KAISER_BETA))
    # Each phase passes DC exactly, or an electrode's offset would become a ripple.
    phases = np.arange(tap_count) % up
    return taps / (up * np.bincount(phases, taps)[phases])


def _bridge(column: np.ndarray, held: float, longest_ramp: int) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(column))
    if len(known) == len(column):
        return column
    places, values = known, column[known]
    if math.isfinite(held) and (len(known) == 0 or known[0] > 0):
        places, values = np.r_[-1, places], np.r_[held, values]
    if len(places) == 0:
        return np.zeros_like(column)
    long_gaps = np.flatnonzero(np.diff(places) > longest_ramp)
    places = np.insert(places, long_gaps + 1, places[long_gaps + 1] - longest_ramp)
    values = np.insert(values, long_gaps + 1, values[long_gaps])
    return np.interp(np.arange(len(column)), places, values)


def _last_known(column: np.ndarray, otherwise: float) -> float:
    known = column[np.isfinite(column)]
    return known[-1] if len(known) else otherwise


def _windows(
    chunks: Iterable[np.ndarray], length: int, margin: int
) -> Iterator[tuple[np.ndarray, slice]]:
    """Consecutive bodies of `length` samples, each in a window with its neighbouring samples."""
    pending: list[np.ndarray] = []
    held = start = 0
    for chunk in chunks:
        pending.append(chunk)
        held += len(chunk)
        while held >= start + length + margin:
            joined = pending[0] if len(pending) == 1 else np.concatenate(pending)
            stop = start + length
            yield joined[: stop + margin], slice(start, stop)
            start = min(margin, stop)
            pending, held = [joined[stop - start :]], held - (stop - start)
    for body_start in range(start, held, length):
        yield np.concatenate(pending), slice(body_start, min(body_start + length, held))
