"""Sets the results beside labels, or beside the reference's beats."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fetalbelt.labels import Labels
from fetalbelt.measures import BlandAltman, bland_altman
from fetalbelt.results import Results
from fetalbelt.scoring import HeartScore, outside, score, true_rate_bpm
from fetalbelt.verify import verify


class Comparison(NamedTuple):
    score: HeartScore
    limits_bpm: BlandAltman | None
    bpm: np.ndarray  # the pairs that the limits rest on
    true_bpm: np.ndarray


def reference_labels(folder: Path) -> Labels:
    """The reference's beats, for each heart that it or the board finds."""
    verification = verify(folder)
    beats_s = {name: traces.reference_s for name, traces in verification.traces.items()}
    return Labels(beats_s, tuple(verification.excluded_s))


def compare(results: Results, labels: Labels) -> dict[str, Comparison]:
    comparisons = {}
    for heart, heart_score in score(results, labels).items():
        times_s, bpm = results.rate_trace(heart_score.detected_as)
        true_bpm = true_rate_bpm(labels.beat_times_s[heart], times_s)
        paired = np.isfinite(bpm + true_bpm) & outside(times_s, labels.excluded_for(heart))
        pairs = bpm[paired], true_bpm[paired]
        comparisons[heart] = Comparison(heart_score, bland_altman(*pairs), *pairs)
    return comparisons
