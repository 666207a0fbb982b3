"""Says which figures are worse than they should be, and in which seconds."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from fetalbelt.records.labels import Span
from fetalbelt_hil.suite.figures import WINDOW_S, Figure, Figures

_MORE, _LESS = 1, -1
# Single precision changes a weak beat here and there.
OTHER_BOARD_SLACK = 3.0


class Measure(NamedTuple):
    worse: int  # the direction
    slack: float  # how much worse than the baseline it may be, in its own unit ...
    slack_share: float = 0.0  # ... plus this share of the baseline
    limit: float | None = None  # what the labels demand, whatever the baseline holds


MEASURES = {
    "f1": Measure(_LESS, 1.0, limit=90.0),
    "timing_ms": Measure(_MORE, 0.5, limit=15.0),
    "rate_error_bpm": Measure(_MORE, 0.2, 0.05),
    "wrong_rates": Measure(_MORE, 0.5, limit=2.0),
    "coverage": Measure(_LESS, 2.0, limit=80.0),
    "delay_s": Measure(_MORE, 0.1),
    "first_rate_s": Measure(_MORE, 1.0),
    "reference_f1": Measure(_LESS, 2.0),
    "maternal_residue": Measure(_MORE, 1.0, 0.2),
    "interference": Measure(_MORE, 1.0, 0.2),
    "allocated_kb_per_s": Measure(_MORE, 0.0, 0.05),
    "live_heap_kb": Measure(_MORE, 0.0, 0.03),
    "heap_growth_kb": Measure(_MORE, 6.0),
    "instructions_per_s": Measure(_MORE, 0.0, 0.03),
    "peak_heap_bytes": Measure(_MORE, 8192),
}


class Finding(NamedTuple):
    check: str  # "labels", "reference" or "baseline"
    text: str
    spans_s: list[Span]
    figure: str | None = None

    def __str__(self) -> str:
        seconds = ", ".join(f"{start:.0f}–{end:.0f} s" for start, end in self.spans_s)
        return f"against the {self.check}: {self.text} ({seconds or 'the whole record'})"


def misses(figures: Figures) -> list[Finding]:
    """The figures that are past their fixed limits."""
    findings = []
    for name, figure in figures.items():
        measure = _measure(name)
        if measure.limit is not None and measure.worse * (figure.value - measure.limit) > 0:
            at_limit = Figure(measure.limit, [measure.limit] * len(figure.windows))
            text = f"{name} is {figure.value:g}, and its limit {measure.limit:g}"
            spans_s = _worse_spans(measure, figure, at_limit, 0)
            findings.append(Finding("labels", text, spans_s, name))
    return findings


def regressions(figures: Figures, baseline: Figures, is_other_board: bool) -> list[Finding]:
    """Another kind of board has other costs, so those are then not compared."""
    findings = []
    for name, old in baseline.items():
        if name.split()[-1] not in MEASURES or (is_other_board and name.startswith("board ")):
            continue
        measure, new = _measure(name), figures.get(name)
        slack = measure.slack + measure.slack_share * abs(old.value)
        slack *= OTHER_BOARD_SLACK if is_other_board else 1
        if new is None:
            # An F1 of 0 rests on stray beats only, so it goes when they do.
            if old.value or measure.worse == _MORE:
                findings.append(Finding("baseline", f"{name} was {old.value:g}, and is gone", []))
        elif measure.worse * (new.value - old.value) > slack:
            text = f"{name} went from {old.value:g} to {new.value:g}"
            findings.append(Finding("baseline", text, _worse_spans(measure, new, old, slack), name))
    return findings


def _measure(figure_name: str) -> Measure:
    return MEASURES[figure_name.split()[-1]]


def _worse_spans(measure: Measure, new: Figure, old: Figure, slack: float) -> list[Span]:
    is_worse = [
        now is not None and measure.worse * (now - (old.value if was is None else was)) > slack
        for now, was in zip_longest(new.windows, old.windows)
    ]
    edges = np.flatnonzero(np.diff(is_worse, prepend=False, append=False)) * WINDOW_S
    return [(start, end) for start, end in edges.reshape(-1, 2).tolist()]
