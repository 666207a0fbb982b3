"""Starts the emulators for the host, as `fetalbelt.device.launching` describes."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from typing import Any

from fetalbelt.device.launching import StartedBoard
from fetalbelt_hil import cortex, emulator
from fetalbelt_hil.pico import EmulatedPico

_Path = str | PathLike[str] | None


@contextmanager
def launch(
    *, firmware_dir: _Path = None, image: _Path = None, uf2: _Path = None, **options: Any
) -> Iterator[StartedBoard]:
    if uf2:
        with EmulatedPico(uf2, firmware_dir, **options) as pico, pico.explaining_its_end():
            cable = partial(_set_cable, pico)
            yield StartedBoard(
                pico.port, pico.wait, pico.start_counting, lambda: pico.has_ended, cable
            )
    elif image:
        with cortex.CortexBoard(image, firmware_dir, **options) as chip:
            yield StartedBoard(chip.port, chip.wait, lambda: chip.costs)
    else:
        with emulator.EmulatedBoard(firmware_dir, **options) as board:
            yield StartedBoard(board.port, board.wait)


def _set_cable(pico: EmulatedPico, is_in: bool, time_s: float) -> None:
    pico.sleep(time_s - pico.status().time_s)
    if is_in:
        pico.restore_cable()
    else:
        pico.pull_cable()
