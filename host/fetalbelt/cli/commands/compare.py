from itertools import groupby
from pathlib import Path

import click

from fetalbelt.bench import Case, Difference, compare, find_cases
from fetalbelt.bench.cases import FAULTY_LABELS
from fetalbelt.cli import options
from fetalbelt.cli._bench_inputs import data_option, find_set, find_stresses
from fetalbelt.cli.board_options import image_option
from fetalbelt.cli.output import NO_VALUE, print_json, print_table, printable, progress_bar
from fetalbelt.errors import InputError
from fetalbelt.records.reading import find_record_file

_USUAL_DISTURBANCES = ("movement=8", "hum=300")
_LISTED_RECORDS = 8


@click.command()
@click.argument("old", type=options.PATH)
@click.argument("new", type=options.PATH)
@click.option(
    "--records",
    metavar="PATH",
    multiple=True,
    default=["set-a"],
    show_default=True,
    help="A labelled record, or a folder or data set of them. May be repeated.",
)
@data_option
@click.option(
    "--disturbance",
    "disturbances",
    metavar="NAME=STRENGTH",
    multiple=True,
    help="As for `bench stress`, or none. May be repeated.  "
    f"[default: {', '.join(_USUAL_DISTURBANCES)}]",
)
@click.option(
    "--seeds", type=click.IntRange(1, 1000), default=3, show_default=True, help="Draws of each."
)
@options.canceller_option
@image_option
@click.option("--jobs", type=click.IntRange(1), help="Boards at once.  [default: one a core]")
@options.json_option
def command(
    old: Path,
    new: Path,
    records: tuple[str, ...],
    data_dir: Path | None,
    disturbances: tuple[str, ...],
    seeds: int,
    canceller: str,
    image: Path | None,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Run the firmware folders OLD and NEW on the same records, disturbances and seeds.

    Each figure gets the paired difference, its 95% interval, and the records that moved.
    """
    cases = list(dict.fromkeys(case for path in records for case in _cases_at(path, data_dir)))
    texts = [text for text in disturbances if text != "none"]
    stresses = find_stresses(texts, data_dir, () if disturbances else _USUAL_DISTURBANCES)
    with progress_bar("Comparing") as show_progress:
        differences = compare(
            old,
            new,
            cases,
            stresses,
            seeds=range(seeds),
            canceller=canceller,
            image=image,
            jobs=jobs,
            on_progress=show_progress,
        )
    if as_json:
        print_json({"old": old, "new": new, "seeds": seeds, "differences": differences})
        return
    for disturbance, group in groupby(differences, lambda one: one.disturbance):
        _print_group(disturbance, list(group))


def _cases_at(path: str, data_dir: Path | None) -> list[Case]:
    """A record is taken as it is named. Of a folder, those with faulty labels are left out."""
    in_data = data_dir and (data_dir / path).parent.is_dir() and not Path(path).parent.is_dir()
    try:
        file = find_record_file(data_dir / path if data_dir and in_data else path)
    except InputError:
        cases = find_cases(find_set(path, data_dir))
        return [case for case in cases if case.name not in FAULTY_LABELS] or cases
    if cases := [case for case in find_cases(file.parent) if case.name == file.stem]:
        return cases
    raise InputError(f"{file} has no label file beside it.")


def _print_group(disturbance: str, differences: list[Difference]) -> None:
    rows = [
        (
            one.figure,
            str(one.record_count),
            f"{one.old:.2f}",
            f"{one.new:.2f}",
            f"{one.difference:+.2f}",
            "{:+.2f} to {:+.2f}".format(*one.interval) if one.interval else NO_VALUE,
            one.verdict,
        )
        for one in differences
    ]
    click.echo(f"Disturbance: {disturbance}")
    print_table(("Figure", "Records", "Old", "New", "Difference", "95% interval", "Verdict"), rows)
    for one in differences:
        if moved := [f"{printable(name)} {change:+.1f}" for name, change in one.moved.items()]:
            more = len(moved) - _LISTED_RECORDS
            listed = ", ".join(moved[:_LISTED_RECORDS]) + f", and {more} more" * (more > 0)
            click.echo(f"{one.figure} moved on {listed}")
    click.echo()
