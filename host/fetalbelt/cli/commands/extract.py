from pathlib import Path
from typing import Any

import click
import numpy as np

from fetalbelt.cli import options
from fetalbelt.cli._details import details_options
from fetalbelt.cli.method_options import METHOD_NAMES, chest_option, jobs_option, set_option
from fetalbelt.cli.output import number, print_json, print_table, printable, progress_bar
from fetalbelt.cli.record_options import print_lead_choice, reading_options
from fetalbelt.extract import extract
from fetalbelt.methods.catalogue import DEFAULT_METHOD
from fetalbelt.recording._details import Details, write_details
from fetalbelt.recording.results import Results


@click.command()
@options.record_argument
@options.out_option
@click.option("--method", type=METHOD_NAMES, default=DEFAULT_METHOD, show_default=True)
@reading_options
@options.all_leads_option
@options.fetuses_option
@chest_option
@set_option
@options.seed_option
@jobs_option
@details_options
@options.overwrite_option
@options.json_option
def command(record: Path, out_dir: Path, as_json: bool, details: Details, **settings: Any) -> None:
    """Find the beats in RECORD on the host, at full precision."""
    with progress_bar(f"Running {settings['method']}") as show_progress:
        results = extract(record, out_dir, on_progress=show_progress, **settings)
    write_details(out_dir, details)
    if as_json:
        print_json({"out": out_dir, **results.summary})
        return
    print_lead_choice(results.summary)
    rows = [_row(results, heart, count) for heart, count in results.summary["beat_counts"].items()]
    print_table(["Heart", "Beats", "Median rate, bpm", "Time with a rate, %"], rows)
    click.echo(f"Results are in {printable(out_dir)}")


def _row(results: Results, heart: str, beat_count: int) -> list[str]:
    _, bpm = results.rate_trace(heart)
    shown = bpm[np.isfinite(bpm)]
    median = number(np.median(shown), 1) if len(shown) else "no signal"
    return [heart, str(beat_count), median, number(100 * len(shown) / len(bpm), 1)]
