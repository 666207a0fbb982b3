"""How many times faster than real time the emulated board replays a record."""

import os
import tempfile
import time
from pathlib import Path

import click

from fetalbelt.cli import board_options, options
from fetalbelt.loading import read_record
from fetalbelt.replay import replay
from fetalbelt_hil.wasm_package import package_dir

TARGET_SPEED = 25


def processor_s() -> float:
    return sum(os.times()[:4])  # ours and our ended children's


@click.command(help=f"{__doc__} Exits 1 below {TARGET_SPEED}.")
@options.record_argument
@options.canceller_option
@board_options.firmware_option
def command(record: Path, canceller: str, firmware_dir: Path | None) -> None:
    signal = read_record(record)
    package_dir()  # a first download is no part of the speed
    with tempfile.TemporaryDirectory() as folder:
        began_s, used_s = time.perf_counter(), processor_s()
        replay(signal, folder, canceller=canceller, firmware_dir=firmware_dir)
        wall_s, used_s = time.perf_counter() - began_s, processor_s() - used_s
    speed = signal.duration_s / wall_s
    click.echo(
        f"{signal.duration_s:.0f} s of signal in {wall_s:.1f} s ({used_s:.1f} s on the processor), "
        f"start-up included: {speed:.1f} times real time."
    )
    raise SystemExit(speed < TARGET_SPEED)
