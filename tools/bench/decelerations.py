"""The decelerations against WMFB's: by cross-validation, and why the two differ.

Each trial scales every free constant of the baseline and of the episodes by a random factor. The
best trial on four fifths of the traces is scored on the other fifth. The present constants, which
have seen every trace, are no trial; but the factors' ranges lie around them. It takes 4 minutes.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import numpy as np

from fetalbelt._support.text import read_table
from fetalbelt.analysis import ctg, level
from fetalbelt.analysis.trace import to_steps
from fetalbelt.bench.ctg import EPISODE_FILE, Matches, _parse_episode, _read_trace, match_episodes
from fetalbelt.cli.options import PATH
from fetalbelt.cli.output import number, print_table
from fetalbelt.records.labels import Span

FOLDS, TRIALS, LARGEST_FACTOR = 5, 80, 1.5
_FREE = {
    level: "_FIRST_WINDOW_S _LATER_ROUNDS _REACH_SOFTNESS_BPM _MEMORY _UNSTEADY_SLOPES "
    "_SLOPE_SPREAD_S _RATE_SMOOTHING_S",
    ctg: "_EDGE_SHARE _EDGE_SMOOTHING_S _STRAY_S _BRIDGED_S _CHANGE_REACH_S",
}
_FIRST_QUANTILES = (0.5, 0.65)
_FIGO_BPM, _BASELINES_APART_BPM, _BORDER = 15, 5, 20


class Trace(NamedTuple):
    bpm: np.ndarray
    their_baseline: np.ndarray
    theirs: list[Span]

    def ours(self) -> list[Span]:
        return [one[:2] for one in ctg.decelerations(self.bpm, level.baseline(self.bpm))]


def trial(traces: list[Trace], rng: np.random.Generator) -> list[Matches]:
    def scaled(module: Any) -> dict[str, Any]:
        values = {name: np.array(getattr(module, name)) for name in _FREE[module].split()}
        return {k: v * LARGEST_FACTOR ** rng.uniform(-1, 1, v.shape) for k, v in values.items()}

    with (
        patch.multiple(level, _FIRST_QUANTILE=rng.uniform(*_FIRST_QUANTILES), **scaled(level)),
        patch.multiple(ctg, **scaled(ctg)),
    ):
        return [match_episodes(trace.ours(), trace.theirs) for trace in traces]


def f_measure(counts: np.ndarray) -> float:
    """Of (traces, 3) matches."""
    return Matches(*counts.sum(axis=0)).f_measure or 0.0


def causes(trace: Trace) -> Iterator[tuple[str, str]]:
    """For each episode that the other reading does not touch: whose it is, and why."""
    ours, own_baseline = trace.ours(), level.baseline(trace.bpm)
    readings = (
        ("ours", ours, trace.theirs, own_baseline),
        ("WMFB's", trace.theirs, ours, trace.their_baseline),
    )
    for whose, spans, others, baseline in readings:
        for span in (one for one in spans if not match_episodes([one], others).both):
            steps = slice(*to_steps(span))
            depths = baseline[steps] - trace.bpm[steps]
            if np.isfinite(depths).mean() < 0.5:
                yield whose, "mostly gap"
            elif np.nanmax(depths) <= _FIGO_BPM:
                yield whose, "not over 15 bpm under its own baseline"
            elif (
                abs(np.nanmean((own_baseline - trace.their_baseline)[steps])) > _BASELINES_APART_BPM
            ):
                yield whose, "the baselines are over 5 bpm apart"
            else:
                is_small = min(np.nanmax(depths), span[1] - span[0]) < _BORDER
                yield whose, "under 20 bpm or 20 s" if is_small else "other"


@click.command(help=__doc__)
@click.argument("folder", type=PATH)
def command(folder: Path) -> None:
    episodes = read_table(folder / EPISODE_FILE, ("trace", "kind"), _parse_episode)
    traces = [
        Trace(
            *_read_trace(path),
            [s for key, s in episodes if key == (path.name.split(".")[0], "deceleration")],
        )
        for path in sorted(folder.glob("*.csv.gz"))
    ]
    rng = np.random.default_rng(0)
    present = np.array([match_episodes(trace.ours(), trace.theirs) for trace in traces])
    halves = [f_measure(rng.choice(present, len(present) // 2)) for _ in range(2000)]
    found = Counter(cause for trace in traces for cause in causes(trace))
    titles = sorted({cause for _, cause in found})
    rows = [[title, str(found["ours", title]), str(found["WMFB's", title])] for title in titles]
    print_table(["Decelerations of one reading alone", "ours", "WMFB's"], rows)
    low, high = np.percentile(halves, [2.5, 97.5])
    click.echo(f"Both, ours, WMFB's: {present.sum(axis=0)}. F {number(f_measure(present), 3)}.")
    click.echo(f"By chance, in half as many traces: {low:.3f} to {high:.3f} (95%).")
    trials = np.array([trial(traces, rng) for _ in range(TRIALS)])
    folds = np.arange(len(traces)) % FOLDS
    unseen = [
        max(trials, key=lambda counts: f_measure(counts[folds != fold]))[folds == fold]
        for fold in range(FOLDS)
    ]
    click.echo(f"Cross-validated F: {f_measure(np.vstack(unseen)):.3f}.")
    click.echo(f"The median trial's F: {np.median([f_measure(one) for one in trials]):.3f}.")
