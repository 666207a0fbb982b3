from pathlib import Path

import click

from fetalbelt.cli import options
from fetalbelt.cli._details import detail_texts
from fetalbelt.cli.output import NO_VALUE, print_json
from fetalbelt.recording._details import details


@click.command()
@options.folder_argument
@detail_texts
@options.json_option
def command(folder: Path, as_json: bool, **given: str | None) -> None:
    """Show or correct whose recording DIR is. An empty value removes one."""
    stated = details(folder, **given)
    if as_json:
        print_json(stated)
        return
    for key, value in stated._asdict().items():
        click.echo(f"{key}: {NO_VALUE if value is None else value}")
