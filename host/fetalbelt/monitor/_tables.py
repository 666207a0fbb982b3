"""A results folder's beats and rates as arrays. A day's are read within a second or two."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fetalbelt.analysis.trace import even_trace
from fetalbelt.recording import RECORDING_FILE, read_recording
from fetalbelt.recording.results import BEATS_FILE, RATES_FILE, Results, read_results
from shared_spec.constants import HEART_NAMES


class Heart(NamedTuple):
    beats_s: np.ndarray
    trace_bpm: np.ndarray  # four a second, with NaN where there is none


def read_hearts(folder: Path) -> dict[str, Heart]:
    """The mother, the first fetus, and a twin if there is a row of it."""
    try:
        beats = _as_written(folder / BEATS_FILE, "time_s,heart")
        rates = _as_written(folder / RATES_FILE, "time_s,heart,bpm")
    except (OSError, ValueError):
        is_recorded = (folder / RECORDING_FILE).is_file()
        return hearts_of(read_recording(folder).results() if is_recorded else read_results(folder))
    return _hearts(
        lambda name: np.sort(beats["time_s"][beats["heart"] == name]),
        lambda name: ((own := rates[rates["heart"] == name])["time_s"], own["bpm"]),
    )


def hearts_of(results: Results) -> dict[str, Heart]:
    return _hearts(results.beat_times_s, results.rate_trace)


def _hearts(
    beats_of: Callable[[str], np.ndarray], rates_of: Callable[[str], tuple[np.ndarray, np.ndarray]]
) -> dict[str, Heart]:
    hearts = {name: Heart(beats_of(name), even_trace(*rates_of(name))) for name in HEART_NAMES}
    return {n: one for n, one in hearts.items() if n in HEART_NAMES[:2] or any(map(len, one))}


def _as_written(path: Path, header: str) -> np.ndarray:
    """Ten times as fast as `read_results`. ValueError unless the table is as we wrote it."""
    names = header.split(",")
    with path.open(encoding="ascii") as file, warnings.catch_warnings(action="ignore"):
        if not file.readline().startswith(f"{header},"):
            raise ValueError("another header")
        rows = np.loadtxt(
            (line.replace(",,", ",0,") for line in file),
            [(name, "U7" if name == "heart" else float) for name in names],
            delimiter=",",
            usecols=range(len(names)),
            ndmin=1,
        )
    if not (np.isin(rows["heart"], HEART_NAMES).all() and np.isfinite(rows["time_s"]).all()):
        raise ValueError("other cells")
    return rows
