from pathlib import Path

import click

from fetalbelt.cli.options import PATH, folder_argument, json_option, label_rate_option
from fetalbelt.cli.output import print_json
from fetalbelt.cli.scores import print_scores, tolerance_option
from fetalbelt.recording.results import read_results
from fetalbelt.records.corrected_rate import corrected_rate_in
from fetalbelt.records.labels import Span, read_labels
from fetalbelt.scoring import score
from shared_spec.constants import FETUS1, HEART_NAMES


def _parse_spans(_ctx: click.Context, _param: click.Parameter, texts: list[str]) -> list[Span]:
    spans = []
    for text in texts:
        start, _, stop = text.partition("-")
        try:
            span = float(start), float(stop)
        except ValueError:
            span = None
        if span is None or not span[0] < span[1]:
            raise click.BadParameter(f"{text!r} is not a span of seconds such as 187-191.")
        spans.append(span)
    return spans


@click.command()
@folder_argument
@click.option(
    "--labels",
    "label_file",
    metavar="FILE",
    type=PATH,
    required=True,
    help="WFDB annotations, a .txt file of sample numbers, or a .csv with a time_s column.",
)
@click.option(
    "--heart",
    type=click.Choice(HEART_NAMES),
    default=HEART_NAMES[FETUS1],
    show_default=True,
    help="Whose beats the labels are, if the file does not say.",
)
@label_rate_option
@click.option(
    "--exclude",
    metavar="START-STOP",
    multiple=True,
    callback=_parse_spans,
    help="Leave out a span, in seconds. May be repeated.",
)
@tolerance_option
@json_option
def command(
    folder: Path,
    label_file: Path,
    heart: str,
    label_rate: float | None,
    exclude: list[Span],
    tolerance_ms: float,
    as_json: bool,
) -> None:
    """Score the beats and rates in DIR against labels."""
    results = read_results(folder)
    labels = read_labels(
        label_file,
        heart=heart,
        rate_hz=label_rate,
        excluded_s=exclude,
        corrected_rate=corrected_rate_in(results.summary),
    )
    scores = score(results, labels, tolerance_ms / 1000)
    if as_json:
        print_json(
            {"tolerance_ms": tolerance_ms, "excluded_s": labels.excluded_s, "hearts": scores}
        )
        return
    print_scores(scores)
    for start_s, stop_s in labels.excluded_s:
        click.echo(f"Left out: {start_s:g}-{stop_s:g} s")
