"""A live belt's power-up, load, heap and cycles on the emulated Pico 2, and the speed of that."""

import os
from pathlib import Path

import click

from fetalbelt.cli import board_options, options
from fetalbelt.device import Board
from fetalbelt.device.firmware import SETTINGS_FILE, firmware_files
from fetalbelt.device.usage import Usage
from fetalbelt.flash.compiling import compiled
from fetalbelt.loading import read_record
from fetalbelt.records import Record
from fetalbelt_hil.blank_log import blank_log_files
from fetalbelt_hil.pico import EmulatedPico
from fetalbelt_hil.surroundings import MAX_SPEED
from shared_spec.log_layout import MAX_SEGMENTS


@click.command(help=__doc__)
@click.argument("uf2", type=options.PATH)
@options.record_argument
@click.option("--seconds", "duration_s", type=click.IntRange(2), default=60, show_default=True)
@click.option("--fetuses", type=click.IntRange(1, 2), default=1)
@click.option("--mhz", type=int, help="The setting CPU_MHZ, in place of its default.")
@click.option("--source", is_flag=True, help="Boot from source, as after `flash --source`.")
@click.option("--card", type=options.PATH, help="A microSD card's image, made if it is missing.")
@board_options.firmware_option
def command(
    uf2: Path,
    record: Path,
    duration_s: int,
    fetuses: int,
    mhz: int | None,
    source: bool,
    card: Path | None,
    firmware_dir: Path | None,
) -> None:
    files = firmware_files(firmware_dir)
    settings = f"\nFETUSES = {fetuses}\n" + (f"CPU_MHZ = {mhz}\n" if mhz else "")
    files[SETTINGS_FILE] = files.get(SETTINGS_FILE, b"") + settings.encode()
    log = blank_log_files(MAX_SEGMENTS // 2 if source else MAX_SEGMENTS)  # what fits beside it
    files = (files if source else compiled(files)) | log
    measure(uf2, read_record(record), duration_s, files, card)


def measure(
    uf2: Path,
    record: Record,
    duration_s: int,
    files: dict[str, bytes],
    card: Path | None,
) -> None:
    usage, chunks = Usage(), record.chunks()
    with EmulatedPico(uf2, electrodes_uv=chunks, speed=MAX_SPEED, files=files, card=card) as pico:
        while (booted := pico.status()).first_sample_s is None:
            if booted.time_s > 30:
                raise click.ClickException("The belt does not start. Try `fetalbelt doctor`.")
            pico.sleep(0.25)
        with Board(pico.port) as board:
            first, costs = pico.status(), pico.start_counting()
            while (last := pico.status()).time_s < first.time_s + duration_s:
                usage.add(board.receive())
            usage.add(board.query(), counts_load=False)
            facts = usage.facts() | costs()
    processor_s = sum(os.times()[2:4])  # of our ended children
    span_s = last.time_s - first.time_s
    assert board.health
    click.echo(
        f"MicroPython {board.hello['micropython']}, ulab {board.hello['ulab']}, "
        f"at {last.clock_hz / 1e6:g} MHz\n"
        f"Power-up: the LED at {booted.led_lit_s:.2f} s, "
        f"the first sample at {booted.first_sample_s:.2f} s\n"
        f"Load by the firmware's count: {facts['load_percent']}%, "
        f"worst second {facts['worst_second_load_percent']}%\n"
        f"Core awake: {(last.awake_cycles - first.awake_cycles) / span_s / last.clock_hz:.0%}, "
        f"{(last.instructions - first.instructions) / span_s / 1e6:.1f} million instructions a "
        f"second, {facts['cycles_per_instruction']} cycles each\n"
        f"Heap: {facts['heap_used_bytes']:,} bytes in use, {facts['heap_free_bytes']:,} free\n"
        f"Lost samples: {board.health.lost_samples}\n"
        f"Card: {board.hello['card']['state']}, "
        f"{board.hello['card']['lost_messages']} messages lost\n"
        f"Emulator: {last.instructions / processor_s / 1e6:.0f} million instructions and "
        f"{last.time_s / processor_s:.2f} s of the board's time for a second of the processor's"
    )
