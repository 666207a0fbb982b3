"""A synthetic pregnancy through the emulated board."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from fetalbelt import synthetic
from fetalbelt._support._files import free_folder
from fetalbelt.detection.hearts import check_fetus_count
from fetalbelt.plots.overview import plot_overview
from fetalbelt.recording import read_recording
from fetalbelt.records.labels import write_labels
from fetalbelt.replay import Progress, replay
from fetalbelt.report import describe, write_report
from fetalbelt.scoring import HeartScore, score
from fetalbelt.synthetic import FETUS, TWIN, Pregnancy, generate
from shared_spec.constants import CANCELLERS

__all__ = ["Demo", "demo", "demo_pregnancy"]

PICTURE_FILE = "demo.png"
LABEL_FILE = "true-beats.csv"
USUAL_S, LABOUR_S = 60, 600
# The fetus moves and its heart speeds up; then it dips a little, and settles.
_RATE_BPM = ((0.2, 138), (0.35, 158), (0.5, 156), (0.65, 126), (0.85, 138))  # (share of time, bpm)


class Demo(NamedTuple):
    folder: Path
    picture: Path
    scores: dict[str, HeartScore]


def demo_pregnancy(
    duration_s: float = 60.0, fetuses: int = 1, seed: int = 0, labour: bool = False
) -> Pregnancy:
    check_fetus_count(fetuses)
    if labour:
        hearts, contractions = (FETUS, TWIN)[:fetuses], synthetic.labour(duration_s)
        return generate(duration_s, fetuses=hearts, seed=seed, contractions=contractions)
    lively = replace(FETUS, rate_bpm=[(share * duration_s, bpm) for share, bpm in _RATE_BPM])
    return generate(duration_s, fetuses=(lively, TWIN)[:fetuses], seed=seed)


def demo(
    out_dir: str | PathLike[str] | None = None,
    *,
    duration_s: float | None = None,
    fetuses: int = 1,
    canceller: str = CANCELLERS[0],
    seed: int = 0,
    overwrite: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
    labour: bool = False,
) -> Demo:
    """Replay, score and draw. By default the folder is the first free of out/demo, out/demo-2, …

    It lasts a minute by default. With `labour` it lasts ten, and the folder gets a report too.

    Examples:
        >>> shown = fetalbelt.demo("out/demo", duration_s=20)
        >>> shown.picture.name, list(shown.scores)
        ('demo.png', ['mother', 'fetus1'])
    """
    if duration_s is None:
        duration_s = LABOUR_S if labour else USUAL_S
    pregnancy = demo_pregnancy(duration_s, fetuses, seed, labour)
    folder = Path(out_dir) if out_dir is not None else free_folder("demo")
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
    title = f"A synthetic {'labour' if labour else 'pregnancy'} through the emulated board"
    uterus = None
    if labour:
        description = describe(folder)
        write_report(description)
        uterus = description.uterus
    recording = read_recording(folder)
    plot_overview(title, recording, pregnancy.labels, scores, folder / PICTURE_FILE, uterus)
    return Demo(folder, folder / PICTURE_FILE, scores)
