"""The data sets by name, at PhysioNet and on this computer."""

import os
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import platformdirs

DATA_VARIABLE = "FETALBELT_DATA"
PHYSIONET_URL = "https://physionet.org/files/"


class DataSet(NamedTuple):
    project: str  # its folder at PhysioNet, which holds the list of checksums
    folder: str  # within the project
    file_pattern: str
    credit: str
    known_files: tuple[str, ...] = ()  # in case the list of checksums is absent, or omits them


DATA_SETS = {
    "adfecgdb": DataSet("adfecgdb/1.0.0/", "", r"r\d+\.edf(\.qrs)?", "Jezewski et al. 2012"),
    "set-a": DataSet(
        "challenge-2013/1.0.0/",
        "set-a/",
        r"a\d+\.(hea|dat|fqrs)",
        "Silva et al. 2013",
        tuple(f"a{n:02}.{ending}" for n in range(1, 76) for ending in ("dat", "fqrs", "hea")),
    ),
    "nifecgdb": DataSet("nifecgdb/1.0.0/", "", r"ecgca\d+\.edf(\.qrs)?", "Martinez"),
}


def cache_folder() -> Path:
    return platformdirs.user_cache_path("fetalbelt") / "data"


def data_folders() -> list[Path]:
    """Where data sets are looked for, in order."""
    named = os.environ.get(DATA_VARIABLE)
    return [Path(named), cache_folder()] if named else [cache_folder()]


def find_data(path: str | PathLike[str]) -> Path:
    """The path itself if it exists; else its place among the data sets, if it has one."""
    places = (Path(path), *(folder / path for folder in data_folders()))
    return next((place for place in places if place.exists()), Path(path))


def fetch_hint(path: Path) -> str:
    """A sentence for the error about a missing path, if it names a data set."""
    name = path.parts[0] if path.parts else ""
    return f" `fetalbelt data fetch {name}` downloads that set." if name in DATA_SETS else ""
