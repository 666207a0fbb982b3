import click

from fetalbelt.cli import board_options, options
from fetalbelt.cli.output import print_json, printable
from fetalbelt.log._assigning import assign


@click.command()
@click.argument("participant", metavar="ID")
@board_options.port_option
@options.json_option
def command(participant: str, port: str | None, as_json: bool) -> None:
    """Give the belt a participant's code, which its runs carry from now on. "" removes it."""
    belt_id, code = assign(participant, port), participant.strip() or None
    if as_json:
        print_json({"belt_id": belt_id, "participant": code})
        return
    click.echo(f"The belt {printable(belt_id)} is assigned to {printable(code or 'nobody')}.")
    click.echo("Earlier runs stay in its log and on its card, each with its own code.")
