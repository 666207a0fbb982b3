"""A recording's events, as they stand after any edits.

An event is known by its true time. A note `event_edit` gives that time and the new `text`, or null
to remove it. Edits that are made after the end are among the corrections.
"""

import math
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fetalbelt.errors import InputError
from fetalbelt.recording._corrections import read_corrections


class Events:
    def __init__(self) -> None:
        self._events: list[tuple[float, float, str]] = []  # true time, counted time, text

    def take_note(self, note: dict[str, Any]) -> None:
        kind, true_s = note.get("note"), note.get("true_time_s", note.get("time_s"))
        if not (isinstance(true_s, int | float) and abs(true_s) < math.inf):
            return
        if kind == "event":
            counted_s = note.get("time_s")
            is_counted = isinstance(counted_s, int | float) and abs(counted_s) < math.inf
            text = str(note.get("text", ""))
            self._events.append((true_s, note["time_s"] if is_counted else true_s, text))
        elif kind == "event_edit":
            _edit(self._events, true_s, note.get("text"))

    def listed(
        self, corrections: Iterable[tuple[float, str | None]] = (), is_true_time: bool = True
    ) -> list[tuple[float, str]]:
        """A correction at a time that has no event adds one."""
        events = list(self._events)
        for true_s, text in corrections:
            if not _edit(events, true_s, text) and text is not None:
                events.append((true_s, true_s, text))
        return [(true if is_true_time else counted, text) for true, counted, text in events]


def corrections_of_events(path: Path) -> list[tuple[float, str | None]]:
    """A bad file of corrections must not keep anyone from the recording."""
    try:
        return read_corrections(path).events
    except (InputError, OSError) as error:
        warnings.warn(f"{error} The events are read as they were recorded.", stacklevel=1)
        return []


def _edit(events: list[tuple[float, float, str]], true_s: float, text: object) -> bool:
    for index, (at_s, counted_s, _) in enumerate(events):
        if at_s == true_s:
            events[index : index + 1] = [] if text is None else [(at_s, counted_s, str(text))]
            return True
    return False
