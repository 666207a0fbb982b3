"""A synthetic pregnancy through the emulated board."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from fetalbelt.extraction import check_fetus_count
from fetalbelt.labels import write_labels
from fetalbelt.plots.overview import plot_overview
from fetalbelt.recording import read_recording
from fetalbelt.replay import Progress, replay
from fetalbelt.scoring import HeartScore, score
from fetalbelt.synthetic import FETUS, TWIN, Pregnancy, generate
from shared_spec.constants import CANCELLERS

__all__ = ["Demo", "demo", "demo_pregnancy"]

PICTURE_FILE = "demo.png"
LABEL_FILE = "true-beats.csv"
_DEFAULT_PARENT = Path("out")
# The fetus moves and its heart speeds up; then it dips a little, and settles.
_RATE_BPM = ((0.2, 138), (0.35, 158), (0.5, 156), (0.65, 126), (0.85, 138))  # (share of time, bpm)


class Demo(NamedTuple):
    folder: Path
    picture: Path
    scores: dict[str, HeartScore]


def demo_pregnancy(duration_s: float = 60.0, fetuses: int = 1, seed: int = 0) -> Pregnancy:
    check_fetus_count(fetuses)
    lively = replace(FETUS, rate_bpm=[(share * duration_s, bpm) for share, bpm in _RATE_BPM])
    return generate(duration_s, fetuses=(lively, TWIN)[:fetuses], seed=seed)


def demo(
    out_dir: str | PathLike[str] | None = None,
    *,
    duration_s: float = 60.0,
    fetuses: int = 1,
    canceller: str = CANCELLERS[0],
    seed: int = 0,
    overwrite: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
) -> Demo:
    """Replay, score and draw. By default the folder is the first free of out/demo, out/demo-2, …"""
    pregnancy = demo_pregnancy(duration_s, fetuses, seed)
    folder = Path(out_dir) if out_dir is not None else _free_folder()
    results = replay(
        pregnancy.record,
        folder,
        canceller=canceller,
        fetuses=fetuses,
        overwrite=overwrite,
        on_progress=on_progress,
    )
    write_labels(folder / LABEL_FILE, pregnancy.labels)
    scores = score(results, pregnancy.labels)
    title = "A synthetic pregnancy through the emulated board"
    plot_overview(title, read_recording(folder), pregnancy.labels, scores, folder / PICTURE_FILE)
    return Demo(folder, folder / PICTURE_FILE, scores)


def _free_folder() -> Path:
    names = ("demo" if number == 1 else f"demo-{number}" for number in count(1))
    return next(folder for name in names if not (folder := _DEFAULT_PARENT / name).exists())
