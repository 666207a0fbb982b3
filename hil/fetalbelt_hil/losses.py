"""Electrodes that come off an emulated belt."""

import math
from typing import Any, NamedTuple

from fetalbelt.device.launching import ELECTRODES
from fetalbelt.errors import InputError


class Loss(NamedTuple):
    """One of `ELECTRODES` is off for a while. Times count the signal played, across its loops."""

    electrode: str
    from_s: float = 0.0
    until_s: float = math.inf


def parse_loss(text: str) -> Loss:
    """From ELECTRODE, ELECTRODE:FROM or ELECTRODE:FROM:UNTIL."""
    electrode, *times = text.split(":", 2)
    try:
        return Loss(electrode, *map(float, times))
    except ValueError:
        raise InputError(f"{text!r} must be ELECTRODE[:FROM[:UNTIL]], in seconds.") from None


def loss_facts(loss: Loss | str) -> dict[str, Any]:
    """A loss as node/electrodes.mjs takes it."""
    electrode, from_s, until_s = parse_loss(loss) if isinstance(loss, str) else loss
    if electrode not in ELECTRODES:
        raise InputError(
            f"The electrode must be one of {', '.join(ELECTRODES)}, not {electrode!r}."
        )
    if not 0 <= from_s < until_s:
        raise InputError("An electrode must be off from 0 s or later, and come back after that.")
    return {
        "electrode": ELECTRODES.index(electrode),
        "fromS": float(from_s),
        "untilS": float(until_s) if math.isfinite(until_s) else None,
    }
