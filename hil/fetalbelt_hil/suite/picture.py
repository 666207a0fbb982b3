"""The picture of a failed case: the rates, and each figure that got worse, second by second."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from fetalbelt.plots.style import HEART_COLOURS, INK, label_axes, new_figure
from fetalbelt.recording.results import Results
from fetalbelt.records.labels import Labels, Span
from fetalbelt.scoring import true_rate_bpm
from fetalbelt_hil.suite.figures import WINDOW_S, Figures
from fetalbelt_hil.suite.regressions import Finding

_MOST_FIGURES = 4
_WORSE = "#CC3311"


def draw(
    title: str,
    results: Results,
    labels: Labels,
    findings: list[Finding],
    figures: Figures,
    baseline: Figures,
    path: Path,
) -> None:
    spans = {one.figure: one.spans_s for one in findings if one.figure and one.spans_s}
    names = list(spans)[:_MOST_FIGURES]
    picture = new_figure(title, 3.2 + 1.8 * len(names))
    rates, *others = picture.subplots(1 + len(names), sharex=True, squeeze=False)[:, 0]
    for number, (heart, true_s) in enumerate(labels.beat_times_s.items()):
        times_s, bpm = results.rate_trace(heart)
        true_bpm = true_rate_bpm(true_s, times_s)
        rates.plot(times_s, true_bpm, ":", color=INK, label=None if number else "true")
        rates.plot(times_s, bpm, color=HEART_COLOURS[heart], label=heart)
    _shade(rates, sorted({span for one in findings for span in one.spans_s}))
    label_axes(rates, "Rates; the seconds that got worse are shaded", "s", "bpm")
    for axes, name in zip(others, names, strict=True):
        for label, source, colour in (("baseline", baseline, INK), ("now", figures, _WORSE)):
            if name in source:
                values = np.array(source[name].windows, dtype=float)
                edges_s = np.arange(len(values) + 1) * WINDOW_S
                axes.stairs(values, edges_s, baseline=None, color=colour, label=label, lw=1.5)
        _shade(axes, spans[name])
        label_axes(axes, name, "s", "")
    picture.savefig(path)


def _shade(axes: Axes, spans_s: list[Span]) -> None:
    for start_s, end_s in spans_s:
        axes.axvspan(start_s, end_s, color="#FBE9E4", zorder=0)
