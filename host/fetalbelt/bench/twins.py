"""The simulated twin pregnancies of Kotas 2016, section 3.2, made from `adfecgdb`."""

from collections.abc import Iterator
from itertools import permutations
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np

from fetalbelt.detection.hearts import FETUS_NAMES, MOTHER_NAME
from fetalbelt.dsp.filters import clean
from fetalbelt.errors import InputError
from fetalbelt.loading import read_record
from fetalbelt.methods.sdss import sdss_pf
from fetalbelt.methods.sources import ANALYSIS_2016
from fetalbelt.records import Record
from fetalbelt.records.labels import Labels, Span, read_labels, write_labels
from shared_spec.constants import SAMPLE_RATE_HZ

TWIN_TOLERANCE_S = 0.020
SOURCE_RECORDS = ("r01", "r04", "r07", "r08", "r10")  # the paper's numbers 1 to 5
_NEGLECTED_EDGE_S = 1.0
_LOST_SCALP_SIGNAL_S: dict[str, tuple[Span, ...]] = {"r10": ((187.0, 191.0), (203.0, 211.0))}


class TwinMixture(NamedTuple):
    """Named as `r01+r04`: the first gives the mother and `fetus1`, the second `fetus2`."""

    record: Record
    labels: Labels
    angle_deg: float  # between the twins' principal directions (eq. 17); ICA needs a wide one


class _Single(NamedTuple):
    record: Record
    beat_times_s: np.ndarray
    without_mother_uv: np.ndarray
    fetal_direction: np.ndarray


def twin_mixtures(adfecgdb_folder: str | PathLike[str]) -> Iterator[TwinMixture]:
    """The 20 mixtures: each record, plus each other one with its mother suppressed by SDSS-PF.

    The labels leave out the first and last second, and for r10's fetus the spans in which the
    scalp signal was lost, as the paper does.
    """
    singles = [_analyse(Path(adfecgdb_folder) / f"{name}.edf") for name in SOURCE_RECORDS]
    return (_mix(first, second) for first, second in permutations(singles, 2))


def write_twin_set(
    adfecgdb_folder: str | PathLike[str], out_dir: str | PathLike[str]
) -> dict[str, float]:
    """Write the mixtures as a data set, and return each one's angle between the twins."""
    folder = Path(out_dir)
    if any(any(folder.glob(f"{name}+*")) for name in SOURCE_RECORDS):
        raise InputError(f"{folder} already holds twin mixtures. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    angles_deg = {}
    for mixture in twin_mixtures(adfecgdb_folder):
        write_mixture(folder, mixture)
        angles_deg[mixture.record.name] = mixture.angle_deg
    return angles_deg


def write_mixture(folder: Path, mixture: TwinMixture) -> Path:
    """Write NAME.edf, and NAME.labels.csv beside it."""
    record = mixture.record
    signals = [
        edfio.EdfSignal(column, SAMPLE_RATE_HZ, label=name, physical_dimension="uV")
        for name, column in zip(record.channel_names, record.samples_uv.T, strict=True)
    ]
    path = folder / f"{record.name}.edf"
    edfio.Edf(signals).write(path)
    write_labels(folder / f"{record.name}.labels.csv", mixture.labels)
    return path


def _analyse(path: Path) -> _Single:
    record = read_record(path)
    (beat_times_s,) = read_labels(f"{path}.qrs").beat_times_s.values()
    hearts = sdss_pf(record)
    if FETUS_NAMES[0] not in hearts:
        raise InputError(f"SDSS finds no fetus in {path}, so it is not the record of adfecgdb.")
    filtered_uv = clean(record.samples_uv, ANALYSIS_2016.high_pass_hz)
    _, axes = np.linalg.eigh(np.cov(hearts[FETUS_NAMES[0]].ecg_uv.T))
    return _Single(record, beat_times_s, filtered_uv - hearts[MOTHER_NAME].ecg_uv, axes[:, -1])


def _mix(first: _Single, second: _Single) -> TwinMixture:
    host = first.record
    name = f"{host.name}+{second.record.name}"
    if host.samples_uv.shape != second.without_mother_uv.shape:
        raise InputError(f"The records of {name} differ in size, so they are not adfecgdb's.")
    samples_uv = host.samples_uv + second.without_mother_uv
    twins = dict(zip(FETUS_NAMES, (first, second), strict=True))
    labels = Labels(
        {heart: twin.beat_times_s for heart, twin in twins.items()},
        ((0.0, _NEGLECTED_EDGE_S), (host.duration_s - _NEGLECTED_EDGE_S, host.duration_s)),
        {heart: _LOST_SCALP_SIGNAL_S.get(twin.record.name, ()) for heart, twin in twins.items()},
    )
    cosine = min(1.0, abs(first.fetal_direction @ second.fetal_direction))
    record = Record.from_samples(samples_uv, SAMPLE_RATE_HZ, host.channel_names, name)
    return TwinMixture(record, labels, float(np.degrees(np.arccos(cosine))))
