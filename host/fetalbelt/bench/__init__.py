"""Scores the board or a method on whole data sets."""

from fetalbelt.bench._comparing import Difference, compare
from fetalbelt.bench._labour.cases import labour_cases, run_labour
from fetalbelt.bench.cases import Case, find_cases
from fetalbelt.bench.running import CaseScore, OnBoard, OnHost, run_cases
from fetalbelt.bench.stress import Stress, StressedCase
from fetalbelt.bench.summary import mean_figures, stress_figures, twin_summary
from fetalbelt.bench.twins import twin_mixtures, write_twin_set

__all__ = [
    "Case",
    "CaseScore",
    "Difference",
    "OnBoard",
    "OnHost",
    "Stress",
    "StressedCase",
    "compare",
    "find_cases",
    "labour_cases",
    "mean_figures",
    "run_cases",
    "run_labour",
    "stress_figures",
    "twin_mixtures",
    "twin_summary",
    "write_twin_set",
]
