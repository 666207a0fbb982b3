from pathlib import Path
from typing import Any

import click

from fetalbelt._support.naming import NO_ACTIVITY_TEXTS
from fetalbelt.cli import options
from fetalbelt.cli.method_options import jobs_option
from fetalbelt.cli.output import number, print_json, print_table, printable, progress_bar
from fetalbelt.cli.reason_lines import print_reasons
from fetalbelt.recording.results import read_summary
from fetalbelt.records.corrected_rate import corrected_rate_in
from fetalbelt.records.labels import read_labels
from fetalbelt.report import describe, write_report

_LINES = {
    "signal_loss_percent": "Signal loss, %",
    "median_bpm": "Median rate, bpm",
    "baseline_bpm": "Baseline, bpm",
    "accelerations": "Accelerations",
    "decelerations": "Decelerations",
    "stv_ms": "Short-term variability, ms",
    "ltv_ms": "Long-term variability, ms",
    "sdnn_ms": "SDNN, ms",
    "rmssd_ms": "RMSSD, ms",
}
_RHYTHM = {"premature_beats_s": "Premature beats", "pauses_s": "Pauses"}


@click.command()
@options.folder_argument
@click.option("--out", metavar="FILE", type=options.PATH, help="[default: DIR/report.html]")
@click.option(
    "--labels",
    "label_file",
    metavar="FILE",
    type=options.PATH,
    help="Score against these true beats, in any form that `score` reads.",
)
@options.label_rate_option
@click.option("--reference", is_flag=True, help="Run the reference, and score against it.")
@click.option(
    "--gestation-weeks",
    metavar="WEEKS",
    type=float,
    help="The gestational age. Before 32 weeks an acceleration is 10 bpm for 10 s.",
)
@jobs_option
@click.option("--overwrite", is_flag=True, help="Replace a file that is already there.")
@options.json_option
def command(
    folder: Path,
    out: Path | None,
    label_file: Path | None,
    label_rate: float | None,
    reference: bool,
    gestation_weeks: float | None,
    jobs: int | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Describe the results in DIR in one HTML file that prints well."""
    labels = None
    if label_file:
        corrected = corrected_rate_in(read_summary(folder.parent if folder.is_file() else folder))
        labels = read_labels(label_file, rate_hz=label_rate, corrected_rate=corrected)
    with progress_bar("Measuring") as show_progress:
        description = describe(
            folder,
            labels=labels,
            reference=reference,
            gestation_weeks=gestation_weeks,
            jobs=jobs,
            on_progress=show_progress,
        )
        path = write_report(description, out, overwrite=overwrite)
    measures = description.measures()
    if as_json:
        print_json({"report": path, **measures})
        return
    hearts = measures["hearts"]
    rows = [[title, *(_cell(hearts[h].get(key)) for h in hearts)] for key, title in _LINES.items()]
    rhythms = [heart.get("rhythm") or {} for heart in hearts.values()]
    rows += [[title, *(_cell(one.get(key)) for one in rhythms)] for key, title in _RHYTHM.items()]
    print_table(["", *hearts], rows)
    for name, heart in hearts.items():
        print_reasons(name, heart["no_rate_s"], heart["irregular_s"], heart["longest_lost_s"])
    if measures["contractions"] is None:
        click.echo(NO_ACTIVITY_TEXTS[measures["uterine_activity"]])
    else:
        click.echo(f"Contractions: {len(measures['contractions'])}")
    click.echo(f"Report: {printable(path)}")


def _cell(value: Any) -> str:
    return str(len(value)) if isinstance(value, list) else number(value, 1)
