"""The cases of `bench labour`, and running a detector on them."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import cycle, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from fetalbelt.bench._labour.donors import donor_of
from fetalbelt.bench._labour.figures import LabourFigures, labour_figures
from fetalbelt.bench._labour.mixing import ARTEFACTS, mixed_uv, without_lost_leads
from fetalbelt.bench._labour.scenarios import SCENARIOS, Course, draw_course
from fetalbelt.bench.cases import FAULTY_LABELS, Case
from fetalbelt.bench.movement import movement_uv
from fetalbelt.bench.running import Detector, _in_parallel
from fetalbelt.bench.stress import DISTURBANCES
from fetalbelt.detection.hearts import FETUS_NAMES, MOTHER_NAME
from fetalbelt.errors import InputError
from fetalbelt.records import Record
from fetalbelt.records.labels import Labels
from shared_spec.constants import SAMPLE_RATE_HZ

SIZES_UV = (5.0, 8.0, 15.0)
DRAWS = 4
[_MOTION_UV] = DISTURBANCES["movement"].usual_strengths
_LARGEST_UV = 1e4
_donor_of = cache(donor_of)


@dataclass(frozen=True, kw_only=True)
class LabourCase(Case):
    """Its own record gives the mother, the noise and the first fetus; `twin` gives a second."""

    twin: Case = field(repr=False)
    scenario: str
    size_uv: float
    is_moving: bool
    seed: tuple[int, int]  # the run's, and the number of the draw
    noise_folder: Path | None

    @property
    def name(self) -> str:
        parts = self.scenario, f"{self.size_uv:g}uV", "moving" if self.is_moving else "still"
        return "-".join([*parts, self.path.stem, *map(str, self.seed)])

    @cached_property
    def course(self) -> Course:
        return draw_course(self.scenario, self._rng(0))

    def record(self) -> Record:
        own = Case(*(vars(self)[name] for name in vars(self.twin)))
        donors, rng = (_donor_of(own), _donor_of(self.twin)), self._rng(1)
        if len(self.course.fetal_s) > 1 and len({one.fetal_uv.shape[1] for one in donors}) > 1:
            raise InputError(f"{own.name} and {self.twin.name} differ in their number of leads.")
        samples_uv = mixed_uv(self.course, donors, self.size_uv, self.noise_folder, rng)
        if self.is_moving and self.noise_folder:
            count, channels = samples_uv.shape
            samples_uv += movement_uv(self.noise_folder, (count, channels), _MOTION_UV, rng)
        samples_uv = without_lost_leads(samples_uv, self.course, rng)
        return Record.from_samples(samples_uv, SAMPLE_RATE_HZ, name=self.name)

    def labels(self) -> Labels:
        fetal_s = dict(zip(FETUS_NAMES, self.course.fetal_s, strict=False))
        return Labels({MOTHER_NAME: self.course.maternal_s, **fetal_s})

    def for_extract(self, chest: str | None) -> dict[str, Any]:
        return {"record": self.record()}

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([stream, zlib.crc32(ascii(self.name).encode())])


class LabourScore(NamedTuple):
    name: str
    scenario: str
    size_uv: float
    is_moving: bool
    figures: LabourFigures


def labour_cases(
    records: Sequence[Case],
    noise_folder: Path | None = None,
    *,
    scenarios: Sequence[str] = (),
    sizes_uv: Sequence[float] = SIZES_UV,
    draws: int = DRAWS,
    seed: int = 0,
) -> list[LabourCase]:
    """`draws` cases of each scenario and size, still and moving. The records take turns.

    Movement and the artefacts are made of the real noise in `noise_folder`, and need it.
    """
    if unknown := [name for name in scenarios if name not in SCENARIOS]:
        raise InputError(f"The scenario {unknown[0]!r} is none of {', '.join(SCENARIOS)}.")
    if not noise_folder and (needy := [name for name in scenarios if name in ARTEFACTS]):
        raise InputError(f"The scenario {needy[0]} needs the data set of real noise.")
    if not all(0 < size_uv <= _LARGEST_UV for size_uv in sizes_uv):
        raise InputError(f"A fetus's size must be above 0 and at most {_LARGEST_UV:g} µV.")
    names = scenarios or [name for name in SCENARIOS if noise_folder or name not in ARTEFACTS]
    sound = [case for case in records if case.name not in FAULTY_LABELS] or records
    order = [sound[at] for at in np.random.default_rng(seed).permutation(len(sound))]
    cells = product(names, sizes_uv, (False, True) if noise_folder else (False,), range(draws))
    return [
        LabourCase(
            **vars(own),
            twin=twin,
            scenario=scenario,
            size_uv=size_uv,
            is_moving=is_moving,
            seed=(seed, draw),
            noise_folder=noise_folder,
        )
        for (scenario, size_uv, is_moving, draw), own, twin in zip(
            cells, cycle(order), cycle(order[1:] + order[:1])
        )
    ]


def run_labour(
    cases: Sequence[LabourCase],
    detector: Detector,
    *,
    out_dir: Path | None = None,
    jobs: int | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> list[LabourScore]:
    """Score each case, in the order given. The arguments are those of `run_cases`."""
    return _in_parallel(_run_case, [(case, detector, out_dir) for case in cases], jobs, on_progress)


def _run_case(case: LabourCase, detector: Detector, out_dir: Path | None) -> LabourScore:
    with threadpool_limits(1):
        results = detector(case, len(case.course.fetal_s), out_dir and out_dir / case.name)
    is_flat = case.course.lost_leads >= len(results.summary["channel_names"])
    figures = labour_figures(results, case.course, is_flat)
    return LabourScore(case.name, case.scenario, case.size_uv, case.is_moving, figures)
