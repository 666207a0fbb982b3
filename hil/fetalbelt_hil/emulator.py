"""The emulated board: the unchanged firmware on real MicroPython and ulab, behind a serial port.

Unlike a Pico 2's, its clock moves only between steps and in sleeps. The ADC's interrupts come at
their exact times, with the heap locked, but never inside a step. Its tick counts wrap 5 s after
power-up. Ctrl-C is not seen in an endless loop. The port stays open through a reset, and the files
last until the emulator ends.
"""

from collections.abc import Iterable, Mapping
from os import PathLike

import numpy as np

from fetalbelt.device.firmware import firmware_files
from fetalbelt.device.launching import BELT_CLOCK_ERROR, BELT_HUM_UV
from fetalbelt_hil._parts import part_options
from fetalbelt_hil.blank_log import blank_log_files
from fetalbelt_hil.bridge import Bridge
from fetalbelt_hil.losses import Loss
from fetalbelt_hil.node_job import start_node_job
from fetalbelt_hil.port import Port
from fetalbelt_hil.surroundings import MAX_CLOCK_ERROR, MAX_SPEED, board_options

__all__ = ["BELT_CLOCK_ERROR", "BELT_HUM_UV", "MAX_CLOCK_ERROR", "MAX_SPEED", "EmulatedBoard"]


class EmulatedBoard(Bridge):
    """Starts at once, and runs until it is closed or this process ends, however it ends.

    `electrodes_uv` feeds the ADC: consecutive (samples, channels) arrays at 500 Hz, such as
    `Record.chunks()`, with NaN where an electrode is off. With `repeat` they play in a loop;
    without, nobody is attached after their end. `speed` is the board's seconds for one of ours.
    `files`, if given, is what the board holds in place of the firmware; `{}` is a new board.

    `clock_error` is the share by which the ADC is fast: at 0.02 it takes 510 samples of each of
    the record's seconds. `hum_uv` is the peak of the mains' fundamental on the first lead, which
    has the most. It has harmonics, and `mains_hz` is its true frequency. `sinc_filter` adds the
    ADC's decimation filter. `off` takes electrodes off: each is a `Loss`, or a text such as
    "right-leg" or "2:10:20". `noise` adds that of the lead resistors and the ADC.

    `card` is the image of a microSD card, which is made if it is missing. `calendar` fits a clock
    that is set. The battery runs out after `battery_hours`, if given. `presses` of the button are
    each a time in seconds, or that and how long it is held.
    """

    def __init__(
        self,
        firmware_dir: str | PathLike[str] | None = None,
        *,
        electrodes_uv: Iterable[np.ndarray] | None = None,
        repeat: bool = True,
        speed: float = 1.0,
        files: Mapping[str, bytes] | None = None,
        port: Port | None = None,
        clock_error: float = 0.0,
        hum_uv: float = 0.0,
        mains_hz: float = 50.0,
        sinc_filter: bool = False,
        off: Iterable[Loss | str] = (),
        noise: bool = False,
        card: str | PathLike[str] | None = None,
        calendar: bool = False,
        battery_hours: float | None = None,
        presses: Iterable[float | tuple[float, float]] = (),
    ) -> None:
        flash = firmware_files(firmware_dir) | blank_log_files() if files is None else files
        options = part_options(card, calendar, battery_hours, presses) | board_options(
            electrodes_uv, repeat, speed, clock_error, hum_uv, mains_hz, sinc_filter, off, noise
        )
        super().__init__(start_node_job("board", flash, **options), port)
