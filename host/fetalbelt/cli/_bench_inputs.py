"""Finds the records and the disturbances that `bench` and `compare` are asked for."""

import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import click

from fetalbelt.bench.movement import NOISE_SET
from fetalbelt.bench.stress import Stress, parse_stresses
from fetalbelt.cli import options
from fetalbelt.datasets._usual import link_usual_records
from fetalbelt.datasets.catalogue import DATA_VARIABLE, cache_folder, fetch_hint
from fetalbelt.errors import InputError

TWINS = "twins"

data_option = click.option(
    "--data",
    "data_dir",
    metavar="DIR",
    type=options.PATH,
    envvar=DATA_VARIABLE,
    show_envvar=True,
    help="The folder that holds the data sets.",
)


def usual_records(data_dir: Path | None) -> Path:
    """A folder with only the records of our own figures. It lasts as long as the command."""
    view = click.get_current_context().with_resource(tempfile.TemporaryDirectory())
    return link_usual_records(data_dir or cache_folder(), Path(view))


def find_set(name: str, data_dir: Path | None) -> Path:
    """Where a set's records are; for the twins, the records that they are made from."""
    inside = "adfecgdb" if name == TWINS else name
    candidates = [data_dir / inside] if data_dir else []
    folder = next(
        (path for path in (*candidates, Path(inside), cache_folder() / inside) if path.is_dir()),
        None,
    )
    if folder is None:
        raise InputError(
            f"The data set {inside} was not found. Give its folder, or set {DATA_VARIABLE} or "
            "--data to the folder that holds it. docs/data.md says how to get one."
            f"{fetch_hint(Path(inside))}"
        )
    return folder


def find_stresses(
    texts: Sequence[str], data_dir: Path | None, usual: Iterable[str]
) -> list[Stress]:
    stresses = list(dict.fromkeys(one for text in texts or usual for one in parse_stresses(text)))
    generated = [stress for stress in stresses if not stress.disturbance.recorded_uv]
    try:
        noise_folder = find_set(NOISE_SET, data_dir) if generated != stresses else None
    except InputError as error:
        if texts:
            raise
        click.echo(f"Leaving out the disturbances made of real noise. {error}", err=True)
        return generated
    return [replace(stress, noise_folder=noise_folder) for stress in stresses]
