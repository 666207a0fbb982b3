from pathlib import Path
from typing import Any

import click

from fetalbelt.cli import options
from fetalbelt.cli._span import span_options
from fetalbelt.cli.output import print_json, printable, progress_bar
from fetalbelt.export import FORMATS, export


@click.command()
@options.folder_argument
@click.option(
    "--format",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="[default: by the name given to --out, else edf]",
)
@click.option("--out", metavar="FILE", type=options.PATH, help="[default: DIR/export.*]")
@click.option("--overwrite", is_flag=True, help="Replace files that are already there.")
@click.option(
    "--uncorrected",
    is_flag=True,
    help="Keep the ADC's own samples, and with them its clock's error.",
)
@click.option(
    "--numeric",
    is_flag=True,
    help="Write CSV with the units in its one row of names, so that pandas and R read numbers.",
)
@span_options
@options.json_option
def command(folder: Path, uncorrected: bool, as_json: bool, **choices: Any) -> None:
    """Write the recording in DIR as EDF+, BDF+, WFDB, CSV or MATLAB."""
    with progress_bar("Exporting"):
        exported = export(folder, correct_clock=not uncorrected, **choices)
    if as_json:
        print_json(exported)
        return
    for warning in exported.warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)
    for file in exported.files:
        click.echo(printable(file))
