"""The picture that `verify` writes: a row for each heart."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from fetalbelt.plots.style import HEART_COLOURS, INK, label_axes, new_figure
from fetalbelt.verify import Verification
from fetalbelt.verify.comparing import HeartComparison, Traces

_TITLES = {
    "agree": "The board agrees with the reference",
    "disagree": "The board disagrees with the reference",
    "no_fetus": "Neither the board nor the reference found a fetus",
}
_LEAST_SHADE_S = 0.5


def plot_verification(verification: Verification, path: Path) -> None:
    figure = new_figure(_TITLES[verification.verdict], 1 + 3 * max(1, len(verification.hearts)))
    if verification.hearts:
        rows = figure.subplots(
            len(verification.hearts), 3, squeeze=False, width_ratios=(2.4, 1.2, 1)
        )
        for (rates, timing, limits), (name, heart) in zip(
            rows, verification.hearts.items(), strict=True
        ):
            traces, colour = verification.traces[name], HEART_COLOURS[name]
            _draw_rates(rates, name, heart, traces)
            timing.plot(traces.matched_s, traces.timing_ms, ".", color=colour, markersize=3)
            timing.set_ylim(np.array([-1, 1]) * verification.thresholds.tolerance_ms)
            label_axes(timing, "Matched beats", "Time, s", "Board − reference, ms")
            _draw_bland_altman(limits, heart, traces, colour)
    figure.savefig(path, format="png")


def _draw_rates(axes: Axes, name: str, heart: HeartComparison, traces: Traces) -> None:
    axes.plot(traces.times_s, traces.board_bpm, color=HEART_COLOURS[name], lw=2, label="board")
    axes.plot(traces.times_s, traces.reference_bpm, color=INK, lw=0.7, label="reference")
    bars = [
        (start - _LEAST_SHADE_S, stop - start + 2 * _LEAST_SHADE_S)
        for start, stop in heart.stretches_s
    ]
    if bars:
        whole_height = axes.get_xaxis_transform()
        axes.broken_barh(
            bars, (0, 1), transform=whole_height, color="grey", alpha=0.3, label="they differ"
        )
    axes.set_xlim(0, traces.times_s[-1])
    label_axes(axes, name, "Time, s", "Rate, bpm")


def _draw_bland_altman(axes: Axes, heart: HeartComparison, traces: Traces, colour: str) -> None:
    means = (traces.board_bpm + traces.reference_bpm) / 2
    axes.plot(
        means, traces.board_bpm - traces.reference_bpm, ".", color=colour, markersize=3, alpha=0.4
    )
    if limits := heart.rate_limits_bpm:
        for level, style in ((limits.bias, "-"), (limits.lower, "--"), (limits.upper, "--")):
            axes.axhline(level, color=INK, lw=0.8, linestyle=style)
    label_axes(axes, "Bland-Altman, 95% limits", "Mean rate, bpm", "Board − reference, bpm")
