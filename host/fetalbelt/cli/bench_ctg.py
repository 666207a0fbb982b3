"""`bench ctg`: the baseline and episodes beside WMFB's."""

from pathlib import Path

import click

from fetalbelt.bench.ctg import FAR_BPM, LEAST_OVERLAP_S, score_traces, summarise
from fetalbelt.cli.output import number, print_json, print_table, printable, progress_bar

_FIGURES = {
    "median_rms_bpm": "Baseline, RMS bpm",
    "far_percent": f"Over {FAR_BPM} bpm apart, %",
    "deceleration_f": "Decelerations, F",
    "acceleration_f": "Accelerations, F",
}


def bench_ctg(folders: dict[str, Path], as_json: bool) -> None:
    with progress_bar("Reading the traces"):
        sets = {name: list(score_traces(folder)) for name, folder in folders.items()}
    if as_json:
        reports = {name: {**summarise(s), "traces": s} for name, s in sets.items()}
        print_json({"sets": reports})
        return
    for name, scores in sets.items():
        click.echo(
            f"{printable(name)}: against WMFB. Episodes match by {LEAST_OVERLAP_S} s in common"
        )
        rows = [(score.name, summarise([score])) for score in scores]
        rows.append((f"All {len(scores)} (median RMS)", summarise(scores)))
        print_table(
            ["Trace", *_FIGURES.values()],
            [[title, *(number(figures[key]) for key in _FIGURES)] for title, figures in rows],
        )
