"""The options that give an emulated belt the flaws of a real one."""

from collections.abc import Callable
from typing import Any

import click

from fetalbelt.device.launching import BELT_CLOCK_ERROR, BELT_HUM_UV
from fetalbelt.errors import InputError

_Command = Callable[..., None]
_FLAGS = {
    "clock_error": "--clock-error-percent",
    "hum_uv": "--hum-uv",
    "mains_hz": "--mains-hz",
}
_AS_A_BELT = {"clock_error": BELT_CLOCK_ERROR, "hum_uv": BELT_HUM_UV}


def room_options(when: str = "") -> Callable[[_Command], _Command]:
    """`when` tells the help which runs have a belt's flaws by default."""

    def number(name: str, metavar: str, text: str) -> Callable[[_Command], _Command]:
        return click.option(_FLAGS[name], name, type=float, metavar=metavar, help=text)

    clock = number(
        "clock_error",
        "PERCENT",
        f"How fast the emulated ADC's clock is.  [default: {100 * BELT_CLOCK_ERROR:g}{when}]",
    )
    hum = number("hum_uv", "UV", f"Mains hum on the first lead.  [default: {BELT_HUM_UV:g}{when}]")
    mains = number("mains_hz", "HZ", "The hum's frequency.  [default: 50]")
    return lambda command: clock(hum(mains(command)))


def take_room(
    given: dict[str, Any], *, as_a_belt: bool, is_emulated: bool = True
) -> dict[str, Any]:
    """Move those options out of a command's, as keyword arguments for `EmulatedBoard`."""
    room = {name: value for name in _FLAGS if (value := given.pop(name)) is not None}
    if room and not is_emulated:
        flag = _FLAGS[next(iter(room))]
        raise InputError(f"{flag} is for an emulated board: give --record or --demo.")
    if "clock_error" in room:
        room["clock_error"] /= 100
    return _AS_A_BELT | room if as_a_belt else room
