"""All that the host knows of starting a board. The emulators in `fetalbelt_hil` provide it."""

import pkgutil
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

# As a belt would have: a clock within the data sheet's 0.5% at room temperature, and some hum.
BELT_CLOCK_ERROR = 0.004
BELT_HUM_UV = 100.0
# RMS, white up to 250 Hz: a lead's resistors and the ADC's 4 µV peak to peak; and the reference's
# resistors, whose noise all channels share.
_BELT_NOISE_UV = (0.97, 0.53)
ELECTRODES = ("1", "2", "3", "4", "reference", "right-leg")

# Named and not imported: that package is built on this one.
_EMULATORS = "fetalbelt_hil.launcher:launch"

Costs = Callable[[], Mapping[str, float]]


class StartedBoard(NamedTuple):
    """A running board. One that is only a serial port needs the first field alone."""

    port: str
    wait: Callable[[], str] = str  # blocks while it runs, and gives its last words
    start_counting: Callable[[], Costs] = lambda: dict  # what the run costs from then on
    # For a whole chip with USB, whose port goes at a reset and comes back; else None.
    has_ended: Callable[[], bool] | None = None
    set_cable: Callable[[bool, float], None] | None = None  # in or out, at that time of its own


# Takes the options of `start_board`. Leaving the context ends the board.
Launcher = Callable[..., AbstractContextManager[StartedBoard]]


def start_board(**options: Any) -> AbstractContextManager[StartedBoard]:
    """Start an emulated board, for as long as the context lasts.

    It is a Cortex-M with `image`, a Pico 2 that boots `uf2`, or else the WebAssembly board.
    `firmware_dir` is your own firmware. The other options are those of
    `fetalbelt_hil.emulator.EmulatedBoard`, such as `electrodes_uv` to feed its ADC.

    Examples:
        >>> from fetalbelt.device import Board
        >>> with fetalbelt.start_board() as started, Board(started.port) as board:
        ...     board.hello["sample_rate_hz"]
        500
    """
    return pkgutil.resolve_name(_EMULATORS)(**options)
