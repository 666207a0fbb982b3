from pathlib import Path

import click

from fetalbelt.cli import options
from fetalbelt.cli.output import print_json, printable, progress_bar
from fetalbelt.datasets import fetch
from fetalbelt.datasets._usual import USUAL_RECORDS
from fetalbelt.datasets.catalogue import DATA_SETS, PHYSIONET_URL

_USUAL = "usual"


@click.group()
def command() -> None:
    """Get PhysioNet's fetal recordings."""


@command.command("fetch")
@click.argument("name", type=click.Choice([*DATA_SETS, _USUAL], case_sensitive=False))
@click.option(
    "--data",
    "data_dir",
    metavar="DIR",
    type=options.PATH,
    help="The folder that holds the data sets.  [default: the user's cache]",
)
@click.option(
    "--base-url",
    metavar="URL",
    default=PHYSIONET_URL,
    show_default=True,
    help="PhysioNet's files, or a mirror of them.",
)
@options.json_option
def fetch_command(name: str, data_dir: Path | None, base_url: str, as_json: bool) -> None:
    """Download a data set. Run it again to resume, or to check and mend the files.

    `usual` gets, of each set, only the records that the tests and the manual's figures rest on.
    """
    wanted = USUAL_RECORDS.items() if name == _USUAL else [(name, None)]
    done = []
    for one, records in wanted:
        with progress_bar(one) as update:
            fetched = fetch(one, data_dir, records=records, base_url=base_url, on_progress=update)
        done.append(fetched)
        if not fetched.verified:
            click.echo("Warning: the server lists no checksums, so none was checked.", err=True)
        if not as_json:
            click.echo(
                f"{fetched.file_count} files are in {printable(fetched.folder)} "
                f"({fetched.downloaded_count} downloaded now).\n"
                f"Cite {DATA_SETS[one].credit}, and PhysioNet (Goldberger et al. 2000)."
            )
    if as_json:
        print_json(done if name == _USUAL else fetched)
