#!/usr/bin/env python3
"""Speed, growth, memory and SNR of the host's methods, on one core.

.venv/bin/python tools/bench_methods.py [speed] [growth] [memory] [snr] [chest]

All but `chest` use synthetic signals. Times are CPU time, which other load changes little.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np
from sklearn.decomposition import FastICA
from threadpoolctl import threadpool_limits

from fetalbelt.dsp.filters import clean
from fetalbelt.dsp.jade import jade
from fetalbelt.extract import extract
from fetalbelt.measures import extraction_snr_db
from fetalbelt.methods import Swarm
from fetalbelt.methods.chest import anfis_estimate, lms_estimate
from fetalbelt.records import Record
from fetalbelt.replay import replay
from fetalbelt.scoring import score_beats
from fetalbelt.synthetic import generate
from fetalbelt.synthetic.chest_path import nonlinear_path
from shared_spec.constants import SAMPLE_RATE_HZ

SNR_SEEDS = range(5)


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times_s = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times_s.append(time.process_time() - start)
    return min(times_s)


def method_seconds(method: str, record: Record) -> float:
    return cpu_seconds(partial(extract, record, method=method))


def speed() -> None:
    for method in ("reference", "sdss-pf"):
        seconds = method_seconds(method, generate(300).record)
        print(f"{method}: {300 / seconds:.0f} times real time, on 300 s")
    samples = clean(generate(60).record.samples_uv, 5)
    fast_ica = FastICA(whiten="unit-variance", random_state=0)
    for name, separate in (("JADE", jade), ("FastICA", fast_ica.fit)):
        milliseconds = 1000 * cpu_seconds(partial(separate, samples), repeats=5)
        print(f"{name}: {milliseconds:.1f} ms for 60 s of four channels")


def growth() -> None:
    for method in ("reference", "sdss-pf"):
        for duration_s in (60, 120):
            # The same samples whole and in ten pieces, as the work depends on what they hold.
            record = generate(10 * duration_s).record
            pieces = [
                Record.from_samples(part, SAMPLE_RATE_HZ)
                for part in np.split(record.samples_uv, 10)
            ]
            before_s = sum(method_seconds(method, piece) for piece in pieces[:5])
            long_s = method_seconds(method, record)
            after_s = sum(method_seconds(method, piece) for piece in pieces[5:])
            ratio = 10 * long_s / (before_s + after_s)
            print(
                f"{method}: {10 * duration_s} s takes {ratio:.1f} times as long as {duration_s} s"
            )


def memory() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # A process of its own, since a child starts with its parent's peak memory.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(_replay_an_hour, folder).result()
        command = [sys.executable, "-m", "fetalbelt", "verify", folder]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(
        f"verify on an hour: exit {os.waitstatus_to_exitcode(status)}, {megabytes:.0f} MB at most, "
        f"{usage.ru_utime + usage.ru_stime:.0f} s"
    )


def _replay_an_hour(folder: str) -> None:
    replay(generate(3600).record, folder)


def snr() -> None:
    cancellers: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
        "none": lambda abdomen, chest: 0 * abdomen,
        "lms": lms_estimate,
        "anfis": anfis_estimate,
        "anfis-pso": partial(anfis_estimate, swarm=Swarm()),
    }
    signals = [nonlinear_path(seed=seed) for seed in SNR_SEEDS]
    for name, estimate in cancellers.items():
        decibels = [
            extraction_snr_db(fetal, abdomen - estimate(abdomen[:, None], chest)[:, 0])
            for chest, abdomen, fetal in signals
        ]
        print(f"{name}: {np.mean(decibels):.2f} dB ({min(decibels):.1f} to {max(decibels):.1f})")


def chest() -> None:
    """nifecgdb has no fetal labels, so the reference's beats stand in for them."""
    paths = sorted(Path(os.environ.get("FETALBELT_DATA", "")).glob("nifecgdb/*.edf"))
    if not paths:
        raise click.UsageError("chest needs nifecgdb under $FETALBELT_DATA: see docs/data.md.")
    truths_s = {path: extract(path).beat_times_s() for path in paths}
    for method in ("lms", "anfis", "anfis-pso"):
        for path, true_s in truths_s.items():
            found_s = extract(path, method=method, chest="Thorax_1").beat_times_s()
            print(f"{method} on {path.stem}: F1 {score_beats(true_s, found_s).f1 or 0:.1f}")


PARTS = {part.__name__: part for part in (memory, speed, growth, snr, chest)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    with threadpool_limits(1):
        for name, part in PARTS.items():
            if name in parts or not parts:
                part()


if __name__ == "__main__":
    main()
