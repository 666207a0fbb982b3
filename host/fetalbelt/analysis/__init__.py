"""The measures in a report, as functions. They describe, and never diagnose."""

from fetalbelt.analysis.ctg import Episode, accelerations, decelerations
from fetalbelt.analysis.irregularity import Rhythm, rhythm
from fetalbelt.analysis.level import baseline
from fetalbelt.analysis.morphology import Morphology, average_complexes, t_qrs_ratio
from fetalbelt.analysis.timing import deceleration_kind
from fetalbelt.analysis.trace import SignalLoss, even_trace, signal_loss
from fetalbelt.analysis.uterus import (
    Contraction,
    UterineActivity,
    contraction_counts,
    uterine_activity,
)
from fetalbelt.analysis.variability import Variability, normal_intervals_ms, variability

__all__ = [
    "Contraction",
    "Episode",
    "Morphology",
    "Rhythm",
    "SignalLoss",
    "UterineActivity",
    "Variability",
    "accelerations",
    "average_complexes",
    "baseline",
    "contraction_counts",
    "deceleration_kind",
    "decelerations",
    "even_trace",
    "normal_intervals_ms",
    "rhythm",
    "signal_loss",
    "t_qrs_ratio",
    "uterine_activity",
    "variability",
]
