"""The monitor in a terminal: one line that is kept up to date, with notices above it."""

import math
import shutil
import sys
from typing import Any

import click

from fetalbelt._support.naming import HEART_TITLES, clock_text
from fetalbelt.cli.output import printable

_CLEAR_LINE = "\r\x1b[K"


class LiveLine:
    """Where the output is no terminal, it prints a line for each second instead."""

    def __init__(self) -> None:
        self._is_terminal = sys.stdout.isatty()
        self._printed_s = -1

    def show(self, event: dict[str, Any]) -> None:
        kind, time = event["type"], clock_text(event.get("time_s", 0))
        if kind == "start":
            self._say(f"Recording to {event['out']}. Ctrl-C ends it.")
            self._say(f"The page is at {event['url']}")
        elif kind == "status":
            self._update(event)
        elif kind == "notice":
            self._say(f"{time}  {'Notice' if event['active'] else 'Over'}: {event['text']}")
            if event["active"] and event["remedy"]:
                self._say(f"{' ' * len(time)}  {event['remedy']}")
        elif kind == "event":
            self._say(f"{time}  Event: {event['text']}")
        elif kind == "contraction":
            start, stop = clock_text(event["start_s"]), clock_text(event["stop_s"])
            self._say(f"{start}  Contraction, until {stop}")
        elif kind == "filled":
            start, stop = clock_text(event["start_s"]), clock_text(event["stop_s"])
            self._say(f"{start}  Filled from the belt's log, until {stop}")
        elif kind == "end":
            self._say(f"Recorded {time} in {event['out']}")

    def _update(self, status: dict[str, Any]) -> None:
        mother, *fetuses = (_heart_text(*item) for item in status["hearts"].items())
        line = "   ".join([clock_text(status["time_s"]), *fetuses, mother])
        if self._is_terminal:
            click.echo(_CLEAR_LINE + line[: shutil.get_terminal_size().columns - 1], nl=False)
        elif (second := math.floor(status["time_s"])) != self._printed_s:
            self._printed_s = second
            click.echo(line)

    def _say(self, text: str) -> None:
        click.echo(_CLEAR_LINE * self._is_terminal + printable(text))


def _heart_text(heart: str, reading: dict[str, Any]) -> str:
    title, reason = HEART_TITLES[heart], reading["reason"].lower()
    if reading["bpm"] is None:
        return f"{title} --- ({reason})"
    return f"{title} {reading['bpm']:3.0f} bpm ({reason or format(reading['quality'], '.0%')})"
