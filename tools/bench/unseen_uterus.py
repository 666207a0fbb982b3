"""Contractions, with each woman scored by the thresholds that suit the other records best.

The thresholds that decide what is a contraction are chosen on a grid, by the F-measure. The rest of
the method was designed with all these records in view, so this still flatters it.
"""

from itertools import product
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
import wfdb

from fetalbelt.analysis import uterus
from fetalbelt.analysis.band_powers import BandPowers
from fetalbelt.bench.ctg import Matches, match_episodes
from fetalbelt.cli.output import number, print_table
from tools.bench._shared import data_option
from tools.bench.uterus import TOCOGRAM, headers_in, leads_uv, tocogram_bumps

GRID = {
    "_LEAST_HEIGHT": (1.5, 2.0, 2.5, 3.0),
    "_LEAST_RISE": (1.2, 1.4, 1.6, 2.0),
    "_PLAIN_HEIGHT": (2.0, 3.0, 4.0),
    "_LEAST_OVER_BELOW": (0.25, 0.5, 1.0),
}
# It has no tocogram. These are the peaks of a plain envelope of 0.34 to 1 Hz.
_PEAKS_S, _PEAK_REACH_S = {"ice001": (63, 192, 317, 441)}, 10


def trials(header: Path) -> list[Matches]:
    """For each point of the grid."""
    record = wfdb.rdrecord(str(header.with_suffix("")))
    samples_uv = leads_uv(record)
    powers = BandPowers(samples_uv.shape[1], record.fs)
    powers.add(0, samples_uv)
    true = [
        (s - _PEAK_REACH_S + 0.0, s + _PEAK_REACH_S + 0.0) for s in _PEAKS_S.get(header.stem, ())
    ]
    if TOCOGRAM in record.sig_name and "_n" not in header.stem:  # n001 is not pregnant
        true = tocogram_bumps(record.p_signal[:, record.sig_name.index(TOCOGRAM)], record.fs)
    matches = []
    for values in product(*GRID.values()):
        with patch.dict(vars(uterus), zip(GRID, values, strict=True)):
            found = uterus.activity_of(powers.powers_uv2(), record.sig_len / record.fs).contractions
        matches.append(match_episodes([(one.start_s, one.stop_s) for one in found], true))
    return matches


@click.command(help=__doc__)
@data_option
def command(data: Path) -> None:
    headers = headers_in(data)
    counts, rows = np.array([trials(header) for header in headers]), {}
    for place, header in enumerate(headers):
        both, ours, theirs = (counts.sum(axis=0) - counts[place]).T
        scores = both / (ours + theirs)
        # Several points can tie, and none of them has the better claim.
        rows[header.stem] = counts[place, scores == scores.max()].mean(axis=0)
    rows["all"] = np.sum(list(rows.values()), axis=0)
    print_table(
        ["left out", "true", "of those found", "false"],
        [[name, *(number(n, 1) for n in (t, b, o - b))] for name, (b, o, t) in rows.items()],
    )
