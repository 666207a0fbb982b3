"""Lines a belt's rates up with a bedside monitor's, and gives what validation studies give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, signal

from fetalbelt.analysis.trace import STEP_S, filled, smoothed, to_steps
from fetalbelt.analysis.uterus import Contraction
from fetalbelt.records.labels import Span
from fetalbelt.scoring import RATE_TOLERANCE, percent
from fetalbelt.scoring.measures import BlandAltman, bland_altman

EPOCH_S = 2.0
LEAST_OVERLAP_S = 5  # of two episodes that are the same one
_LEAST_SHARED_S = 120
_TREND_S = 30.0  # slower changes fit at many offsets
_SMOOTHING_S = 1.0  # about what a Doppler monitor averages over
_SWING_BPM = 5.0  # a halved or doubled rate counts for no more than this
_RIVAL_S = 30.0  # an offset further from the best is another answer
_LEAST_LEAD = 1.5  # of the best offset's evidence, over that of any other answer
_LEAST_CORRELATION = 0.5


class Fit(NamedTuple):
    offset_s: float  # the belt's time at the monitor's first rate
    correlation: float


class RateAgreement(NamedTuple):
    epochs: int  # in which the monitor has a rate
    positive_percent_agreement: float | None
    bland_altman_bpm: BlandAltman | None  # the belt's less the monitor's


class ContractionAgreement(NamedTuple):
    both: int
    belt_only: int
    monitor_only: int
    positive_percent_agreement: float | None  # the share of the monitor's that the belt has too


def best_fit(belt_bpm: np.ndarray, monitor_bpm: np.ndarray) -> Fit | None:
    """Where the two traces' swings correlate best; None unless one offset clearly wins."""
    if not (np.isfinite(belt_bpm).any() and np.isfinite(monitor_bpm).any()):
        return None
    (one, has_one), (other, has_other) = map(_swings, (belt_bpm, monitor_bpm))
    shared, products, own, others = (
        signal.correlate(*pair, method="fft")
        for pair in ((has_one, has_other), (one, other), (one**2, has_other), (has_one, other**2))
    )
    correlations = products / np.sqrt(own.clip(1) * others.clip(1))
    # Fisher's z, weighed by the length: a short overlap fits well by chance.
    evidence = np.arctanh(correlations.clip(0, 0.999)) * np.sqrt(shared.clip(0))
    evidence[shared < to_steps(_LEAST_SHARED_S)] = 0
    lags_s = STEP_S * signal.correlation_lags(len(one), len(other))
    best = int(np.argmax(evidence))
    rival = evidence[np.abs(lags_s - lags_s[best]) > _RIVAL_S].max(initial=0)
    if evidence[best] <= _LEAST_LEAD * rival or correlations[best] < _LEAST_CORRELATION:
        return None
    return Fit(float(lags_s[best]), float(correlations[best]))


def shifted(trace: np.ndarray, offset_s: float, step_count: int) -> np.ndarray:
    """A monitor's trace on the belt's time axis."""
    places = np.arange(step_count) - to_steps(offset_s)
    return np.where((places >= 0) & (places < len(trace)), trace.take(places, mode="clip"), np.nan)


def epoch_means(trace: np.ndarray) -> np.ndarray:
    """NaN where over half of an epoch is blank."""
    length = int(to_steps(EPOCH_S))
    epochs = trace[: len(trace) // length * length].reshape(-1, length)
    counts = np.isfinite(epochs).sum(axis=1)
    return np.where(2 * counts >= length, np.nansum(epochs, axis=1) / counts.clip(1), np.nan)


def rate_agreement(belt_bpm: np.ndarray, monitor_bpm: np.ndarray) -> RateAgreement:
    """Of epochs on one time axis. One in which only the belt is blank counts against it."""
    agreeing = int(np.sum(np.abs(belt_bpm - monitor_bpm) <= RATE_TOLERANCE * monitor_bpm))
    epochs = int(np.isfinite(monitor_bpm).sum())
    return RateAgreement(epochs, percent(agreeing, epochs), bland_altman(belt_bpm, monitor_bpm))


def contraction_agreement(
    belt: Sequence[Contraction], monitor: Sequence[Contraction], is_compared: np.ndarray
) -> ContractionAgreement:
    """Of those on one time axis that peak in the compared steps."""
    ours, theirs = (
        [
            (one.start_s, one.stop_s)
            for one in contractions
            if 0 <= (step := to_steps(one.peak_s)) < len(is_compared) and is_compared[step]
        ]
        for contractions in (belt, monitor)
    )
    both = matched_count(ours, theirs)
    return ContractionAgreement(
        both, len(ours) - both, len(theirs) - both, percent(both, len(theirs))
    )


def matched_count(ours: Sequence[Span], theirs: Sequence[Span]) -> int:
    """One to one, where they overlap by 5 s."""
    one, other = np.reshape(ours, (-1, 1, 2)), np.reshape(theirs, (1, -1, 2))
    overlaps_s = np.minimum(one, other)[..., 1] - np.maximum(one, other)[..., 0]
    can_match = overlaps_s >= LEAST_OVERLAP_S
    return int(can_match[optimize.linear_sum_assignment(can_match, maximize=True)].sum())


def _swings(bpm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    is_there, whole = np.isfinite(bpm), filled(bpm)
    trend = ndimage.median_filter(whole, int(to_steps(_TREND_S)) | 1, mode="nearest")
    swings = smoothed(is_there * np.tanh((whole - trend) / _SWING_BPM), _SMOOTHING_S)
    return is_there * swings, is_there * 1.0
