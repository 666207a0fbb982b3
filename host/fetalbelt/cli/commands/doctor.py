import click

from fetalbelt.cli import board_options, options
from fetalbelt.cli.output import print_json, printable
from fetalbelt.doctor import doctor


@click.command()
@board_options.port_option
@options.json_option
def command(port: str | None, as_json: bool) -> None:
    """Examine a belt, and say what to do about each fault. Exits 1 if it finds one."""
    diagnosis = doctor(port)
    if as_json:
        print_json({"passed": diagnosis.passed, **vars(diagnosis)})
    else:
        for name, finding, remedy in diagnosis.checks:
            click.echo(f"{'FAULT' if remedy else 'ok':6} {name:12} {printable(finding)}")
            if remedy:
                click.echo(f"{'':19} {remedy}")
    if not diagnosis.passed:
        raise click.exceptions.Exit(1)
