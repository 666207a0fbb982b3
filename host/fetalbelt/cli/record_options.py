"""The options that say how to read a record, for each command that takes one."""

from collections.abc import Callable
from typing import Any

import click

from fetalbelt.cli import options
from fetalbelt.cli.output import printable
from fetalbelt.errors import InputError

_FLAGS = {"channels": "--channels", "rate_hz": "--rate", "unit": "--unit"}


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    return options.channels_option(options.rate_option(options.unit_option(command)))


def take_reading(given: dict[str, Any], has_record: bool = True) -> dict[str, Any]:
    """Move those options out of a command's, as keyword arguments for `read_record`."""
    reading = {name: given.pop(name) for name in _FLAGS}
    for name, value in reading.items():
        if value is not None and not has_record:
            raise InputError(f"{_FLAGS[name]} applies to a record: give one with --record.")
    return reading


def print_lead_choice(summary: dict[str, Any]) -> None:
    if choice := summary.get("lead_choice"):
        why = "hear the fetus best" if choice["fetus_heard"] else "are the quietest"
        names = printable(",".join(summary["channel_names"]))
        click.echo(f"Of {len(choice['among'])} leads, these {why}: {names}")
