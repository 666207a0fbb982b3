"""Runs a detector on many cases, on all cores."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from fetalbelt._support.workers import core_count, worker_pool
from fetalbelt.bench.cases import Case
from fetalbelt.detection.hearts import FETUS_NAMES
from fetalbelt.errors import FetalbeltError
from fetalbelt.extract import extract
from fetalbelt.recording.results import Results
from fetalbelt.replay import replay
from fetalbelt.scoring import DEFAULT_TOLERANCE_S, HeartScore, score
from shared_spec.constants import CANCELLERS

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class OnBoard:
    """The firmware, on the emulated board, a Cortex-M image or an emulated Pico 2."""

    canceller: str = CANCELLERS[0]
    image: Path | None = None
    firmware_dir: Path | None = None
    uf2: Path | None = None

    def __call__(self, case: Case, fetuses: int, out_dir: Path | None) -> Results:
        with tempfile.TemporaryDirectory() as scratch:
            folder = out_dir or scratch
            return replay(case.record(), folder, fetuses=fetuses, **vars(self))


@dataclass(frozen=True)
class OnHost:
    """One of `extract`'s methods."""

    method: str
    parameters: Mapping[str, float] = field(default_factory=dict)
    chest: str | None = None
    seed: int = 0

    def __call__(self, case: Case, fetuses: int, out_dir: Path | None) -> Results:
        arguments = vars(self) | case.for_extract(self.chest)
        return extract(out_dir=out_dir, fetuses=fetuses, **arguments)


Detector = OnBoard | OnHost


@dataclass(frozen=True)
class CaseScore:
    record: str
    hearts: dict[str, HeartScore]
    summary: dict[str, Any]  # as in summary.json


def run_cases(
    cases: Sequence[Case],
    detector: Detector,
    *,
    tolerance_s: float = DEFAULT_TOLERANCE_S,
    fetuses: int | None = None,
    out_dir: Path | None = None,
    jobs: int | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> list[CaseScore]:
    """Score each case, in the order given. `out_dir` keeps their results, in a folder each.

    The detector looks for as many fetuses as a case has labels for, unless `fetuses` says. With
    more than one job, a script must call this under `if __name__ == "__main__":`.
    """
    tasks = [(case, detector, tolerance_s, fetuses, out_dir) for case in cases]
    return _in_parallel(_run_case, tasks, jobs, on_progress)


def _in_parallel(
    work: Callable[..., _Outcome],
    tasks: Sequence[tuple],
    jobs: int | None,
    on_progress: Callable[[int, int], None] | None,
) -> list[_Outcome]:
    """Each task holds the arguments of one call."""
    report = on_progress or (lambda done, total: None)
    jobs = min(jobs or core_count(), len(tasks))
    if jobs <= 1:
        outcomes = []
        for task in tasks:
            outcomes.append(work(*task))
            report(len(outcomes), len(tasks))
        return outcomes
    with worker_pool(jobs) as pool:
        futures = [pool.submit(work, *task) for task in tasks]
        for done, future in enumerate(as_completed(futures), 1):
            future.result()  # the first failure ends the run
            report(done, len(tasks))
        return [future.result() for future in futures]


def _run_case(
    case: Case, detector: Detector, tolerance_s: float, fetuses: int | None, out_dir: Path | None
) -> CaseScore:
    try:
        labels = case.labels()
        fetuses = fetuses or max(1, sum(name in labels.beat_times_s for name in FETUS_NAMES))
        with threadpool_limits(1):
            results = detector(case, fetuses, out_dir / case.name if out_dir else None)
    except FetalbeltError as error:
        raise type(error)(f"{case.name}: {error}") from None
    return CaseScore(case.name, score(results, labels, tolerance_s), results.summary)
