"""Two firmware folders on the same records, disturbances and seeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from fetalbelt.bench.cases import Case
from fetalbelt.bench.running import CaseScore, OnBoard, run_cases
from fetalbelt.bench.stress import Stress, StressedCase
from fetalbelt.bench.summary import _off_s, mean_of
from fetalbelt.device.firmware import firmware_files
from fetalbelt.errors import FetalbeltError, InputError
from fetalbelt.scoring import HeartScore
from shared_spec.constants import CANCELLERS

UNDISTURBED = "none"
_CONFIDENCE = 0.95
_MORE, _LESS = 1, -1


class _Figure(NamedTuple):
    better: int  # the direction
    least_move: float  # of one record, for it to be named
    of: Callable[[HeartScore, dict], float | None]  # the second is the replay's summary


def _wrong_percent(heart: HeartScore, summary: dict) -> float:
    return 100 * (_off_s(heart) + heart.rates.unfounded_s) / summary["duration_s"]


_FIGURES = {
    "f1": _Figure(_MORE, 1.0, lambda heart, _: heart.beats.f1),
    "rate_coverage": _Figure(_MORE, 2.0, lambda heart, _: heart.rates.coverage),
    "wrong_rates": _Figure(_LESS, 0.5, _wrong_percent),
    "timing_error_ms": _Figure(_LESS, 0.5, lambda heart, _: heart.beats.timing_error_ms),
    # A rate that never comes counts as late, or losing a record would look like a gain.
    "first_rate_s": _Figure(
        _LESS, 1.0, lambda heart, summary: heart.delay.first_rate_s or summary["duration_s"]
    ),
    "delay_99_s": _Figure(_LESS, 0.1, lambda heart, _: heart.delay.percentile_99_s),
    "instructions_per_s": _Figure(_LESS, 5e5, lambda _, summary: summary.get("instructions_per_s")),
    "peak_heap_bytes": _Figure(_LESS, 8192, lambda _, summary: summary.get("peak_heap_bytes")),
}


@dataclass(frozen=True)
class Difference:
    """One figure under one disturbance: its means over the records, and new less old."""

    disturbance: str
    figure: str
    record_count: int
    old: float
    new: float
    difference: float
    interval: tuple[float, float] | None  # 95%; one record gives none
    verdict: str  # "better" or "worse" if the interval leaves out 0; "same"; or "unclear"
    moved: dict[str, float]  # by record, the largest change first


def compare(
    old_dir: str | PathLike[str] | None,
    new_dir: str | PathLike[str] | None,
    cases: Sequence[Case],
    stresses: Sequence[Stress] = (),
    *,
    seeds: Sequence[int] = (0, 1, 2),
    canceller: str = CANCELLERS[0],
    image: Path | None = None,
    jobs: int | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> list[Difference]:
    """Run two firmware folders on the cases as they are, and under each stress with each seed.

    A folder of None is this package's. A record's seeds are averaged first, since they share one
    woman. The interval is Student's, of the records' paired differences. With more than one job, a
    script must call this under `if __name__ == "__main__":`.

    Examples:
        >>> import numpy as np
        >>> from pathlib import Path
        >>> from fetalbelt.bench import find_cases
        >>> from fetalbelt.records.labels import write_labels
        >>> pregnancy = fetalbelt.generate(12)
        >>> np.savez("a.npz", signal=pregnancy.record.samples_uv, rate_hz=500, unit="uV")
        >>> _ = write_labels("a.labels.csv", pregnancy.labels)
        >>> first, *_ = fetalbelt.compare(None, None, find_cases(Path(".")))
        >>> first.figure, first.verdict
        ('f1', 'same')
    """
    folders = [None if one is None else Path(one) for one in (old_dir, new_dir)]
    for folder in folders:
        firmware_files(folder)
    if not (cases and seeds):
        raise InputError("A comparison needs at least one record and one seed.")
    if len({case.name for case in cases}) < len(cases):
        raise InputError("Two of the records have the same name. Give each once, or rename one.")
    trials = [(UNDISTURBED, case) for case in cases] + [
        (str(stress), StressedCase.of(case, [stress], seed))
        for stress in stresses
        for case in cases
        for seed in seeds
    ]

    def run(folder: Path | None, done_before: int) -> list[CaseScore]:
        def report(done: int, total: int) -> None:
            if on_progress:
                on_progress(done_before + done, 2 * total)

        board = OnBoard(canceller, image, folder)
        try:
            return run_cases([case for _, case in trials], board, jobs=jobs, on_progress=report)
        except FetalbeltError as error:
            raise type(error)(f"With {folder or 'our firmware'}, on {error}") from None

    new = run(folders[1], 0)  # first, as it is the likelier to fail
    old = run(folders[0], len(trials))
    pairs: dict[str, list[tuple[CaseScore, CaseScore]]] = {}
    for (disturbance, _), was, now in zip(trials, old, new, strict=True):
        pairs.setdefault(disturbance, []).append((was, now))
    found = (_difference(name, figure, pairs[name]) for name in pairs for figure in _FIGURES)
    return [one for one in found if one]


def _difference(
    disturbance: str, name: str, pairs: Sequence[tuple[CaseScore, CaseScore]]
) -> Difference | None:
    figure = _FIGURES[name]
    by_record: dict[str, list] = {}
    for pair in pairs:
        values = [mean_of(figure.of(h, one.summary) for h in one.hearts.values()) for one in pair]
        if None not in values:
            by_record.setdefault(pair[0].record, []).append(values)
    if not by_record:
        return None
    old, new = np.array([np.mean(draws, axis=0) for draws in by_record.values()]).T
    changes = new - old
    mean, interval, verdict = float(changes.mean()), None, "unclear"
    if len(changes) > 1:
        reach = float(stats.t.ppf((1 + _CONFIDENCE) / 2, len(changes) - 1) * stats.sem(changes))
        interval = mean - reach, mean + reach
        if abs(mean) > reach:
            verdict = "better" if figure.better * mean > 0 else "worse"
    ranked = sorted(zip(by_record, changes.tolist(), strict=True), key=lambda one: -abs(one[1]))
    return Difference(
        disturbance,
        name,
        len(changes),
        float(old.mean()),
        float(new.mean()),
        mean,
        interval,
        verdict if changes.any() else "same",
        {record: change for record, change in ranked if abs(change) >= figure.least_move},
    )
