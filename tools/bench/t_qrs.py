"""The abdominal T/QRS in the records of adfecgdb: beside the scalp lead's, and with a known change.

The change is a T wave that is added to each fetal beat, and grows evenly through the record.
"""

from pathlib import Path

import click
import numpy as np

from fetalbelt.analysis import Morphology, average_complexes
from fetalbelt.analysis.morphology import SHOWN_NOISE, t_wave_s
from fetalbelt.cli.options import PATH
from fetalbelt.cli.output import number, print_table
from fetalbelt.dsp.epochs import add_epochs
from fetalbelt.loading import read_record
from fetalbelt.records import Record, read_lead
from shared_spec.constants import SAMPLE_RATE_HZ
from tools.bench._shared import replayed

SCALP_LEAD = "Direct_1"
CHANGE = 0.2
_T_AT_S, _T_WIDTH_S = 0.17, 0.035  # as in these records' scalp leads


def board_beats_s(samples_uv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    results = replayed(Record.from_samples(samples_uv, SAMPLE_RATE_HZ))
    return results.beat_times_s("fetus1"), results.beat_times_s("mother")


def shown(samples_uv: np.ndarray, *beats_s: np.ndarray) -> Morphology:
    fetal_s, *others_s = beats_s
    shape = average_complexes(samples_uv, fetal_s, np.ravel(others_s), largest_noise=SHOWN_NOISE)
    if shape is None:
        raise click.ClickException("The board found no 30 beats in a row.")
    return shape


def with_growing_t(
    samples_uv: np.ndarray, fetal_s: np.ndarray, maternal_s: np.ndarray
) -> np.ndarray:
    """In each lead, the T wave grows by CHANGE of that lead's QRS."""
    shapes = [shown(lead[:, None], fetal_s, maternal_s) for lead in samples_uv.T]
    offsets_s = shapes[0].offsets_s
    wave = np.exp(-0.5 * ((offsets_s - _T_AT_S) / _T_WIDTH_S) ** 2)
    # The complexes come upright, and every fetal QRS in these leads is so already.
    heights_uv = [np.ptp(shape.complex_uv) for shape in shapes]
    growth = CHANGE * fetal_s * SAMPLE_RATE_HZ / len(samples_uv)
    epochs = np.einsum("b,s,c->bsc", growth, wave, heights_uv)
    return samples_uv + add_epochs(
        epochs, SAMPLE_RATE_HZ * (fetal_s + offsets_s[0]), len(samples_uv)
    )


def rows_of(path: Path) -> tuple[list[str], list[str]]:
    samples_uv = read_record(path).samples_uv
    fetal_s, maternal_s = board_beats_s(samples_uv)
    abdomen = shown(samples_uv, fetal_s, maternal_s)
    scalp = shown(read_lead(path, SCALP_LEAD)[:, None], fetal_s)
    interval_s = float(np.median(np.diff(fetal_s)))
    places_ms = [
        1000 * t_wave_s(one.complex_uv, one.offsets_s, interval_s) for one in (abdomen, scalp)
    ]
    medians = [float(np.median(one.t_qrs)) for one in (abdomen, scalp)]
    plain = [*(number(ms, 0) for ms in places_ms), *map(number, medians)]

    changed_uv = with_growing_t(samples_uv, fetal_s, maternal_s)
    changed = shown(changed_uv, *board_beats_s(changed_uv))
    shares = changed.times_s * SAMPLE_RATE_HZ / len(samples_uv)
    errors = changed.t_qrs - medians[0] - CHANGE * shares
    has_trend = len(shares) > 2
    trend = [
        str(len(shares)),
        number(np.polyfit(shares, changed.t_qrs, 1)[0] if has_trend else None),
        number(np.corrcoef(shares, changed.t_qrs)[0, 1] if has_trend else None),
        number(np.sqrt(np.mean(errors**2)), 3),
        number(changed.t_qrs_noise, 3),
    ]
    return [path.stem, *plain, str(len(abdomen.t_qrs))], [path.stem, *trend]


@click.command(help=__doc__)
@click.argument("folder", type=PATH)
def command(folder: Path) -> None:
    if not (paths := sorted(folder.glob("*.edf"))):
        raise click.ClickException(f"There is no EDF file in {folder}.")
    plain, changed = zip(*map(rows_of, paths), strict=True)
    print_table(["record", "T at, ms", "scalp's", "T/QRS", "scalp's", "ratios"], plain)
    click.echo(f"\nWith a change of {CHANGE}:")
    print_table(["record", "ratios", "change found", "r", "RMS error", "stated noise"], changed)
