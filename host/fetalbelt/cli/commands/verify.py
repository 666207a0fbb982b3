from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from fetalbelt.cli import options
from fetalbelt.cli._span import span_options
from fetalbelt.cli.method_options import jobs_option
from fetalbelt.cli.output import NO_VALUE, number, print_json, print_table, printable, progress_bar
from fetalbelt.plots.verification import plot_verification
from fetalbelt.recording.results import VERIFY_PICTURE_FILE
from fetalbelt.records.labels import Span
from fetalbelt.scoring.measures import BlandAltman
from fetalbelt.verify import Thresholds, Verification, verify
from fetalbelt.verify.comparing import HeartComparison
from fetalbelt.verify.verdict import DEFAULT_THRESHOLDS, MATERNAL_TIMING_FACTOR

_LISTED_STRETCHES = 12
_VERDICTS = {
    "agree": "AGREE: the board and the reference find the same beats and rates.",
    "disagree": "DISAGREE:",
    "no_fetus": "NO FETUS: neither found one, so the board's fetal detection is not verified.",
}


def _threshold(name: str, text: str) -> Callable[..., Any]:
    flag, default = "--" + name.replace("_", "-"), getattr(DEFAULT_THRESHOLDS, name)
    return click.option(flag, name, type=float, default=default, show_default=True, help=text)


@click.command()
@options.folder_argument
@_threshold("tolerance_ms", "How far apart two beats may be and still match.")
@_threshold("min_f1", "Least agreement of the beats, as F1 in %.")
@_threshold("max_timing_ms", "Largest mean distance between matched beats; hers may be 4/3 of it.")
@_threshold("min_rate_agreement", "Least % of the board's rates within 10% of the reference's.")
@_threshold("max_rate_bias_bpm", "Largest median difference of the rates.")
@_threshold("min_rate_coverage", "Least % of the reference's rates for which the board has one.")
@_threshold(
    "max_maternal_residue",
    "Largest size of her QRS in most beats of the fetal ECG, as % of the fetus's.",
)
@_threshold("max_interference", "Largest % of the fetal ECG's power that is mains or wander.")
@_threshold("min_ecg_coverage", "Least % of a fetus's beats with a rate that have its ECG too.")
@click.option(
    "--expect-no-fetus", is_flag=True, help="For a control: succeed only if neither finds a fetus."
)
@click.option(
    "--picture", metavar="PNG", type=options.PATH, help=f"[default: DIR/{VERIFY_PICTURE_FILE}]"
)
@span_options
@jobs_option
@options.json_option
def command(
    folder: Path,
    expect_no_fetus: bool,
    picture: Path | None,
    start: str | None,
    stop: str | None,
    jobs: int | None,
    as_json: bool,
    **limits: float,
) -> None:
    """Check the board's results in DIR against the reference on the same samples.

    Exits with 0 if they agree, and with 1 if they disagree or neither finds a fetus.
    """
    if picture and picture.suffix.lower() != ".png":
        raise click.BadParameter("the picture's name must end in .png.", param_hint="--picture")
    with progress_bar("Running the reference") as show_progress:
        verification = verify(
            folder,
            Thresholds(**limits),
            jobs=jobs,
            on_progress=show_progress,
            start=start,
            stop=stop,
        )
    picture = picture or folder / VERIFY_PICTURE_FILE
    plot_verification(verification, picture)
    if as_json:
        facts = {name: value for name, value in vars(verification).items() if name != "traces"}
        print_json(facts | {"picture": picture})
    else:
        _print_report(verification, picture)
    if verification.verdict != ("no_fetus" if expect_no_fetus else "agree"):
        raise click.exceptions.Exit(1)


def _print_report(verification: Verification, picture: Path) -> None:
    if verification.hearts:
        columns = [_lines(heart, verification.thresholds) for heart in verification.hearts.values()]
        rows = [
            [cells[0][0], *(value for _, value, _ in cells), cells[0][2]]
            for cells in zip(*columns, strict=True)
        ]
        print_table(["", *verification.hearts, "Threshold"], rows)
    if verification.stages:
        rows = [
            [one.name, number(one.departure), f"<= {one.limit:g}"] for one in verification.stages
        ]
        print_table(["Stage", "Departure, %", "Threshold"], rows)
    for name, heart in verification.hearts.items():
        if heart.stretches_s:
            click.echo(f"They differ on {name} at: {_spans(heart.stretches_s)}")
    if verification.excluded_s:
        click.echo(f"Left out, for lack of samples or results: {_spans(verification.excluded_s)}")
    for check in verification.unchecked:
        click.echo(f"Not checked for {check}")
    click.echo(f"Picture: {printable(picture)}")
    click.echo("\n  ".join([_VERDICTS[verification.verdict], *verification.reasons]))


def _lines(heart: HeartComparison, limits: Thresholds) -> list[tuple[str, str, str]]:
    """Each line's title, value and threshold."""
    beats, (residue, interference, _) = heart.beats, heart.leftovers
    maternal_ms = MATERNAL_TIMING_FACTOR * limits.max_timing_ms
    return [
        ("Beats of both", str(beats.true_positives), ""),
        ("Of the board only", str(beats.false_positives), ""),
        ("Of the reference only", str(beats.false_negatives), ""),
        ("Beat agreement (F1), %", number(beats.f1), f">= {limits.min_f1:g}"),
        (
            "Mean timing difference, ms",
            number(beats.timing_error_ms),
            f"<= {limits.max_timing_ms:g} (mother {maternal_ms:.3g})",
        ),
        ("Timing, 95% limits, ms", _limits(heart.timing_limits_ms), ""),
        ("Rates within 10%, %", number(heart.rate_agreement), f">= {limits.min_rate_agreement:g}"),
        ("Rate coverage, %", number(heart.rate_coverage), f">= {limits.min_rate_coverage:g}"),
        (
            "Median rate difference, bpm",
            number(heart.rate_bias_bpm),
            f"±{limits.max_rate_bias_bpm:g}",
        ),
        ("Rates, 95% limits, bpm", _limits(heart.rate_limits_bpm), ""),
        ("Beats with an ECG, %", number(heart.ecg_coverage), f">= {limits.min_ecg_coverage:g}"),
        ("Maternal residue in the ECG, %", number(residue), f"<= {limits.max_maternal_residue:g}"),
        ("Mains and wander in the ECG, %", number(interference), f"<= {limits.max_interference:g}"),
    ]


def _limits(limits: BlandAltman | None) -> str:
    return f"{limits.lower:+.1f} to {limits.upper:+.1f}" if limits else NO_VALUE


def _spans(spans_s: list[Span]) -> str:
    listed = [f"{start:.1f}" + f"-{stop:.1f}" * (stop > start) for start, stop in spans_s]
    more = len(listed) - _LISTED_STRETCHES
    return ", ".join(listed[:_LISTED_STRETCHES]) + " s" + f", and {more} more" * (more > 0)
