"""Checks what a page sends."""

from typing import Any

from fetalbelt.errors import InputError

MAX_NOTE_CHARACTERS = 120  # fits a frame, whatever the characters


def checked_note(text: object) -> str:
    if not isinstance(text, str):
        raise InputError('Send JSON such as {"text": "a note"}.')
    if len(text) > MAX_NOTE_CHARACTERS:
        raise InputError(f"A note holds at most {MAX_NOTE_CHARACTERS} characters, not {len(text)}.")
    if any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError("The note holds half a character.")
    return text


def checked_time_s(order: dict[str, Any], key: str, end_s: float) -> float:
    time_s = order.get(key)
    if isinstance(time_s, bool) or not isinstance(time_s, int | float) or not 0 <= time_s <= end_s:
        raise InputError("That moment is not in the recording.")
    return float(time_s)


def event_change(order: dict[str, Any], end_s: float) -> tuple[float, str | None]:
    """An event's time, and its new note or None to remove it."""
    text = None if order.get("text", "") is None else checked_note(order.get("text"))
    return checked_time_s(order, "time_s", end_s), text
