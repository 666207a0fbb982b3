"""A report's pictures, as addresses that hold their own data."""

import base64
import io

import numpy as np
from matplotlib.figure import Figure

from fetalbelt._support.naming import clock_text
from fetalbelt.analysis import Morphology, Rhythm
from fetalbelt.plots.style import HEART_COLOURS, INK, label_axes
from fetalbelt.report.comparing import Comparison
from fetalbelt.report.describing import Heart
from fetalbelt.report.examples import EXAMPLE_REACH_S, EXAMPLES_OF_A_KIND, irregular_times_s
from fetalbelt.scoring.measures import BlandAltman

_SIZE_INCHES = (9.0, 2.9)
_DOTS_PER_INCH = 200  # of the clouds of points, which would be huge as vectors
_LEAST_SPAN_MS = 100  # of an axis, so that a steady rhythm looks steady
_LEAST_T_QRS_AXIS = (-0.05, 0.3)
_MARKS = {
    "p_onset": ("P onset", "left"),
    "qrs_onset": ("QRS onset", "right"),
    "qrs_end": ("QRS end", "left"),
    "t_end": ("T end", "left"),
}


def morphology_picture(
    heart: str, shape: Morphology, marks_s: dict[str, float] | None = None
) -> str:
    figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
    complex_axes, trend_axes = figure.subplots(1, 2)
    colour = HEART_COLOURS[heart]
    complex_axes.plot(1000 * shape.offsets_s, shape.complex_uv, color=colour)
    for name, offset_s in (marks_s or {}).items():
        complex_axes.axvline(1000 * offset_s, color=INK, linewidth=0.6, linestyle="--")
        text, side = _MARKS[name]
        place = 1000 * offset_s, 0.99
        on_top = complex_axes.get_xaxis_transform()
        complex_axes.text(*place, text, transform=on_top, rotation=90, ha=side, va="top", size=8)
    label_axes(complex_axes, "Averaged complex", "ms from the R peak", "µV")
    trend_axes.axhline(0, color=INK, linewidth=0.6)
    trend_axes.errorbar(
        shape.times_s / 60, shape.t_qrs, shape.t_qrs_noise, fmt=".", color=colour, elinewidth=0.5
    )
    reach = np.r_[_LEAST_T_QRS_AXIS, shape.t_qrs - 0.05, shape.t_qrs + 0.05]
    trend_axes.set(ylim=(reach.min(), reach.max()))
    label_axes(trend_axes, "T/QRS, with its standard error", "minutes", "T/QRS")
    trend_axes.set_visible(len(shape.t_qrs) > 0)
    return _address(figure)


def rhythm_picture(heart: str, rhythm: Rhythm) -> str:
    figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
    tachogram, poincare = figure.subplots(1, 2, width_ratios=(5, 2))
    dots = {"color": HEART_COLOURS[heart], "ms": 2, "rasterized": True}
    minutes, intervals_ms = rhythm.times_s / 60, rhythm.intervals_ms
    tachogram.plot(minutes, intervals_ms, ".", **dots)
    for (name, times_s), marker in zip(irregular_times_s(rhythm), "v^", strict=True):
        if (chosen := np.isin(rhythm.times_s, times_s)).any():
            points = minutes[chosen], intervals_ms[chosen]
            tachogram.plot(*points, marker, color=INK, ms=3, label=name, rasterized=True)
    limits_ms = (
        np.nanmin(intervals_ms) - _LEAST_SPAN_MS / 2,
        np.nanmax(intervals_ms) + _LEAST_SPAN_MS / 2,
    )
    tachogram.set_ylim(limits_ms)
    label_axes(tachogram, "Tachogram", "minutes", "interval, ms")
    poincare.plot(intervals_ms[:-1], intervals_ms[1:], ".", **dots)
    poincare.set(xlim=limits_ms, ylim=limits_ms, aspect="equal")
    label_axes(poincare, "Poincaré plot", "interval, ms", "the next, ms")
    return _address(figure)


def examples_picture(name: str, heart: Heart) -> str | None:
    """The heart's examples, with its beats marked."""
    if heart.rhythm is None or not heart.examples:
        return None
    rows = -(-len(heart.examples) // EXAMPLES_OF_A_KIND)
    figure = Figure(figsize=(_SIZE_INCHES[0], 1.6 * rows), layout="constrained")
    for number, (title, time_s, offsets_s, ecg_uv) in enumerate(heart.examples, 1):
        axes = figure.add_subplot(rows, EXAMPLES_OF_A_KIND, number)
        axes.plot(offsets_s, ecg_uv, color=HEART_COLOURS[name], lw=0.6)
        beats_s = heart.rhythm.times_s[np.abs(heart.rhythm.times_s - time_s) < EXAMPLE_REACH_S]
        on_top = axes.get_xaxis_transform()
        axes.plot(beats_s - time_s, np.full(len(beats_s), 0.95), "|", color=INK, transform=on_top)
        axes.margins(x=0, y=0.2)
        label_axes(axes, f"{title.capitalize()} at {clock_text(time_s)}", "s", "µV")
    return _address(figure)


def bland_altman_picture(heart: str, comparison: Comparison) -> str:
    return _agreement_picture(heart, comparison.bpm, comparison.true_bpm, comparison.limits_bpm)


def _agreement_picture(
    heart: str, bpm: np.ndarray, true_bpm: np.ndarray, limits: BlandAltman | None
) -> str:
    figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
    axes = figure.subplots()
    means = (bpm + true_bpm) / 2
    differences = bpm - true_bpm
    axes.plot(means, differences, ".", color=HEART_COLOURS[heart], ms=3, alpha=0.4, rasterized=True)
    if limits:
        axes.axhline(limits.bias, color=INK, linewidth=1, label="bias")
        axes.axhline(limits.lower, color=INK, linewidth=1, linestyle="--", label="95% limits")
        axes.axhline(limits.upper, color=INK, linewidth=1, linestyle="--")
    label_axes(axes, "Bland-Altman plot of the rates", "mean of the two, bpm", "difference, bpm")
    return _address(figure)


def _address(figure: Figure) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()
