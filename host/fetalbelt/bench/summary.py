"""A data set's figures, from those of its records."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fetalbelt.bench.cases import FAULTY_LABELS
from fetalbelt.bench.running import CaseScore
from fetalbelt.scoring import HeartScore, percent
from fetalbelt.scoring.measures import pooled_error_rate

SUCCESS_ERROR_RATES = (10, 30, 50)  # %; those of Kotas 2016, table 3
LATER_FIRST_RATE_S = 2.0  # a search for the fetus takes so long, so more is over one more search

FIGURES: dict[str, Callable[[HeartScore], float | None]] = {
    "sensitivity": lambda heart: heart.beats.sensitivity,
    "ppv": lambda heart: heart.beats.ppv,
    "f1": lambda heart: heart.beats.f1,
    "timing_error_ms": lambda heart: heart.beats.timing_error_ms,
    "rate_coverage": lambda heart: heart.rates.coverage,
    "rates_within_tolerance": lambda heart: heart.rates.within_tolerance,
    "first_rate_s": lambda heart: heart.delay.first_rate_s,
    "delay_99_s": lambda heart: heart.delay.percentile_99_s,
}


@dataclass(frozen=True)
class TwinSummary:
    error_rate: float
    false_negatives: int
    false_positives: int
    true_beats: int
    # For each error rate: in how many records both twins, one, and neither stay under it.
    successes: dict[int, tuple[int, int, int]]


def mean_figures(scores: Iterable[CaseScore]) -> dict[str, float | None]:
    """Each figure's mean over the records' labelled hearts."""
    hearts = [heart for score in scores for heart in score.hearts.values()]
    return {name: mean_of(map(figure, hearts)) for name, figure in FIGURES.items()}


def stress_figures(
    scores: Sequence[CaseScore], clean: Sequence[CaseScore]
) -> dict[str, float | None]:
    """The figures of some records under a stress. `clean` are the same records without it."""
    hearts, before = (
        [h for score in one for h in score.hearts.values()] for one in (scores, clean)
    )
    means = mean_figures(scores)
    # Over all the time with a rate, so that a record with few rates has as little say.
    wrong_s = sum(map(_off_s, hearts))
    are_later = [
        (heart.delay.first_rate_s or np.inf) > was.delay.first_rate_s + LATER_FIRST_RATE_S
        for heart, was in zip(hearts, before, strict=True)
        if was.delay.first_rate_s
    ]
    instructions = mean_of(score.summary.get("instructions_per_s") for score in scores)
    return {
        "f1": means["f1"],
        "worst_f1": min(heart.beats.f1 or 0.0 for heart in hearts),
        "rate_coverage": means["rate_coverage"],
        "wrong_rates": percent(wrong_s, sum(heart.rates.compared_s for heart in hearts)),
        "first_rate_s": means["first_rate_s"],
        "later_first_rates": sum(are_later) if are_later else None,
        "million_instructions_per_s": instructions and instructions / 1e6,
    }


def mean_of(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def record_groups(scores: Sequence[CaseScore]) -> dict[str, list[CaseScore]]:
    """The records with sound labels, if some have faulty ones; and all."""
    sound = [score for score in scores if score.record not in FAULTY_LABELS]
    return ({"sound": sound} if 0 < len(sound) < len(scores) else {}) | {"all": list(scores)}


def sweep_groups(scores: Sequence[CaseScore]) -> dict[str, list[CaseScore]]:
    """The sets of each size, and each record's best set. Only labels can tell which that is."""
    groups: dict[str, list[CaseScore]] = {}
    best: dict[str, CaseScore] = {}
    for score in scores:
        groups.setdefault(f"{len(score.summary['channel_names'])}-channel", []).append(score)
        rivals = (best.get(score.record, score), score)
        best[score.record] = max(rivals, key=lambda rival: mean_figures([rival])["f1"] or 0)
    return groups | {"best": list(best.values())}


def twin_summary(scores: Sequence[CaseScore]) -> TwinSummary:
    twins = [[heart.beats for heart in score.hearts.values()] for score in scores]
    beats = [twin for pair in twins for twin in pair]

    def successes(limit: float) -> tuple[int, int, int]:
        counts = [sum((twin.error_rate or 0) < limit for twin in pair) for pair in twins]
        return counts.count(2), counts.count(1), counts.count(0)

    return TwinSummary(
        error_rate=pooled_error_rate(beats),
        false_negatives=sum(twin.false_negatives for twin in beats),
        false_positives=sum(twin.false_positives for twin in beats),
        true_beats=sum(twin.true_positives + twin.false_negatives for twin in beats),
        successes={limit: successes(limit) for limit in SUCCESS_ERROR_RATES},
    )


def _off_s(heart: HeartScore) -> float:
    """The time with a rate that is further from the true one than the tolerance."""
    return heart.rates.compared_s * (1 - (heart.rates.within_tolerance or 0) / 100)
