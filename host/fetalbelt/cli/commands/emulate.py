import json
from pathlib import Path

import click

from fetalbelt.cli import board_options, options
from fetalbelt.errors import BoardError, InputError
from fetalbelt.records import read_record
from fetalbelt_hil.emulator import EmulatedBoard


@click.command()
@click.option("--record", type=options.PATH, metavar="RECORD", help="Feed this to the board's ADC.")
@options.channels_option
@click.option(
    "--speed", type=float, default=1.0, show_default=True, help="Times faster than real time."
)
@click.option("--once", is_flag=True, help="Take the electrodes off at the record's end.")
@board_options.firmware_option
@options.json_option
def command(
    record: Path | None,
    channels: list[str] | None,
    speed: float,
    once: bool,
    firmware_dir: Path | None,
    as_json: bool,
) -> None:
    """Start an emulated board and print its port. It runs until Ctrl-C."""
    if channels and not record:
        raise InputError("--channels chooses from a record: give one with --record.")
    chunks = read_record(record, channels).chunks() if record else None
    with EmulatedBoard(firmware_dir, electrodes_uv=chunks, repeat=not once, speed=speed) as board:
        click.echo(json.dumps({"port": board.port}) if as_json else board.port)
        click.echo("The emulated board is running. Ctrl-C ends it.", err=True)
        try:
            last_words = board.wait()
        except KeyboardInterrupt:
            return
    raise BoardError(f"The emulated board has ended. {last_words}".strip())
