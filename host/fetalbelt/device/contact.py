"""What a board's health says about its electrodes, and what to do about it."""

from typing import NamedTuple, Protocol

from shared_spec.constants import REFERENCE_ELECTRODE_BIT, RIGHT_LEG_ELECTRODE_BIT

REFERENCE = "reference"
RIGHT_LEG = "right leg"
ALL = "all"
OFF, SATURATED, FLOATING, UNKNOWN = "off", "saturated", "floating", "unknown"
SKIN_REMEDY = "Clean and lightly abrade the skin, and use a fresh electrode."


class Masks(Protocol):
    """A health message, or the electrodes' state in a log."""

    @property
    def detached_mask(self) -> int: ...
    @property
    def saturated_mask(self) -> int: ...


class Trouble(NamedTuple):
    electrode: str  # a channel's number from 1, REFERENCE, RIGHT_LEG or ALL
    contact: str  # OFF or SATURATED
    text: str
    remedy: str


def channel_names(channel_count: int) -> list[str]:
    return [str(channel + 1) for channel in range(channel_count)]


def faulty_contacts(health: Masks, channel_count: int) -> dict[str, str]:
    """OFF, SATURATED, FLOATING or UNKNOWN, for each input that is not known to be sound.

    A fault in a shared electrode shows in every channel, and is not held against them. The right
    leg is no input: without it, all of them float.
    """
    names = channel_names(channel_count)
    if health.detached_mask & RIGHT_LEG_ELECTRODE_BIT:
        return dict.fromkeys([*names, REFERENCE], FLOATING)
    has_reference = not health.detached_mask & REFERENCE_ELECTRODE_BIT
    contacts = {}
    for channel, name in enumerate(names):
        if health.detached_mask >> channel & 1:
            contacts[name] = OFF
        elif not has_reference:
            contacts[name] = UNKNOWN
        elif health.saturated_mask >> channel & 1:
            contacts[name] = SATURATED
    return contacts if has_reference else {**contacts, REFERENCE: OFF}


def troubles(contacts: dict[str, str], channel_count: int) -> list[Trouble]:
    """What to tell the user about those contacts."""
    if FLOATING in contacts.values():
        contacts = {RIGHT_LEG: OFF}
    are_all_off = all(contacts.get(name) == OFF for name in channel_names(channel_count))
    if are_all_off and contacts.get(REFERENCE) == OFF:
        # A body with neither of the two shared electrodes reads the same.
        remedy = "Attach the electrodes. If some are on, check the reference and the right leg."
        return [Trouble(ALL, OFF, "Nobody is attached", remedy)]
    return [
        Trouble(name, contact, f"{_title(name)} is {contact}", _remedy(name, contact, are_all_off))
        for name, contact in contacts.items()
        if contact in (OFF, SATURATED)
    ]


def _title(name: str) -> str:
    shared = {REFERENCE: "The reference electrode", RIGHT_LEG: "The right-leg electrode"}
    return shared.get(name, f"Electrode {name}")


def _remedy(name: str, contact: str, are_all_off: bool) -> str:
    if contact == SATURATED:
        return f"{SKIN_REMEDY} Or lower GAIN in settings.py."
    if name == REFERENCE:
        return "Attach it above the pubic bone, and check its lead. Every channel needs it."
    if name == RIGHT_LEG:
        return "Attach it on a thigh or hip, and check its lead. Without it the body floats."
    if are_all_off:  # firmware 0.1.0 reports a lost right leg so
        return "Attach it, and check its lead. If it is on, check the right leg."
    return "Attach it, and check its lead."
