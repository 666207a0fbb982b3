"""What a belt says of its button, its battery and its card, in words."""

from typing import NamedTuple

from shared_spec import messages
from shared_spec.constants import BATTERY_STATES, CARD_STATES, MARK_NAMES


class Trouble(NamedTuple):
    text: str
    remedy: str


_CHARGE = "Take the belt off, and charge it."
# By the name of the mark that it begins with.
TROUBLES = {
    "battery_low": Trouble("The battery is low", _CHARGE),
    "battery_empty": Trouble("The battery is empty, so the belt has stopped", _CHARGE),
    "card_slow": Trouble("The card is too slow, and lacks some samples", "Use another card."),
    "card_full": Trouble("The card is full", "Download it, and delete its BELT files."),
    "card_unformatted": Trouble("The card is not formatted as FAT32", "Format it so."),
    "card_failed": Trouble("The card has failed", "Put it in again, or use another."),
}
_MARK_TEXTS = {
    "movement": "Fetal movement",
    "event": "Marked by the wearer",
    "card_missing": "The card is out",
    "card_recording": "The card is recording",
} | {name: trouble.text for name, trouble in TROUBLES.items()}


def mark_text(mark: messages.Mark) -> str:
    return _MARK_TEXTS.get(_name(MARK_NAMES, mark.kind), f"The belt's mark {mark.kind}")


def states_of(status: messages.Status) -> dict[str, str]:
    return {
        "battery": _name(BATTERY_STATES, status.battery),
        "card": _name(CARD_STATES, status.card),
    }


def _name(names: tuple[str, ...], code: int) -> str:
    return names[code] if code < len(names) else f"state{code}"
