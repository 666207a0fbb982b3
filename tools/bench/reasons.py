"""Whether the emulated board gives the right reason for no rate, on trials whose cause is known."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

from fetalbelt.bench import movement
from fetalbelt.bench.cases import FAULTY_LABELS, find_cases
from fetalbelt.bench.controls import without_fetus
from fetalbelt.bench.stress import Stress, stressed_record
from fetalbelt.cli.output import print_table
from fetalbelt.loading import read_record
from fetalbelt.recording.reasons import ReasonTally
from fetalbelt.recording.results import Results
from fetalbelt.records import Record
from shared_spec.constants import REASON_NAMES, SAMPLE_RATE_HZ
from tools.bench._shared import data_option, replayed

TRIAL_SAMPLES = 30 * SAMPLE_RATE_HZ
START_UP_S = 10
EVERY = 4  # of the sound set-a records
UNEVEN_RATIO = 1.3
UNEVEN_REACH_S = 3.0


@click.command(help=__doc__)
@data_option
def command(data: Path) -> None:
    print_reasons(data)
    print_irregular(data)


def print_reasons(data: Path) -> None:
    rng = np.random.default_rng(0)

    def noisy(record: Record, name: str, rms_uv: float) -> np.ndarray:
        folder, shape = data / movement.NOISE_SET, record.samples_uv.shape
        return record.samples_uv + rms_uv * movement.shuffled_noise(folder, name, shape, rng)

    def stressed(record: Record, name: str, strength: float) -> np.ndarray:
        stress = Stress(name, strength, data / movement.NOISE_SET)
        return stressed_record(record, [stress]).samples_uv

    trials: dict[str, Callable[[Record], np.ndarray]] = {
        "electrode motion, 25 µV": lambda record: noisy(record, "em", 25),
        "muscle, 15 µV": lambda record: noisy(record, "ma", 15),
        "both, in bursts": lambda record: stressed(record, "movement", 8),
        "hum, 50 mV": lambda record: stressed(record, "hum", 50_000),
        "fetus taken out": lambda record: without_fetus(record).samples_uv,
        "the same, hum 300 µV": lambda record: stressed(without_fetus(record), "hum", 300),
        "white noise alone, 10 µV": lambda record: rng.normal(0, 10, record.samples_uv.shape),
        "flat lines": lambda record: 0 * record.samples_uv,
    }
    cases = [case for case in find_cases(data / "set-a") if case.name not in FAULTY_LABELS]
    records = [as_record(case.record().samples_uv[:TRIAL_SAMPLES]) for case in cases[1::EVERY]]
    totals = {name: Counter[str]() for name in trials}
    for name, trial in trials.items():
        for number, record in enumerate(records):
            named = Record.from_samples(record.samples_uv, SAMPLE_RATE_HZ, name=str(number))
            totals[name].update(tally(replayed(as_record(trial(named)))).no_rate_s("fetus1"))
    given = [name for name in REASON_NAMES if any(name in total for total in totals.values())]
    rows = [(name, *(f"{total[reason]:.0f}" for reason in given)) for name, total in totals.items()]
    print_table((f"seconds with no fetal rate, in {len(records)} records", *given), rows)


def print_irregular(data: Path) -> None:
    rows = []
    for name in ("adfecgdb", "set-a"):
        told = flagged = confirmed = 0
        for case in find_cases(data / name):
            true_s = case.labels().beat_times_s["fetus1"]
            results = replayed(case.record())
            told += int(np.isfinite(results.rate_trace()[1]).sum())
            for rate in results.rates if results.summary["irregular_s"]["fetus1"] else ():
                one = ReasonTally()
                one.add(
                    [rate], [row for row in results.hearing if abs(row.time_s - rate.time_s) < 4]
                )
                if one.irregular_s("fetus1"):
                    gaps_s = np.diff(true_s[np.abs(true_s - rate.time_s) < UNEVEN_REACH_S])
                    flagged += 1
                    confirmed += len(gaps_s) > 1 and gaps_s.max() > UNEVEN_RATIO * gaps_s.min()
        rows.append(
            (name, f"{100 * flagged / told:.1f}", f"{100 * confirmed / max(1, flagged):.0f}")
        )
    results = replayed(read_record(data / "nifeadb/ARR_07.hea"))
    shown_s = np.isfinite(results.rate_trace()[1]).mean() * results.summary["duration_s"]
    rows.append(("ARR_07", f"{100 * results.summary['irregular_s']['fetus1'] / shown_s:.1f}", ""))
    print_table(("fetal rates", "irregular, %", "of those, so in the labels, %"), rows)


def as_record(samples_uv: np.ndarray) -> Record:
    return Record.from_samples(samples_uv, SAMPLE_RATE_HZ)


def tally(results: Results) -> ReasonTally:
    reasons = ReasonTally()
    reasons.add([rate for rate in results.rates if rate.time_s >= START_UP_S], results.hearing)
    return reasons
