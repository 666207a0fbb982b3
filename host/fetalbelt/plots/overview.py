"""The picture that `demo` writes: what went into the board, and what came out."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from fetalbelt.analysis import UterineActivity
from fetalbelt.analysis.trace import STEP_S
from fetalbelt.detection.hearts import FETUS_NAMES
from fetalbelt.plots.style import HEART_COLOURS, INK, UTERUS_COLOUR, label_axes, new_figure
from fetalbelt.recording import Recording
from fetalbelt.recording.results import Results
from fetalbelt.records.labels import Labels
from fetalbelt.scoring import HeartScore, true_rate_bpm
from shared_spec.constants import SAMPLE_RATE_HZ

_EXCERPT_S = 5.0


def plot_overview(
    title: str,
    recording: Recording,
    labels: Labels,
    scores: dict[str, HeartScore],
    path: Path,
    uterus: UterineActivity | None = None,
) -> None:
    """A few seconds of the abdominal signal and the extracted ECG, above the whole rate traces."""
    results = recording.results()
    fetuses = [name for name in FETUS_NAMES if name in scores]
    heights = [2, *[1] * len(fetuses), 1.5, *([1] if uterus else [])]
    figure = new_figure(title, 0.7 + 1.8 * sum(heights))
    panels = list(figure.subplots(len(heights), height_ratios=heights))
    if uterus:
        panels[-1].sharex(panels[-2])
        _draw_uterus(panels.pop(), uterus)
    abdomen, *ecgs, rates = panels
    first = recording.sample_count // 2
    excerpt = np.arange(
        first, min(first + round(_EXCERPT_S * SAMPLE_RATE_HZ), recording.sample_count)
    )
    _draw_abdomen(abdomen, recording, excerpt)
    for axes, name in zip(ecgs, fetuses, strict=True):
        found = scores[name].detected_as
        ecg_uv = recording.fetal_ecg_uv(found)[excerpt]
        _draw_ecg(axes, name, excerpt / SAMPLE_RATE_HZ, ecg_uv, results.beat_times_s(found), labels)
    _draw_rates(rates, results, labels, scores)
    rates.axvspan(*excerpt[[0, -1]] / SAMPLE_RATE_HZ, color="grey", alpha=0.12)
    figure.savefig(path, format="png")


def _draw_abdomen(axes: Axes, recording: Recording, excerpt: np.ndarray) -> None:
    samples_uv = recording.samples_uv[excerpt] - recording.samples_uv[excerpt].mean(axis=0)
    spacing_uv = np.ceil(np.ptp(samples_uv, axis=0).max() / 50) * 50
    levels_uv = -spacing_uv * np.arange(samples_uv.shape[1])
    axes.plot(excerpt / SAMPLE_RATE_HZ, samples_uv + levels_uv, color=INK, lw=0.5)
    axes.set_yticks(levels_uv, recording.channel_names, parse_math=False)
    axes.margins(x=0)
    label_axes(axes, f"Abdominal signal, as sampled ({spacing_uv:g} µV between leads)", "", "")


def _draw_ecg(
    axes: Axes,
    name: str,
    times_s: np.ndarray,
    ecg_uv: np.ndarray,
    found_s: np.ndarray,
    labels: Labels,
) -> None:
    axes.plot(times_s, ecg_uv, color=INK, lw=0.7)
    on_top = axes.get_xaxis_transform()
    true_s = labels.beat_times_s[name]
    axes.plot(
        found_s,
        np.full(len(found_s), 0.93),
        "v",
        color=HEART_COLOURS[name],
        label="beat found",
        transform=on_top,
    )
    axes.plot(
        true_s, np.full(len(true_s), 0.05), "|", color=INK, label="true beat", transform=on_top
    )
    axes.set_xlim(times_s[0], times_s[-1])
    axes.margins(y=0.25)
    label_axes(axes, f"ECG of {name}, extracted by the board", "Time, s", "µV")


def _draw_rates(
    axes: Axes, results: Results, labels: Labels, scores: dict[str, HeartScore]
) -> None:
    for name, score in scores.items():
        times_s, bpm = results.rate_trace(score.detected_as)
        axes.plot(times_s, bpm, color=HEART_COLOURS[name], lw=2.5, label=name)
        (truth,) = axes.plot(
            times_s, true_rate_bpm(labels.beat_times_s[name], times_s), color=INK, lw=0.7
        )
    truth.set_label("true rate")
    axes.margins(x=0)
    label_axes(axes, "Rates sent by the board", "Time, s", "bpm")


def _draw_uterus(axes: Axes, uterus: UterineActivity) -> None:
    axes.plot(np.arange(len(uterus.trace)) * STEP_S, uterus.trace, color=UTERUS_COLOUR, lw=2)
    for one in uterus.contractions:
        axes.axvspan(one.start_s, one.stop_s, color=UTERUS_COLOUR, alpha=0.15)
    axes.margins(x=0)
    label_axes(axes, "Uterine activity, with its contractions shaded", "Time, s", "× resting level")
