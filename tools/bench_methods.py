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
from functools import partial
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
from fetalbelt.recording import RECORDING_FILE, read_recording
from fetalbelt.records import Record
from fetalbelt.replay import replay
from fetalbelt.results import write_results
from fetalbelt.scoring import score_beats
from fetalbelt.synthetic import generate
from fetalbelt.synthetic.chest_path import nonlinear_path
from fetalbelt.workers import worker_pool
from shared_spec import messages
from shared_spec.constants import SAMPLE_RATE_HZ
from shared_spec.framing import FrameDecoder, encode_frame

SNR_SEEDS = range(5)
REPEATED_S = 600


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


def memory(hours: float) -> None:
    """Each command on a long recording. Memory is the most that all its processes held at once."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "long")
        with worker_pool(1) as pool:  # so that this process stays small
            pool.submit(_write_long_recording, folder, hours).result()
        for arguments in (["report"], ["verify"], ["extract", "--out", f"{scratch}/extracted"]):
            command = [sys.executable, "-m", "fetalbelt", *arguments, str(folder)]
            before_s, peak_kb = sum(os.times()[2:4]), 0
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            while process.poll() is None:
                peak_kb = max(peak_kb, _resident_kb(process.pid))
                time.sleep(0.2)
            print(
                f"{arguments[0]} on {hours:g} h: exit {process.returncode}, "
                f"{peak_kb * 1024 / 1e6:.0f} MB at most, {sum(os.times()[2:4]) - before_s:.0f} s",
                flush=True,
            )


def _resident_kb(pid: int) -> int:
    """Of a process and its children."""
    with subprocess.Popen(["ps", "-Ao", "pid=,ppid=,rss="], stdout=subprocess.PIPE) as ps:
        rows = [list(map(int, line.split())) for line in ps.communicate()[0].splitlines()]
    return sum(kb for own, parent, kb in rows if pid in (own, parent))


def _write_long_recording(folder: Path, hours: float) -> None:
    """One replay again and again, as consecutive runs of the board."""
    replay(generate(REPEATED_S).record, folder)
    path = folder / RECORDING_FILE
    signature, body = path.read_bytes().split(b"\n", 1)
    frames = list(FrameDecoder().feed(body))
    lines = [encode_frame(frame) for frame in frames]
    at, note = next(
        (at, message.facts)
        for at, message in enumerate(map(messages.from_frame, frames))
        if isinstance(message, messages.Note) and message.facts["note"] == "session"
    )
    with path.open("wb") as file:
        file.write(signature + b"\n")
        for first_s in range(0, round(3600 * hours), REPEATED_S):
            places = dict.fromkeys(("offset_samples", "true_sample"), first_s * SAMPLE_RATE_HZ)
            lines[at] = encode_frame(messages.to_frame(messages.Note(note | places), 0))
            file.writelines(lines)
    write_results(folder, read_recording(folder).results(), overwrite=True)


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


PARTS: dict[str, Callable[..., None]] = {
    part.__name__: part for part in (memory, speed, growth, snr, chest)
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option(
    "--hours", type=click.FloatRange(0.2, 48), default=24.0, help="Of `memory`'s recording."
)
def main(parts: tuple[str, ...], hours: float) -> None:
    with threadpool_limits(1):
        for name, part in (PARTS | {"memory": partial(memory, hours)}).items():
            if name in parts or not parts:
                part()


if __name__ == "__main__":
    main()
