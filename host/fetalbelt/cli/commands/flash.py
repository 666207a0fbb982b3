from pathlib import Path

import click

from fetalbelt.cli import board_options, options
from fetalbelt.cli.output import print_json, printable, progress_bar
from fetalbelt.flash import flash
from shared_spec.log_layout import LOG_FOLDER


@click.command()
@board_options.port_option
@click.option("--uf2", metavar="FILE", type=options.PATH, help="Install this image first.")
@click.option(
    "--drive", metavar="DIR", type=options.PATH, help="The bootloader's drive, if it is not found."
)
@click.option("--source", is_flag=True, help="Copy the source, not compiled modules.")
@board_options.firmware_option
@options.json_option
def command(
    port: str | None,
    uf2: Path | None,
    drive: Path | None,
    source: bool,
    firmware_dir: Path | None,
    as_json: bool,
) -> None:
    """Put the firmware on a board. If it is interrupted, run it again."""
    with progress_bar("flash") as update:
        report = flash(
            port, firmware_dir=firmware_dir, uf2=uf2, drive=drive, source=source, on_progress=update
        )
    if as_json:
        print_json(report)
        return
    click.echo(f"Copied and verified {len(report.copied)} files; the others were up to date.")
    if not (source or report.is_compiled):
        click.echo(
            "This MicroPython does not load what mpy-cross makes, so it got the source, and takes "
            "longer to start. Install the mpy-cross of its version with pip, and flash again."
        )
    if any(path.startswith(f"{LOG_FOLDER}/") for path in report.removed):
        click.echo("The log gave up some unused room. `fetalbelt doctor` says how much it has.")
    if report.kept:
        click.echo(f"Kept your {' and '.join(report.kept)}.")
    version = printable(report.hello["firmware_version"])
    click.echo(f"Firmware {version} runs on {printable(report.port)}.")
    if fault := report.hello["fault"]:
        click.echo(f"It cannot measure yet: {printable(fault['text'])}. Run `fetalbelt doctor`.")
