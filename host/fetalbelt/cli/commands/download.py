from pathlib import Path

import click

from fetalbelt._support.naming import clock_text
from fetalbelt.cli import board_options, options
from fetalbelt.cli._details import details_options
from fetalbelt.cli.output import print_json, print_table, printable, progress_bar
from fetalbelt.log import download
from fetalbelt.log.folders import UNDATED
from fetalbelt.recording._details import Details, read_details, write_details


@click.command()
@options.out_option
@board_options.port_option
@click.option("--erase", is_flag=True, help="Erase the belt's log once the copy is safe.")
@details_options
@options.overwrite_option
@options.json_option
def command(
    out_dir: Path, port: str | None, erase: bool, overwrite: bool, as_json: bool, details: Details
) -> None:
    """Fetch what the belt has logged. If it is cut off, the same command goes on from there."""
    with progress_bar("Downloading") as update:
        done = download(out_dir, port, erase=erase, overwrite=overwrite, on_progress=update)
    for folder in {done.folder, *(done.folder / run.folder for run in done.runs)}:
        write_details(folder, read_details(folder).updated(details))
    if as_json:
        print_json(done)
        return
    rows = [
        [
            str(done.folder / run.folder),
            run.started_utc or UNDATED,
            clock_text(run.duration_s),
            str(run.fetal_beats),
        ]
        for run in done.runs
    ]
    if rows:
        print_table(["run", "began", "lasts", "fetal beats"], rows)
        click.echo(f"Results are in {printable(done.folder)}")
    else:
        click.echo("The log holds no run with a heartbeat.")
    if done.damaged_entries:
        click.echo(f"Damaged entries, as a power cut leaves them: {done.damaged_entries}.")
    if done.was_full:
        click.echo("The log was full, so the belt had stopped logging.")
    click.echo("The belt's log is erased." if erase else "The belt keeps its log until --erase.")
