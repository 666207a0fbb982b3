"""Hours of signal through the firmware: accuracy and time drift for each period, and the heap."""

from dataclasses import replace
from itertools import repeat
from pathlib import Path

import click
import numpy as np

from fetalbelt.cli import board_options
from fetalbelt.recording.results import Results
from fetalbelt.scoring import score_beats
from fetalbelt.synthetic import generate
from fetalbelt_hil.heap_probe import probe_heap
from tools.bench._shared import replayed

LOOP_S = 120  # one signal over and over, so that every period should score the same
SEAM_S = 5  # to either side of a jump back to its start; not scored
START_UP_S = 20  # the stages are still filling, so the heap does not count yet
PERIODS = 8
LEAST_F1 = 95.0
MOST_F1_LOSS = 0.5
MOST_DRIFT_MS = 1.0
MOST_HEAP_GROWTH_BYTES = 4000


def period_figures(results: Results, loop_beats_s: np.ndarray, loops: np.ndarray) -> list[float]:
    """F1, and the mean of detected less true times in ms."""
    true_s = np.concatenate([loop_beats_s + LOOP_S * loop for loop in loops])
    seams_s = LOOP_S * np.r_[loops, loops[-1] + 1]
    excluded_s = [(at - SEAM_S, at + SEAM_S) for at in seams_s]
    excluded_s += [(-np.inf, seams_s[0]), (seams_s[-1], np.inf)]
    score = score_beats(true_s, results.beat_times_s(), excluded_s=excluded_s)
    return [score.f1 or 0.0, np.nan if score.timing_bias_ms is None else score.timing_bias_ms]


@click.command(help=f"{__doc__} Exits 1 if the later periods are worse than the first.")
@click.option("--minutes", type=click.IntRange(min=4), default=480, show_default=True)
@board_options.firmware_option
def command(minutes: int, firmware_dir: Path | None) -> None:
    pregnancy, loop_count = generate(LOOP_S, seed=1), 60 * minutes // LOOP_S
    loop = pregnancy.record
    looped = replace(
        loop,
        sample_count=loop_count * loop.sample_count,
        _stream=lambda: repeat(loop.samples_uv, loop_count),
    )
    results = replayed(looped, firmware_dir=firmware_dir)
    live_bytes = probe_heap(loop, loop_count * LOOP_S, firmware_dir).least_live_bytes
    click.echo("  minutes   F1 %  bias ms  least live heap, bytes")
    rows = []
    for loops in np.array_split(np.arange(loop_count), min(PERIODS, loop_count)):
        start_s, end_s = LOOP_S * loops[0], LOOP_S * (loops[-1] + 1)
        f1, bias_ms = period_figures(results, pregnancy.beat_times_s["fetus1"], loops)
        heap_bytes = np.min(live_bytes[max(start_s, START_UP_S) : end_s])
        rows.append((f1, bias_ms, heap_bytes))
        click.echo(
            f"{start_s // 60:4}–{end_s // 60:<4} {f1:6.2f} {bias_ms:8.2f} {heap_bytes:10.0f}"
        )
    f1s, biases_ms, heaps_bytes = np.array(rows).T
    checks = {
        "accuracy holds": min(f1s) >= max(LEAST_F1, f1s[0] - MOST_F1_LOSS),
        "time does not drift": np.ptp(biases_ms) <= MOST_DRIFT_MS,
        "the heap is flat": max(heaps_bytes) - heaps_bytes[0] <= MOST_HEAP_GROWTH_BYTES,
    }
    for name, holds in checks.items():
        click.echo(f"{name}: {'yes' if holds else 'NO'}")
    raise SystemExit(not all(checks.values()))
