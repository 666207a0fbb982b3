import signal
import time
from contextlib import suppress
from pathlib import Path

import click

from fetalbelt.cli import options
from fetalbelt.cli._page import http_port_option, no_browser_option, open_in_browser
from fetalbelt.cli.output import printable
from fetalbelt.errors import InputError
from fetalbelt.monitor._viewing import Viewer, open_results
from fetalbelt.records.labels import write_labels


@click.command()
@options.folder_argument
@click.option(
    "--export-labels",
    "label_file",
    metavar="FILE",
    type=options.PATH,
    help="Write the corrected beats and the artefacts to this new CSV file, and open no page.",
)
@http_port_option
@no_browser_option
def command(folder: Path, label_file: Path | None, http_port: int, no_browser: bool) -> None:
    """Open a finished recording in the monitor's page, to read and correct it."""
    if label_file:
        if label_file.exists():
            raise InputError(f"{label_file} already exists. Choose another name.")
        write_labels(label_file, open_results(folder)[1].labels())
        click.echo(printable(f"The labels are in {label_file}"))
        return
    # Ctrl-C is the usual way to end, and every correction is stored as it is made.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Viewer(folder, http_port) as viewer, suppress(KeyboardInterrupt):
            click.echo(printable(f"Showing {viewer.folder}. Ctrl-C ends it."))
            click.echo(f"The page is at {viewer.url}")
            if not no_browser:
                open_in_browser(viewer.url)
            while True:
                time.sleep(1)
    finally:
        signal.signal(signal.SIGTERM, before)
