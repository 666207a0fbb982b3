import json
from pathlib import Path
from typing import Any

import click

from fetalbelt.cli import board_options, options
from fetalbelt.cli.record_options import reading_options, take_reading
from fetalbelt.cli.room_options import room_options, take_room
from fetalbelt.device.launching import ELECTRODES, start_board
from fetalbelt.errors import BoardError, InputError
from fetalbelt.loading import read_record


@click.command()
@click.option("--record", type=options.PATH, metavar="RECORD", help="Feed this to the board's ADC.")
@reading_options
@click.option(
    "--speed", type=float, default=1.0, show_default=True, help="Times faster than real time."
)
@click.option("--once", is_flag=True, help="Take the electrodes off at the record's end.")
@click.option(
    "--off",
    multiple=True,
    metavar="ELECTRODE[:FROM[:UNTIL]]",
    help=f"Take off one of {', '.join(ELECTRODES)}, between these seconds. May be repeated.",
)
@room_options()
@click.option(
    "--sinc-filter/--no-sinc-filter",
    default=True,
    show_default=True,
    help="The ADC's decimation filter.",
)
@click.option("--card", type=options.PATH, metavar="FILE", help="A microSD card's image.")
@click.option("--calendar", is_flag=True, help="Fit a calendar clock that is set.")
@click.option("--battery-hours", type=float, help="Let the battery run out in so many hours.")
@click.option(
    "--press",
    "presses",
    type=float,
    multiple=True,
    metavar="SECONDS",
    help="Press the button then. May be repeated.",
)
@board_options.firmware_option
@click.option("--empty", is_flag=True, help="Start with no files, as a new board does.")
@board_options.uf2_option
@click.option(
    "--unplug",
    metavar="FROM UNTIL",
    type=(float, float),
    help="With --uf2: pull the cable between these seconds of the board's time.",
)
@options.json_option
def command(
    record: Path | None,
    speed: float,
    once: bool,
    off: tuple[str, ...],
    sinc_filter: bool,
    firmware_dir: Path | None,
    empty: bool,
    uf2: Path | None,
    unplug: tuple[float, float] | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Start an emulated board and print its port. It runs until Ctrl-C."""
    parts = {name: given.pop(name) for name in ("card", "calendar", "battery_hours", "presses")}
    reading = take_reading(given, has_record=record is not None)
    room = take_room(given, as_a_belt=True)
    if off and not record:
        raise InputError("--off needs --record: without one, nobody is attached.")
    if empty and firmware_dir:
        raise InputError("An --empty board holds no firmware: give --firmware to `flash`.")
    if unplug and not uf2:
        raise InputError("--unplug needs --uf2: only the emulated Pico 2 has a cable.")
    if unplug and not 0 <= unplug[0] < unplug[1]:
        raise InputError("--unplug takes two times in seconds, the earlier first.")
    chunks = read_record(record, **reading).chunks() if record else None
    with start_board(
        firmware_dir=firmware_dir,
        uf2=uf2,
        files={} if empty else None,
        electrodes_uv=chunks,
        repeat=not once,
        speed=speed,
        off=off,
        sinc_filter=sinc_filter,
        **parts,
        **room,
    ) as board:
        click.echo(json.dumps({"port": board.port}) if as_json else board.port)
        click.echo("The emulated board is running. Ctrl-C ends it.", err=True)
        try:
            if unplug and board.set_cable:
                board.set_cable(False, unplug[0])
                click.echo("The cable is out.", err=True)
                board.set_cable(True, unplug[1])
                click.echo("The cable is back in.", err=True)
            last_words = board.wait()
        except KeyboardInterrupt:
            return
    raise BoardError(f"The emulated board has ended. {last_words}".strip())
