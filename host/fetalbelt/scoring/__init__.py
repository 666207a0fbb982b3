"""How well detected beats and rates agree with the true ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from fetalbelt.dsp._beats import DEFAULT_TOLERANCE_S, LONGEST_INTERVAL_S, match_beats, true_rate_bpm
from fetalbelt.dsp._beats import TRUE_RATE_WINDOW_S as TRUE_RATE_WINDOW_S
from fetalbelt.dsp._beats import Matches as Matches
from fetalbelt.recording.results import Results
from fetalbelt.records.labels import Labels, Span
from shared_spec.constants import HEART_NAMES, MOTHER

RATE_TOLERANCE = 0.10  # a rate within this share of the true one is right
START_UP_S = 12.0  # rate coverage counts from here: the board's first rate is due by then
_FETUSES = HEART_NAMES[MOTHER + 1 :]


@dataclass(frozen=True)
class BeatScore:
    """Shares are percentages. A figure with nothing to rest on is None."""

    true_positives: int
    false_positives: int
    false_negatives: int
    sensitivity: float | None
    ppv: float | None
    accuracy: float | None  # TP / (TP + FP + FN)
    f1: float | None
    error_rate: float | None  # (FP + FN) / true beats
    timing_error_ms: float | None  # mean size of detected less true, over the matched beats
    timing_bias_ms: float | None  # the same with its sign


@dataclass(frozen=True)
class RateScore:
    coverage: float | None  # % of the time after start-up, with a true rate, that has a rate
    within_tolerance: float | None  # % of the rates shown that are within 10% of the true one
    mean_error_bpm: float | None  # mean size of the error
    rms_error_bpm: float | None
    unfounded_s: float  # how long a rate was shown far from any true beat
    compared_s: float = 0.0  # how long a rate was shown beside a true one


@dataclass(frozen=True)
class Delay:
    """How long a board took to report. Beats count from the first rate on."""

    first_rate_s: float | None
    median_s: float | None
    percentile_99_s: float | None
    longest_s: float | None


@dataclass(frozen=True)
class HeartScore:
    detected_as: str  # twins are numbered in no fixed order, so this may be the other name
    beats: BeatScore
    rates: RateScore
    delay: Delay


def score(
    results: Results, labels: Labels, tolerance_s: float = DEFAULT_TOLERANCE_S
) -> dict[str, HeartScore]:
    """Score each labelled heart. Twins are paired with their labels in the better way.

    Examples:
        >>> pregnancy = fetalbelt.generate(20)
        >>> scores = fetalbelt.score(fetalbelt.extract(pregnancy.record), pregnancy.labels)
        >>> scores["fetus1"].beats.f1 > 98
        True
    """
    pairing = pair_hearts(results, labels, tolerance_s)
    return {
        heart: HeartScore(
            detected_as=pairing[heart],
            beats=score_beats(
                true_s,
                results.beat_times_s(pairing[heart]),
                tolerance_s,
                labels.excluded_for(heart),
            ),
            rates=score_rates(
                true_s, *results.rate_trace(pairing[heart]), labels.excluded_for(heart)
            ),
            delay=reporting_delay(results, pairing[heart]),
        )
        for heart, true_s in labels.beat_times_s.items()
    }


def pair_hearts(results: Results, labels: Labels, tolerance_s: float) -> dict[str, str]:
    """The detected heart that stands for each labelled one, the same for the whole record."""
    labelled = [heart for heart in _FETUSES if heart in labels.beat_times_s]

    def matched_count(order: Sequence[str]) -> int:
        pairs = zip(labelled, order, strict=True)
        return sum(
            len(match_beats(labels.beat_times_s[true], results.beat_times_s(found), tolerance_s)[0])
            for true, found in pairs
        )

    # With one labelled fetus there is no choice: a board's second guess earns nothing.
    best = max(permutations(labelled), key=matched_count)
    return {heart: heart for heart in labels.beat_times_s} | dict(zip(labelled, best, strict=True))


def score_beats(
    true_s: ArrayLike,
    detected_s: ArrayLike,
    tolerance_s: float = DEFAULT_TOLERANCE_S,
    excluded_s: Sequence[Span] = (),
) -> BeatScore:
    """Compare two lists of beat times. Beats of both inside the excluded spans are left out."""
    true, detected = (np.sort(np.asarray(times, dtype=float)) for times in (true_s, detected_s))
    true, detected = true[outside(true, excluded_s)], detected[outside(detected, excluded_s)]
    matches = match_beats(true, detected, tolerance_s)
    errors_ms = 1000 * (detected[matches.detected_indices] - true[matches.true_indices])
    hits = len(errors_ms)
    false, missed = len(detected) - hits, len(true) - hits
    return BeatScore(
        true_positives=hits,
        false_positives=false,
        false_negatives=missed,
        sensitivity=percent(hits, len(true)),
        ppv=percent(hits, len(detected)),
        accuracy=percent(hits, hits + false + missed),
        f1=percent(2 * hits, 2 * hits + false + missed),
        error_rate=percent(false + missed, len(true)),
        timing_error_ms=_mean(np.abs(errors_ms)),
        timing_bias_ms=_mean(errors_ms),
    )


def score_rates(
    true_s: np.ndarray, times_s: np.ndarray, bpm: np.ndarray, excluded_s: Sequence[Span] = ()
) -> RateScore:
    """Compare a rate trace, NaN where blank, with the rate of the true beats."""
    step_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 0.0
    counted = outside(times_s, excluded_s)
    times_s, bpm, true_s = times_s[counted], bpm[counted], np.sort(true_s)
    true_bpm = true_rate_bpm(true_s, times_s)
    shown, known = np.isfinite(bpm), np.isfinite(true_bpm)
    due = known & (times_s >= START_UP_S)
    errors_bpm = np.abs(bpm - true_bpm)[shown & known]
    right = errors_bpm <= RATE_TOLERANCE * true_bpm[shown & known]
    nearby = np.searchsorted(true_s, [times_s - LONGEST_INTERVAL_S, times_s + LONGEST_INTERVAL_S])
    mean_square = _mean(errors_bpm**2)
    return RateScore(
        coverage=percent(np.sum(shown & due), np.sum(due)),
        within_tolerance=percent(np.sum(right), len(right)),
        mean_error_bpm=_mean(errors_bpm),
        rms_error_bpm=None if mean_square is None else mean_square**0.5,
        unfounded_s=step_s * int(np.sum(shown & (nearby[0] == nearby[1]))),
        compared_s=step_s * len(right),
    )


def reporting_delay(results: Results, heart: str = "fetus1") -> Delay:
    """Results that do not say when they were reported, such as a method's, have no delay."""
    rates = [rate for rate in results.rates if rate.heart == heart and rate.bpm is not None]
    first_rate_s = min((r.reported_s for r in rates if r.reported_s is not None), default=None)
    delays_s = [
        beat.reported_s - beat.time_s
        for beat in results.beats
        if beat.heart == heart
        and beat.reported_s is not None
        and beat.time_s >= (first_rate_s or 0.0)
    ]
    if not delays_s:
        return Delay(first_rate_s, None, None, None)
    return Delay(first_rate_s, *np.percentile(delays_s, [50, 99, 100]).tolist())


def outside(times_s: np.ndarray, spans_s: Sequence[Span]) -> np.ndarray:
    kept = np.ones(len(times_s), dtype=bool)
    for start_s, stop_s in spans_s:
        kept &= (times_s < start_s) | (times_s > stop_s)
    return kept


def percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole else None


def _mean(values: np.ndarray) -> float | None:
    return float(np.mean(values)) if len(values) else None
