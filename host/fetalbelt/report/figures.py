"""A report's pictures, as addresses that hold their own data."""

import base64
import io

import numpy as np
from matplotlib.figure import Figure

from fetalbelt.analysis import Morphology
from fetalbelt.plots.style import HEART_COLOURS, INK, label_axes
from fetalbelt.report.comparing import Comparison

_SIZE_INCHES = (9.0, 2.9)
_DOTS_PER_INCH = 200  # of the clouds of points, which would be huge as vectors


def morphology_picture(heart: str, shape: Morphology) -> str:
    figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
    complex_axes, trend_axes = figure.subplots(1, 2, width_ratios=(2, 3))
    colour = HEART_COLOURS[heart]
    complex_axes.plot(1000 * shape.offsets_s, shape.complex_uv, color=colour)
    label_axes(complex_axes, "Averaged complex", "ms from the R peak", "µV")
    trend_axes.axhline(0, color=INK, linewidth=0.6)
    trend_axes.plot(shape.times_s / 60, shape.t_qrs, "x", color=colour, markersize=4)
    label_axes(trend_axes, "T/QRS of each 30 beats", "minutes", "T/QRS")
    return _address(figure)


def bland_altman_picture(heart: str, comparison: Comparison) -> str:
    figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
    axes = figure.subplots()
    means = np.mean([comparison.bpm, comparison.true_bpm], axis=0)
    differences = comparison.bpm - comparison.true_bpm
    axes.plot(means, differences, ".", color=HEART_COLOURS[heart], ms=3, alpha=0.4, rasterized=True)
    if limits := comparison.limits_bpm:
        axes.axhline(limits.bias, color=INK, linewidth=1, label="bias")
        axes.axhline(limits.lower, color=INK, linewidth=1, linestyle="--", label="95% limits")
        axes.axhline(limits.upper, color=INK, linewidth=1, linestyle="--")
    label_axes(axes, "Bland-Altman plot of the rates", "mean of the two, bpm", "difference, bpm")
    return _address(figure)


def _address(figure: Figure) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()
