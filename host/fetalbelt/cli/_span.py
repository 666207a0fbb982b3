"""`--from` and `--to`, for every command that can work on a part of a recording.

The command gets `start` and `stop`, each a text or None. `span_in(folder, start, stop)` turns them
into seconds, and `outside_of` that gives the spans to leave out.
"""

from collections.abc import Callable
from typing import Any

import click

from fetalbelt.recording._times import outside_of, span_in

__all__ = ["outside_of", "span_in", "span_options"]

_from_option = click.option(
    "--from",
    "start",
    metavar="TIME",
    help="Begin here: time from the start (90, 20m, 0:20:00), or the time of day (14:30).",
)
_to_option = click.option("--to", "stop", metavar="TIME", help="End here, given likewise.")


def span_options(command: Callable[..., Any]) -> Callable[..., Any]:
    return _from_option(_to_option(command))
