"""Contractions in real records: against a tocogram, and where there can be none.

It reads the sets `uterus` and `noise`. See docs/contractions.md. The tocogram's contractions
are the bumps that a rule here finds, and a match is 5 s in common. Two of the 11 that are found are
lost if a contraction must rise 1.5 times over the lows beside it, and not 1.4.
"""

import re
from pathlib import Path

import click
import numpy as np
import wfdb
from scipy import ndimage, signal

from fetalbelt.analysis import uterine_activity
from fetalbelt.analysis.uterus import activity_of
from fetalbelt.bench.ctg import match_episodes
from fetalbelt.cli.output import NO_VALUE, number, print_table
from fetalbelt.records.labels import Span
from shared_spec.constants import MAX_CHANNELS, SAMPLE_RATE_HZ
from tools.belt_uterus import belt_powers
from tools.bench._shared import data_option

TOCOGRAM = "TOCO"
# Its contractions are bumps that pass these. The records come with no labels that we could use.
_MEDIAN_S, _SMOOTHING_S = 15, 4
_LEAST_HEIGHT_MV = 0.010
_LEAST_WIDTH_S, _WIDTH_DEPTH = 20, 0.5
_WINDOW_S = 300


def tocogram_bumps(toco_mv: np.ndarray, rate_hz: float) -> list[Span]:
    level = ndimage.median_filter(toco_mv, round(_MEDIAN_S * rate_hz), mode="nearest")
    _, facts = signal.find_peaks(
        ndimage.gaussian_filter1d(level, _SMOOTHING_S * rate_hz),
        prominence=_LEAST_HEIGHT_MV,
        width=_LEAST_WIDTH_S * rate_hz,
        rel_height=_WIDTH_DEPTH,
        wlen=_WINDOW_S * rate_hz,
    )
    return list(zip(facts["left_ips"] / rate_hz, facts["right_ips"] / rate_hz, strict=True))


def headers_in(data: Path) -> list[Path]:
    headers = [path for name in ("uterus", "noise") for path in sorted(data.glob(f"{name}/*.hea"))]
    if not headers:
        raise click.ClickException("This needs the sets uterus and noise: see docs/data.md.")
    return headers


def leads_uv(record: wfdb.Record) -> np.ndarray:
    # PhysioNet's records also hold filtered copies of the leads, under longer names.
    is_lead = [bool(re.fullmatch(r"[A-Za-z]+_?\d+", name)) for name in record.sig_name]
    return 1000 * record.p_signal[:, is_lead]


def belt_row_of(header: Path) -> list[str]:
    record = wfdb.rdrecord(str(header.with_suffix("")))
    samples_uv = signal.resample_poly(
        leads_uv(record)[:, :MAX_CHANNELS], SAMPLE_RATE_HZ, round(record.fs), padtype="line"
    )
    host = uterine_activity(samples_uv)
    belt = activity_of(belt_powers(samples_uv), len(samples_uv) / SAMPLE_RATE_HZ)
    spans = ([(one.start_s, one.stop_s) for one in each.contractions] for each in (belt, host))
    both, ours, theirs = match_episodes(*spans)
    errors = np.abs(belt.trace / host.trace - 1)
    percent = 100 * np.nanmean(errors) if np.isfinite(errors).any() else None
    return [header.stem, str(theirs), str(ours), str(both), number(percent, 1)]


def row_of(header: Path) -> list[str]:
    record = wfdb.rdrecord(str(header.with_suffix("")))
    is_toco = np.array(record.sig_name) == TOCOGRAM
    activity = uterine_activity(leads_uv(record), record.fs)
    found = [(one.start_s, one.stop_s) for one in activity.contractions]
    against = [NO_VALUE] * 3
    if is_toco.any():
        bumps = tocogram_bumps(record.p_signal[:, is_toco][:, 0], record.fs)
        both, ours, theirs = match_episodes(found, bumps)
        against = [str(count) for count in (theirs, both, ours - both)]
    return [
        header.stem,
        number(record.sig_len / record.fs / 60, 0),
        number(100 * np.isfinite(activity.trace).mean(), 0),
        str(len(found)),
        *against,
        " ".join(f"{one.peak_s:.0f}" for one in activity.contractions),
    ]


@click.command(help=__doc__)
@data_option
@click.option("--belt", is_flag=True, help="Set the belt's own band powers against the host's.")
def command(data: Path, belt: bool) -> None:
    headers = headers_in(data)
    if belt:
        columns = ["record", "host's", "belt's", "in both", "mean difference of the traces, %"]
        print_table(columns, map(belt_row_of, headers))
        return
    titles = "minutes", "readable, %", "found", "tocogram's", "of those found", "false", "peaks, s"
    print_table(["record", *titles], map(row_of, headers))
