"""The signals that the suite replays."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fetalbelt.bench.cases import Case, find_cases
from fetalbelt.bench.stress import Stress
from fetalbelt.dsp.filters import to_samples
from fetalbelt.errors import InputError
from fetalbelt.loading import read_record
from fetalbelt.records import Record
from fetalbelt.records.labels import Labels, Span, find_labels
from fetalbelt.records.reading import find_record_file
from fetalbelt.synthetic import FETUS, MOTHER, TWIN, Noise, generate
from fetalbelt_hil.emulator import BELT_CLOCK_ERROR, BELT_HUM_UV
from shared_spec.constants import CANCELLERS, SAMPLE_RATE_HZ

DATA_SETS = ("adfecgdb", "set-a", "nifecgdb")
USUAL_RECORDS = ("adfecgdb/r04", "set-a/a02", "set-a/a03", "set-a/a08")
_SYNTHETIC_S = 40
_UNTIL_GONE_S = np.arange(0.2, 22, 0.43).tolist()
_BELT_CLOCK = Stress("clock", 100 * BELT_CLOCK_ERROR)
AS_ON_A_BELT = (_BELT_CLOCK, Stress("hum", BELT_HUM_UV))
# From `bench stress`.
_STRESSED_RECORDS = {
    "set-a/a01": (Stress("clock", -2), Stress("hum", 2000)),
    "set-a/a10": (Stress("clock", 2), Stress("switched-hum", 300)),
}


@dataclass(frozen=True)
class SuiteCase:
    name: str
    load: Callable[[], tuple[Record, Labels | None]]
    canceller: str = CANCELLERS[0]
    is_synthetic: bool = False
    # Checks whose fixed limits it may miss, if the baseline says so. Some records are too hard.
    may_miss: tuple[str, ...] = ("labels", "reference")
    stresses: tuple[Stress, ...] = ()


def _synthetic(
    name: str,
    canceller: str = CANCELLERS[0],
    stresses: tuple[Stress, ...] = AS_ON_A_BELT,
    missing_s: tuple[int, int] = (0, 0),  # of the first lead
    excluded_s: tuple[Span, ...] = (),
    **settings: Any,
) -> SuiteCase:
    def load() -> tuple[Record, Labels]:
        pregnancy = generate(_SYNTHETIC_S, **settings)
        samples_uv = pregnancy.record.samples_uv.copy()
        samples_uv[slice(*map(to_samples, missing_s)), 0] = np.nan
        record = Record.from_samples(samples_uv, SAMPLE_RATE_HZ, name=pregnancy.record.name)
        return record, Labels(pregnancy.beat_times_s, excluded_s)

    return SuiteCase(
        f"synthetic/{name}", load, canceller, is_synthetic=True, may_miss=(), stresses=stresses
    )


_SLOWING = replace(FETUS, rate_bpm=[(14, 150), (24, 95), (28, 95), (38, 140)])
_HALVED = replace(FETUS, rate_bpm=[(20, 140), (20.1, 70)])
SYNTHETIC_CASES = (
    # These two have their own hum.
    _synthetic(
        "deceleration",
        stresses=(_BELT_CLOCK,),
        fetuses=[_SLOWING],
        noise=Noise(mains_uv=100),
        seed=1,
    ),
    _synthetic("aicf-60hz", "aicf", (_BELT_CLOCK,), noise=Noise(mains_uv=100, mains_hz=60), seed=2),
    _synthetic("twins", fetuses=[FETUS, TWIN], seed=0),
    _synthetic("no-fetus", mother=replace(MOTHER, rate_bpm=115), fetuses=[], seed=4),
    # At the jump itself, the board's mean of five intervals and the score's over 2 s must differ.
    _synthetic("halved", excluded_s=((19, 22),), fetuses=[_HALVED], seed=5),
    _synthetic("racing", fetuses=[replace(FETUS, rate_bpm=[(20, 140), (20.1, 260)])], seed=6),
    _synthetic("gone", fetuses=[replace(FETUS, beat_times_s=_UNTIL_GONE_S)], seed=7),
    _synthetic("lead-missing", missing_s=(16, 19), seed=8),
)


def physionet_cases(data_dir: Path, everything: bool) -> list[SuiteCase]:
    usual = [
        replace(case, stresses=AS_ON_A_BELT)
        for name in (DATA_SETS if everything else USUAL_RECORDS)
        for case in cases_at(data_dir / name)
    ]
    return usual + [
        replace(case, name=f"{case.name}-{stresses[-1].name}", stresses=stresses)
        for name, stresses in _STRESSED_RECORDS.items()
        for case in cases_at(data_dir / name)
    ]


def cases_at(path: Path) -> list[SuiteCase]:
    """One record, with or without labels, or each labelled record in a folder."""
    try:
        file = find_record_file(path)
    except InputError:
        if not path.is_dir():
            raise
        return [_recorded(case, is_labelled=True) for case in find_cases(path)]
    label_file = find_labels(file)
    # The benchmark knows whose beats a data set's labels are.
    with suppress(InputError):
        if known := [case for case in find_cases(file.parent) if case.path == file]:
            return [_recorded(known[0], is_labelled=True)]
    return [_recorded(Case(file, label_file), is_labelled=label_file is not None)]


def _recorded(case: Case, is_labelled: bool) -> SuiteCase:
    name = f"{case.path.absolute().parent.name}/{case.name}"
    return SuiteCase(name, partial(_read, case, is_labelled))


def _read(case: Case, is_labelled: bool) -> tuple[Record, Labels | None]:
    return read_record(case.path), case.labels() if is_labelled else None
