"""Adds the entries of one run to a recording, without what that holds already."""

import struct
from typing import TypeVar

from fetalbelt.device import contact
from fetalbelt.errors import InputError
from fetalbelt.log.entries import Electrodes, Entry
from fetalbelt.recording import Event, Recorder
from fetalbelt.recording.results import Beat, Rate
from shared_spec import messages
from shared_spec.constants import SAMPLE_RATE_HZ

_Item = TypeVar("_Item", messages.BeatItem, messages.RateItem)
_ITEMS_IN_A_FRAME = 128
_ROUNDING_SAMPLES = 1  # by which a logged beat may differ from the same beat as it was sent
_ALL_ON = "All electrodes are on"


class Transcriber:
    def __init__(self, recorder: Recorder, channel_count: int) -> None:
        self._recorder, self._channel_count = recorder, channel_count
        self._latest: dict[tuple[type, int], int] = {}  # by an item's kind and heart
        self._electrodes, self._electrodes_sample = _ALL_ON, -1
        self._hearing_sample = self._uterus_sample = -1  # the latest that the recording has

    def follow(self, message: object) -> None:
        """Take note of a message that the recording has from the live stream."""
        if isinstance(message, messages.Beats | messages.Rates):
            self._unseen(message.items)
        elif isinstance(message, messages.Hearing):
            self._hearing_sample = message.sample
        elif isinstance(message, messages.Uterus):
            self._uterus_sample = message.first_sample
        elif isinstance(message, messages.Health):
            self._electrodes = self._describe(message)
            self._electrodes_sample = message.received_samples

    def add(self, entry: Entry) -> list[Beat | Rate | Event]:
        """Returns what was added. Each change in the electrodes becomes an event."""
        found: list[tuple] = [entry.clock] if entry.clock.period_ns else []
        for kind, items in (
            (messages.Beats, self._unseen(entry.beats())),
            (messages.Rates, self._unseen(entry.rates())),
        ):
            starts = range(0, len(items), _ITEMS_IN_A_FRAME)
            found += [kind(entry.end_sample, items[at : at + _ITEMS_IN_A_FRAME]) for at in starts]
        found += [one for one in entry._hearing() if one.sample > self._hearing_sample]
        found += [one for one in entry._uterus() if one.first_sample > self._uterus_sample]
        found += entry._marks()
        try:
            rows = self._recorder.add_logged(found, entry.first_sample, entry.end_sample)
        except struct.error:
            raise InputError("The belt's log has an entry with impossible numbers.") from None
        return [*rows, *filter(None, map(self._add_change, entry.electrodes()))]

    def _unseen(self, items: list[_Item]) -> list[_Item]:
        unseen = []
        for item in items:
            key = type(item), item.heart
            if key not in self._latest or item.sample > self._latest[key] + _ROUNDING_SAMPLES:
                self._latest[key] = item.sample
                unseen.append(item)
        return unseen

    def _add_change(self, state: Electrodes) -> Event | None:
        text = self._describe(state)
        if state.sample <= self._electrodes_sample or text == self._electrodes:
            return None
        self._electrodes, self._electrodes_sample = text, state.sample
        time_s = round(max(0, self._recorder.run_clock.place(state.sample)) / SAMPLE_RATE_HZ, 3)
        self._recorder.add_event(text, time_s)
        return Event(time_s, text)

    def _describe(self, masks: contact.Masks) -> str:
        contacts = contact.faulty_contacts(masks, self._channel_count)
        troubles = contact.troubles(contacts, self._channel_count)
        return ". ".join(trouble.text for trouble in troubles) or _ALL_ON
