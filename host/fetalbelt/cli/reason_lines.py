"""Says in a terminal why a rate was missing, and what to do about it."""

from collections.abc import Mapping

import click

from fetalbelt.recording.reasons import IRREGULAR_TEXT, _advice_when_lost, explain


def print_reasons(
    heart: str, no_rate_s: Mapping[str, float], irregular_s: float | None, lost_s: float = 0.0
) -> None:
    for reason, duration_s in no_rate_s.items():
        text, remedy = explain(reason)
        if remedy:  # the others tell a user nothing
            click.echo(f"{heart}: no rate for {duration_s:.10g} s. {text}. {remedy}")
    if advice := _advice_when_lost(heart, lost_s):
        click.echo(f"{heart}: heard, and then lost for {lost_s:.0f} s on end. {advice}")
    if irregular_s:
        click.echo(f"{heart}: {IRREGULAR_TEXT.lower()} for {irregular_s:.10g} s.")
