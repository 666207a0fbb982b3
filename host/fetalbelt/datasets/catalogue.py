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
    "set-b": DataSet(
        "challenge-2013/1.0.0/",
        "set-b/",
        r"b\d+\.(hea|dat)",
        "Silva et al. 2013",
        tuple(f"b{n:02}.{ending}" for n in range(100) for ending in ("dat", "hea")),
    ),
    "nifeadb": DataSet("nifeadb/1.0.0/", "", r"(ARR|NR)_\d+\.(hea|dat)", "Behar et al. 2019"),
    "ninfea": DataSet(
        "ninfea/1.0.0/", "wfdb_format_ecg_and_respiration/", r"\d+\.(hea|dat)", "Sulas et al. 2021"
    ),
    "adult": DataSet(
        "ptbdb/1.0.0/", "patient001/", r"s0010_re\.(hea|dat|xyz)", "Bousseljot et al. 1995"
    ),
    "mitdb": DataSet("mitdb/1.0.0/", "", r"\d+\.(hea|dat|atr)", "Moody and Mark 2001"),
    "noise": DataSet("nstdb/1.0.0/", "", r"(bw|em|ma)\.(hea|dat)", "Moody et al. 1984"),
    "uterus": DataSet("tpehgt/1.0.0/", "", r"tpehgt_[npt]\d+\.(hea|dat)", "Jager et al. 2018"),
    "ehgdb": DataSet("ehgdb/1.0.0/", "", r"ice001_l_1of1\.(hea|dat)", "Alexandersson et al. 2015"),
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
