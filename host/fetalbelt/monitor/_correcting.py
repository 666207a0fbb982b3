"""A finished recording's beats and rates as they stand, and the changes that a person makes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fetalbelt._support.naming import HEART_TITLES
from fetalbelt.errors import InputError
from fetalbelt.monitor._notes import checked_time_s
from fetalbelt.monitor._tables import Heart
from fetalbelt.monitor.history import STEPS_PER_S
from fetalbelt.recording._corrections import (
    SAME_BEAT_S,
    Corrections,
    joined,
    read_corrections,
    write_corrections,
)
from fetalbelt.records._marks import SHORTEST_INTERVAL_S
from fetalbelt.records.labels import Labels
from shared_spec.constants import HEART_NAMES

_REACH_S = 5.0  # a rate rests on no beat that is further from it
_TIME_DECIMALS = 4  # as in the tables


class Correcting:
    """Each change is on the disk before it shows."""

    def __init__(self, folder: Path, hearts: dict[str, Heart]) -> None:
        self.hearts = hearts
        self.corrections = read_corrections(folder)
        self._folder = folder
        self._earlier: list[Corrections] = []

    def facts(self) -> dict[str, Any]:
        now = self.corrections
        return {
            "added_s": now.added_s,
            "removed_s": now.removed_s,
            "artefacts_s": now.artefacts_s,
            "can_undo": bool(self._earlier),
        }

    def beats_s(self, start_s: float = -np.inf, stop_s: float = np.inf) -> dict[str, np.ndarray]:
        """Those of the span, and any that were added elsewhere."""
        return {
            heart: self.corrections.beats_s(heart, self._found_s(heart, start_s, stop_s))
            for heart in self.hearts
        }

    def traces_bpm(self, first_step: int, count: int) -> dict[str, np.ndarray]:
        times_s = (first_step + np.arange(count)) / STEPS_PER_S
        traces = {heart: np.full(count, np.nan) for heart in HEART_NAMES}
        for name, heart in self.hearts.items():
            bpm = heart.trace_bpm[first_step : first_step + count]
            found_s = self._found_s(name, times_s[0] - _REACH_S, times_s[-1] + _REACH_S)
            corrected = self.corrections.rates_bpm(name, found_s, times_s[: len(bpm)], bpm)
            traces[name][: len(bpm)] = corrected
        return traces

    def labels(self) -> Labels:
        beats_s = {heart: times_s for heart, times_s in self.beats_s().items() if len(times_s)}
        if not beats_s:
            raise InputError(f"{self._folder} holds no beats to export.")
        return Labels(beats_s, tuple(self.corrections.artefacts_s))

    def correct(self, order: dict[str, Any], end_s: float) -> None:
        self._reread()
        action, now = order.get("action"), self.corrections
        if action == "undo":
            if not self._earlier:
                raise InputError("There is nothing to undo.")
            write_corrections(self._folder, self._earlier[-1])
            self.corrections = self._earlier.pop()
            return
        time_s = round(checked_time_s(order, "time_s", end_s), _TIME_DECIMALS)
        to_s = time_s
        if action in ("move", "artefact"):
            to_s = round(checked_time_s(order, "to_s", end_s), _TIME_DECIMALS)
        if action == "artefact" and to_s == time_s:
            raise InputError("An artefact needs a stretch of the recording.")
        if action == "artefact":
            now = replace(now, artefacts_s=joined([*now.artefacts_s, (time_s, to_s)]))
        elif action == "no_artefact":
            others = [span for span in now.artefacts_s if not span[0] <= time_s <= span[1]]
            now = replace(now, artefacts_s=others)
        elif (
            action in ("add", "remove", "move")
            and (heart := str(order.get("heart"))) in self.hearts
        ):
            now = now if action == "add" else self._without_beat(now, heart, time_s)
            now = now if action == "remove" else self._with_beat(now, heart, to_s)
        else:
            raise InputError("That is no correction that can be made here.")
        self._store(now)

    def change_event(self, time_s: float, text: str | None) -> None:
        self._reread()
        self._store(replace(self.corrections, events=[*self.corrections.events, (time_s, text)]))

    def _reread(self) -> None:
        """Another `view` may be open on this folder, and its work must not be undone from here."""
        stored = read_corrections(self._folder)
        if stored != self.corrections:
            self.corrections, self._earlier = stored, []

    def _store(self, corrections: Corrections) -> None:
        write_corrections(self._folder, corrections)
        self._earlier.append(self.corrections)
        self.corrections = corrections

    def _found_s(self, heart: str, start_s: float, stop_s: float) -> np.ndarray:
        beats_s = self.hearts[heart].beats_s
        return beats_s[slice(*np.searchsorted(beats_s, [start_s, stop_s]))]

    def _near_s(self, now: Corrections, heart: str, time_s: float, reach_s: float) -> list[float]:
        beats_s = now.beats_s(heart, self._found_s(heart, time_s - reach_s, time_s + reach_s))
        return beats_s[np.abs(beats_s - time_s) < reach_s].tolist()

    def _with_beat(self, now: Corrections, heart: str, time_s: float) -> Corrections:
        if now.is_artefact(np.array([time_s]), np.array([time_s]))[0]:
            raise InputError("That moment is marked as artefact.")
        if near_s := self._near_s(now, heart, time_s, SHORTEST_INTERVAL_S):
            apart_ms = 1000 * abs(near_s[0] - time_s)
            raise InputError(
                f"{HEART_TITLES[heart]} has a beat {apart_ms:.0f} ms from there. Move that one."
            )
        added_s = sorted([*now.added_s.get(heart, []), time_s])
        return replace(now, added_s=now.added_s | {heart: added_s})

    def _without_beat(self, now: Corrections, heart: str, time_s: float) -> Corrections:
        if not (near_s := self._near_s(now, heart, time_s, SAME_BEAT_S)):
            raise InputError(f"{HEART_TITLES[heart]} has no beat at that moment.")
        if near_s[0] in (added_s := now.added_s.get(heart, [])):
            others_s = [one for one in added_s if one != near_s[0]]
            return replace(now, added_s=now.added_s | {heart: others_s})
        removed_s = sorted([*now.removed_s.get(heart, []), near_s[0]])
        return replace(now, removed_s=now.removed_s | {heart: removed_s})
