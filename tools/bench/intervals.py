"""PR, QRS and QT from the abdomen beside the scalp lead's, and on synthetic signals that change.

Both leads are measured by the same code, at the emulated board's beats.
"""

from pathlib import Path
from unittest.mock import patch

import click
import numpy as np

from fetalbelt.analysis._intervals import Intervals, intervals
from fetalbelt.analysis.morphology import ComplexAverager
from fetalbelt.cli.options import PATH
from fetalbelt.cli.output import NO_VALUE, number, print_table
from fetalbelt.loading import read_record
from fetalbelt.records import read_lead
from fetalbelt.synthetic import FETUS, dipole, generate
from tools.bench.t_qrs import SCALP_LEAD, board_beats_s

SEEDS = range(10, 20)
SHIFT_S, WIDENING = 0.02, 1.2
_NAMES = "PR", "QRS", "QT"


def measured(samples_uv: np.ndarray, fetal_s: np.ndarray, maternal_s: np.ndarray) -> Intervals:
    averager = ComplexAverager(fetal_s, maternal_s, ())
    averager.add(0, samples_uv)
    return intervals(averager.averages)


def real_row(path: Path) -> list[str]:
    samples_uv = read_record(path).samples_uv
    fetal_s, maternal_s = board_beats_s(samples_uv)
    abdomen = measured(samples_uv, fetal_s, maternal_s)
    scalp = measured(read_lead(path, SCALP_LEAD)[:, None], fetal_s, np.zeros(0))
    found = (one for pair in zip(abdomen[:3], scalp[:3], strict=True) for one in pair)
    return [
        path.stem,
        *(f"{one.ms:.1f} ± {one.error_ms:.1f}" if one else NO_VALUE for one in found),
    ]


def synthetic_ms(seed: int, *waves: dipole.Wave) -> np.ndarray:
    with patch.dict(dipole.ANATOMIES, fetus1=dipole.ANATOMIES["fetus1"]._replace(waves=waves)):
        pregnancy = generate(300, seed=seed)
    beats_s = pregnancy.beat_times_s
    found = measured(pregnancy.record.samples_uv, beats_s["fetus1"], beats_s["mother"])
    return np.array([one.ms if one else np.nan for one in found[:3]])


def changes_ms(seed: int) -> list[float]:
    """PR and QT should grow by the shift, and the QRS by its widening."""
    p, *qrs, t = dipole.ANATOMIES["fetus1"].waves
    shift_s = SHIFT_S * float(np.sqrt(np.divide(FETUS.rate_bpm, 60)))  # their times are for 60 bpm
    early, late = (
        p._replace(centre_s=p.centre_s - shift_s),
        t._replace(centre_s=t.centre_s + shift_s),
    )
    wide = [q._replace(centre_s=WIDENING * q.centre_s, width_s=WIDENING * q.width_s) for q in qrs]
    usual_ms = synthetic_ms(seed, p, *qrs, t)
    changed = (early, *qrs, t), (p, *wide, t), (p, *qrs, late)
    return [(synthetic_ms(seed, *waves) - usual_ms)[place] for place, waves in enumerate(changed)]


@click.command(help=__doc__)
@click.argument("folder", type=PATH)
def command(folder: Path) -> None:
    titles = [title for name in _NAMES for title in (f"{name}, ms", "scalp's")]
    print_table(["record", *titles], map(real_row, sorted(folder.glob("*.edf"))))
    click.echo(f"\nPR and QT {1000 * SHIFT_S:g} ms longer, and the QRS {WIDENING:g} times as wide:")
    found_ms = [one[np.isfinite(one)] for one in np.array([changes_ms(seed) for seed in SEEDS]).T]
    rows = [
        [name, str(len(one)), *(number(ms, 1) for ms in (one.mean(), one.min(), one.max()))]
        for name, one in zip(_NAMES, found_ms, strict=True)
    ]
    print_table(["", f"measured, of {len(SEEDS)}", "mean change, ms", "least", "most"], rows)
