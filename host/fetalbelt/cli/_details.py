"""The options that say whose recording it is."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from fetalbelt.recording._details import Details, checked_details

_OPTIONS = (
    click.option("--participant", metavar="CODE", help="The woman's code in a study."),
    click.option("--visit", metavar="CODE", help="Which of her visits this is."),
    click.option(
        "--gestation-weeks", metavar="WEEKS", help="The gestational age, as 32 or as 32+4."
    ),
    click.option(
        "--zone",
        metavar="ZONE",
        help="The time zone of the place, such as Europe/Prague.  [default: this computer's]",
    ),
)


def detail_texts(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets each option as it was typed."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def details_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets them as `details`, checked before its work begins."""

    @wraps(command)
    def with_details(**choices: Any) -> Any:
        details = checked_details(**{key: choices.pop(key) for key in Details._fields})
        return command(details=details, **choices)

    return detail_texts(with_details)
