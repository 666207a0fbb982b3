from pathlib import Path
from typing import Any

import click

from fetalbelt.cli import options
from fetalbelt.cli.output import print_json, printable, progress_bar
from fetalbelt.errors import InputError
from fetalbelt.study import study


@click.command()
@click.argument("paths", metavar="PATH…", type=options.PATH, nargs=-1, required=True)
@options.out_option
@click.option("--every", metavar="TIME", help="A row for each window so long, such as 10m.")
@click.option("--corrected", is_flag=True, help="Use the corrections that were made in `view`.")
@options.channels_option
@options.rate_option
@options.unit_option
@options.fetuses_option
@click.option("--jobs", type=click.IntRange(1), help="Processes.  [default: one a core]")
@click.option("--overwrite", is_flag=True, help="Measure every recording again.")
@options.json_option
def command(paths: tuple[Path, ...], out_dir: Path, as_json: bool, **choices: Any) -> None:
    """Measure many recordings into one table, study.csv, and one page.

    A PATH is a results folder, a record, a CTG trace, a folder of those, or a sheet with the
    columns source, participant, visit and gestation_weeks. A second run measures only what is new.
    """
    with progress_bar("Measuring") as update:
        done = study(
            paths, out_dir, on_progress=lambda n, all_: update(n, all_, f"{n} of {all_}"), **choices
        )
    for source, cause in done.errors:
        click.echo(printable(f"Warning: no measures of {source}. {cause}"), err=True)
    if as_json:
        print_json(done._asdict() | {"rows": len(done.rows)})
    else:
        click.echo(
            f"Measured: {done.measured}. Unchanged: {done.unchanged}. Failed: {len(done.errors)}."
        )
        click.echo(f"Table: {printable(done.table)}\nPage: {printable(done.page)}")
    if not (done.measured or done.unchanged):
        raise InputError("No recording could be measured.")
