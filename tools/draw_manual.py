"""Draws the manual's pictures, from a synthetic pregnancy: `python -m tools.draw_manual`."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fetalbelt.dsp.jade import jade
from fetalbelt.methods import pf_ica, sdss_pf
from fetalbelt.plots.style import HEART_COLOURS, INK
from fetalbelt.recording import read_recording
from fetalbelt.reference import reference
from fetalbelt.replay import replay
from fetalbelt.synthetic import Noise, generate
from fetalbelt.verify.stages import _signal
from shared_spec.stages import FILTERED, NOTCHED, RESIDUAL

PICTURES = Path(__file__).resolve().parent.parent / "docs/pictures"
DURATION_S, SHOWN_S = 30, (20, 23)


def draw(name: str, rows: Mapping[str, np.ndarray], beats_s: Mapping[str, np.ndarray]) -> None:
    """Each row is a whole signal, at any rate. `beats_s` are marked in the last."""
    figure = Figure(figsize=(8, 0.5 + 1.15 * len(rows)), dpi=90, layout="constrained")
    all_axes = figure.subplots(len(rows), sharex=True)
    for axes, (title, values) in zip(all_axes, rows.items(), strict=True):
        times_s = np.linspace(0, DURATION_S, len(values), endpoint=False)
        shown = (times_s >= SHOWN_S[0]) & (times_s < SHOWN_S[1])
        axes.plot(times_s[shown], values[shown], color=INK, linewidth=0.7)
        axes.set_title(title, loc="left", fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
    for heart, marks_s in beats_s.items():
        top = np.full(len(marks_s), axes.get_ylim()[1])
        axes.plot(marks_s, top, "v", color=HEART_COLOURS[heart])
    axes.set(xlim=SHOWN_S, xlabel="s")
    figure.savefig(PICTURES / f"{name}.png", metadata={"Software": None})


def main() -> None:
    pregnancy = generate(DURATION_S, noise=Noise(mains_uv=60), seed=1)
    record, raw_uv = pregnancy.record, pregnancy.record.samples_uv
    with tempfile.TemporaryDirectory() as folder:
        results = replay(record, folder, stages=True)
        recording = read_recording(folder)
        sent, ecg_uv = list(recording.stage_outputs(len(raw_uv))), recording.fetal_ecg_uv()
    filtered, notched, residual = (
        _signal([one for one in sent if one.stage == stage], raw_uv.shape)
        for stage in (FILTERED, NOTCHED, RESIDUAL)
    )
    lead = int(np.nanstd(residual, axis=0).argmax())
    hers, its = ({heart: results.beat_times_s(heart)} for heart in ("mother", "fetus1"))
    raw, clean = {"A lead, µV": raw_uv[:, lead]}, {"Without hum, µV": notched[:, lead]}
    rest = {"The residual, µV": residual[:, lead]}
    draw("filter", raw | {"Filtered, µV": filtered[:, lead]} | clean, {})
    sources = np.nan_to_num(notched) @ jade(np.nan_to_num(notched)).separating
    draw("mother", clean | {"JADE's strongest source, and her beats": sources[:, 0]}, hers)
    draw("cancel", clean | rest, hers)
    draw("fetus", rest | {"The fetal ECG that the board sends, µV, and its beats": ecg_uv}, its)
    methods = {"reference": reference, "sdss-pf": sdss_pf, "pf-ica": pf_ica}
    ecgs_uv = {
        f"The fetus by {name}, µV": method(record)["fetus1"].ecg_uv[:, lead]
        for name, method in methods.items()
    }
    draw("methods", raw | ecgs_uv, {"fetus1": pregnancy.beat_times_s["fetus1"]})


if __name__ == "__main__":
    main()
