"""How long the belt's log lasts, and what a day of it costs the host."""

import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click
import numpy as np

from fetalbelt.device import Board
from fetalbelt.device.firmware import firmware_files
from fetalbelt.export import FORMATS, export
from fetalbelt.flash.compiling import compiled
from fetalbelt.loading import read_record
from fetalbelt.log import belt_log, download
from fetalbelt.replay import replay
from fetalbelt.report import describe, write_report
from fetalbelt.synthetic import generate
from fetalbelt_hil.emulator import EmulatedBoard
from fetalbelt_hil.pico import EmulatedPico
from shared_spec import messages
from shared_spec.log_layout import FULL_BYTES, MAX_SEGMENTS, SEGMENT_BYTES
from tools.belt_uterus import belt_levels
from tools.bench._shared import replayed
from tools.logged_belt import ENTRY_S, log_files, logged_entries

ROOM_BYTES = MAX_SEGMENTS * SEGMENT_BYTES - FULL_BYTES
LEAST_HOURS = 24
LOOP_S = 120


@click.group(help=__doc__)
def command() -> None:
    pass


@command.command()
@click.argument("records", nargs=-1, required=True)
@click.option("--fetuses", type=click.IntRange(1, 2), default=1)
def room(records: tuple[str, ...], fetuses: int) -> None:
    """The hours that fit, at each record's pace. Exits 1 if any is under 24."""
    hours = []
    for path in records:
        record = read_record(path)
        results = replayed(record, fetuses=fetuses)
        duration_s = int(record.duration_s) // ENTRY_S * ENTRY_S
        # The first entry is left out: it is small while the hearts are being sought.
        entries = logged_entries(results, duration_s, run=1, levels=belt_levels(record.samples_uv))
        sizes = list(map(len, entries))[1:]
        hours.append(ROOM_BYTES / np.mean(sizes) * ENTRY_S / 3600)
        click.echo(f"{record.name:12} {np.mean(sizes):5.0f} bytes an entry {hours[-1]:6.1f} h")
    click.echo(f"median {np.median(hours):.1f} h, least {min(hours):.1f} h")
    raise SystemExit(bool(min(hours) < LEAST_HOURS))


@command.command()
def day() -> None:
    """Download, report and export 24 hours. Exits 1 if a beat is missing."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        results = replay(generate(LOOP_S, seed=1).record, folder / "loop")
        data = b"".join(logged_entries(results, LEAST_HOURS * 3600, run=1, loop_s=LOOP_S))
        with EmulatedBoard(files=firmware_files() | log_files(data)) as belt, timed("download"):
            done = download(folder / "day", belt.port)
        with timed("report"):
            write_report(describe(done.folder), folder)
        for kind in FORMATS:
            with timed(f"export {kind}"):
                export(done.folder, folder, format=kind)
    wanted = len(results.beat_times_s()) * LEAST_HOURS * 3600 // LOOP_S
    click.echo(f"{len(data):,} bytes; {done.runs[0].fetal_beats:,} of {wanted:,} fetal beats")
    raise SystemExit(done.runs[0].fetal_beats != wanted)


@command.command()
@click.argument("uf2", type=click.Path(exists=True, dir_okay=False))
def pico(uf2: str) -> None:
    """The board's own time for a full log, from one segment of it, on the emulated Pico 2."""
    files = compiled(firmware_files()) | log_files(bytes(MAX_SEGMENTS * SEGMENT_BYTES))
    with EmulatedPico(uf2, files=files, speed=100) as chip, Board(chip.port) as board:
        steps: dict[str, Callable[[], object]] = {
            "read": lambda: list(belt_log.read(board, 0, SEGMENT_BYTES)),
            "erase": lambda: board.request(messages.EraseLog(SEGMENT_BYTES)),
            "prepare": lambda: board.request(messages.EraseLog(0)),
        }
        for name, step in steps.items():
            began_s = chip.status().time_s
            step()
            click.echo(f"{name:8} {MAX_SEGMENTS * (chip.status().time_s - began_s):4.0f} s")


@contextmanager
def timed(name: str) -> Iterator[None]:
    began_s = time.monotonic()
    yield
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    click.echo(f"{name:12} {time.monotonic() - began_s:5.0f} s, at most {peak_mb:.0f} MB so far")
