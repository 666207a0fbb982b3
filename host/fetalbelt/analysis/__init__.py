"""The measures in a report, as functions. They describe, and never diagnose."""

from fetalbelt.analysis.ctg import Episode, accelerations, baseline, decelerations
from fetalbelt.analysis.morphology import Morphology, average_complexes, t_qrs_ratio
from fetalbelt.analysis.trace import SignalLoss, even_trace, signal_loss
from fetalbelt.analysis.variability import Variability, normal_intervals_ms, variability

__all__ = [
    "Episode",
    "Morphology",
    "SignalLoss",
    "Variability",
    "accelerations",
    "average_complexes",
    "baseline",
    "decelerations",
    "even_trace",
    "normal_intervals_ms",
    "signal_loss",
    "t_qrs_ratio",
    "variability",
]
