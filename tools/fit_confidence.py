"""Fits a detector's confidence model, writes its coefficients, and says how well it holds out.

    python -m tools.fit_confidence board|reference

The detector runs with the coefficients that it has, so they shape the tracks that it is shown.
After a change of features, run this twice. The records come from $FETALBELT_DATA.
"""

import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import click
import numpy as np
from threadpoolctl import threadpool_limits

from fetalbelt.bench.running import _in_parallel
from fetalbelt.cli.output import print_table, progress_bar
from fetalbelt.errors import FetalbeltError
from tools.bench._shared import data_option
from tools.fitting import model
from tools.fitting.rows import FETUS, UNNAMED, BeatRow, TrackRow, beat_rows, track_rows
from tools.fitting.trials import FOLDS, Trial, all_trials

QUALITY_EDGES = (0.0, 0.5, 0.8, 0.95, 0.99, 0.999, 1.0)

Rows = tuple[int, list[TrackRow], list[BeatRow]]  # of one trial, after its fold


@click.command(help=__doc__)
@click.argument("name", metavar="DETECTOR", type=click.Choice(["board", "reference"]))
@data_option
@click.option(
    "--every",
    type=click.IntRange(1),
    default=1,
    help="Use one trial in so many, and all with taps.",
)
@click.option("--out", type=click.Path(path_type=Path), help="Write there, not into the detector.")
def main(name: str, data: Path, every: int, out: Path | None) -> None:
    try:
        with tempfile.TemporaryDirectory() as scratch, progress_bar(name) as show_progress:
            numbered = enumerate(all_trials(data, Path(scratch)))
            tasks = [(name, trial) for at, trial in numbered if at % every == 0 or trial.has_taps]
            trials = _in_parallel(rows_of, tasks, None, show_progress)
    except FetalbeltError as error:
        raise click.ClickException(str(error)) from None
    fit(import_module(f"tools.fitting.{name}"), trials, out)


def rows_of(name: str, trial: Trial) -> Rows:
    detector = import_module(f"tools.fitting.{name}")
    with threadpool_limits(1):
        truth = trial.truth()
        tracks, beats = detector.observe(truth)
    tracked = track_rows(tracks, truth, detector.FALSE_TRACK_WEIGHT, detector.RARE_WEIGHT)
    return trial.fold, tracked, beat_rows(beats, truth)


def fit(detector: ModuleType, trials: list[Rows], out: Path | None) -> None:
    click.echo(f"{len(trials)} trials. Each of {FOLDS} folds is scored by a fit to the others.\n")
    rivals = fit_tracks(detector, trials)
    text = (
        '"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.\n\n'
        f"They were fitted to {len(trials)} trials made of adfecgdb, set-a, adults' ECGs, "
        "real noise and synthetic\nsignals. "
        'Each row is an intercept, and then a weight for each feature.\n"""\n\n'
        "# The log odds that a track is this, and not a fetal heart.\n"
        f"RIVALS = {tuple(zip(detector.RIVALS, _rounded(rivals), strict=True))}\n"
    )
    for is_mother, name, meaning in (
        (False, "FETAL", "The log odds of each cause of a wrong beat, and then of a wrong rate."),
        (True, "MATERNAL", "The same for the mother."),
    ):
        if not any(row.is_mother == is_mother for _, _, rows in trials for row in rows):
            continue
        errors = fit_beats(detector, trials, is_mother)
        text += f"# {meaning}\n{name}_ERRORS = {_rounded(errors)}\n"
    path = out or detector.COEFFICIENTS
    path.write_text(text, "utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=False)


def fit_tracks(detector: ModuleType, trials: list[Rows]) -> np.ndarray:
    """Prints in how many trials a search finds each kind of track, and accepts it."""
    numbered = [(at, fold, row) for at, (fold, rows, _) in enumerate(trials) for row in rows]
    numbers, folds, rows = zip(*numbered, strict=True)
    classes = (FETUS, *detector.RIVALS)
    is_allowed = np.array([np.isin(classes, detector.explanations(row.kinds)) for row in rows])
    features, weights = np.array([r.features for r in rows]), np.array([r.weight for r in rows])
    weights *= np.where(is_allowed[:, 0], 1, detector.false_costs(features))
    arguments = features, detector.TRACK_FEATURES, is_allowed, weights, detector.RIVALS
    chances = model.held_out_chances(np.array(folds), *arguments)
    best: dict[str, dict[int, float]] = {}
    for number, row, chance in zip(numbers, rows, chances, strict=True):
        if row.is_guess:
            kind = "noise, or a trace" if row.kinds[0] in UNNAMED else row.kinds[0]
            by_trial = best.setdefault(kind, {})
            by_trial[number] = max(chance, by_trial.get(number, 0))
    print_table(
        ("What a search found", "In trials", "Accepted in"),
        [
            (kind, str(len(by_trial)), str(sum(chance > 0.5 for chance in by_trial.values())))
            for kind, by_trial in sorted(best.items())
        ],
    )
    click.echo()
    return model.fitted(*arguments)


def fit_beats(detector: ModuleType, trials: list[Rows], is_mother: bool) -> np.ndarray:
    """Prints the calibration: the share that is right in each band of quality."""
    own = [(fold, row) for fold, _, rows in trials for row in rows if row.is_mother == is_mother]
    names, columns = detector.BEAT_FEATURES, []
    weights: list[np.ndarray] = []
    causes = detector.CAUSES
    for field in ("is_beat_right", "is_rate_right"):
        folds, rows = zip(*(one for one in own if getattr(one[1], field) is not None), strict=True)
        is_right = np.array([getattr(row, field) for row in rows])
        features, ones = np.array([row.features for row in rows]), np.ones(len(rows))
        arguments = features, names, np.c_[is_right, *[~is_right] * len(causes)], ones, causes
        chances = model.held_out_chances(np.array(folds), *arguments)
        counts, said, right = (
            np.histogram(chances, QUALITY_EDGES, weights=one)[0]
            for one in (ones, chances, 1.0 * is_right)
        )
        shares = 100 * np.array([said, right]) / np.maximum(counts, 1)
        columns += [
            [f"{count:.0f}" for count in counts],
            *([f"{x:.2f}" for x in one] for one in shares),
        ]
        weights.extend(model.fitted(*arguments))
    print_table(
        (
            f"{'Her' if is_mother else 'Fetal'} quality from",
            *(title for what in ("Beats", "Rates") for title in (what, "Said %", "Right %")),
        ),
        zip(map(str, QUALITY_EDGES[:-1]), *columns, strict=True),
    )
    click.echo()
    return np.array(weights)


def _rounded(rows: np.ndarray) -> tuple[Any, ...]:
    return tuple(tuple(round(value, 2) or 0 for value in row) for row in rows.tolist())


if __name__ == "__main__":
    main()
