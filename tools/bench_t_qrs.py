"""How well the abdominal T/QRS follows the scalp lead's, on the records of adfecgdb."""

import tempfile
from pathlib import Path

import click
import numpy as np

from fetalbelt.analysis import average_complexes
from fetalbelt.cli.options import PATH
from fetalbelt.cli.output import number, print_table
from fetalbelt.measures import bland_altman
from fetalbelt.recording import read_recording
from fetalbelt.records import read_lead
from fetalbelt.replay import replay

SCALP_LEAD = "Direct_1"


def paired_ratios(record: Path) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Both leads' ratios over the same beats, which are the board's; and the noise in each."""
    with tempfile.TemporaryDirectory() as folder:
        results = replay(record, folder)
        samples_uv = read_recording(folder).samples_uv
    fetal_s = results.beat_times_s("fetus1")
    abdomen = average_complexes(samples_uv, fetal_s, results.beat_times_s("mother"))
    scalp = average_complexes(read_lead(record, SCALP_LEAD)[:, None], fetal_s)
    if not (abdomen and scalp):
        raise click.ClickException(f"The board found no 30 beats in a row in {record}.")
    _, ours, theirs = np.intersect1d(abdomen.times_s, scalp.times_s, return_indices=True)
    return abdomen.t_qrs[ours], scalp.t_qrs[theirs], abdomen.t_qrs_noise, scalp.t_qrs_noise


@click.command(help=__doc__)
@click.argument("folder", type=PATH)
def main(folder: Path) -> None:
    rows, pairs = [], []
    for record in sorted(folder.glob("*.edf")):
        abdomen, scalp, *errors = paired_ratios(record)
        figures = np.median(abdomen), np.median(scalp), *errors, np.corrcoef(abdomen, scalp)[0, 1]
        rows.append([record.stem, str(len(scalp)), *(number(value, 3) for value in figures)])
        pairs.append(np.array([abdomen, scalp]))
    if not rows:
        raise click.ClickException(f"There is no EDF file in {folder}.")
    print_table(["record", "averages", "abdomen", "scalp", "its noise", "scalp's", "r"], rows)
    trends = np.hstack([pair - pair.mean(axis=1, keepdims=True) for pair in pairs])
    click.echo(f"Each record's mean removed: r = {np.corrcoef(trends)[0, 1]:.2f}")
    if limits := bland_altman(*np.hstack(pairs)):
        click.echo(
            f"Abdomen less scalp: {limits.bias:+.3f}, 95% limits {limits.lower:+.3f} to "
            f"{limits.upper:+.3f}"
        )


if __name__ == "__main__":
    main()
