"""Options that choose and set up one of the host's methods."""

import click

from fetalbelt.methods.catalogue import METHODS

METHOD_NAMES = click.Choice(list(METHODS), case_sensitive=False)


def _parse_settings(
    _ctx: click.Context, _param: click.Parameter, texts: list[str]
) -> dict[str, float]:
    settings: dict[str, float] = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            number = float(value)
        except ValueError:
            raise click.BadParameter(f"{text!r} is not of the form NAME=NUMBER.") from None
        settings[name.strip()] = int(number) if number.is_integer() else number
    return settings


chest_option = click.option(
    "--chest", metavar="NAME", help="The chest lead, for anfis, anfis-pso and lms."
)
jobs_option = click.option(
    "--jobs",
    type=click.IntRange(1),
    help="Processes for a long record.  [default: one a core, up to 1 GB in all]",
)
set_option = click.option(
    "--set",
    "parameters",
    metavar="NAME=NUMBER",
    multiple=True,
    callback=_parse_settings,
    help="Change one of the method's parameters. May be repeated.",
)
