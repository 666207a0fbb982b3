"""Notices what the live stream has missed, and fetches it from the belt's log.

A gap is filled before the message that shows it is recorded. So rows stay in order, and the
readings of the ADC's clock that were taken in the gap still place what follows.
"""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from fetalbelt.device import Board
from fetalbelt.device.log_facts import is_logging
from fetalbelt.log import belt_log
from fetalbelt.log.entries import Entry, scan
from fetalbelt.log.transcribing import Transcriber
from fetalbelt.recording import Event, Recorder
from fetalbelt.recording.results import Beat, Rate
from fetalbelt.recording.timeline import is_placeable
from shared_spec import messages
from shared_spec.constants import SAMPLE_RATE_HZ, STATE_LIVE

_REPORT_SAMPLES = SAMPLE_RATE_HZ  # from one Rates message to the next
_START_UP_SAMPLES = 15 * SAMPLE_RATE_HZ  # a pipeline's first rates are due by then
_CLOCK_LEAD_SAMPLES = 2 * SAMPLE_RATE_HZ  # a reading may be of a sample that is yet to be sent
_FIRST_LOOK_BYTES = 1536


class Missed(NamedTuple):
    rest: list[Entry]  # of the run that was being recorded
    new_hello: dict[str, Any] | None
    start: list[Entry]  # of the run that this hello brings


class GapFiller:
    """For each message: `fetch` if `needs_log`, `fill` with what that gave, and then `admit`."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._hello: dict[str, Any] = {}
        self._transcriber = Transcriber(recorder, 0)
        self._seen_address: int | None = None  # no older entry is ever wanted
        self._complete_sample = 0  # every report up to here is recorded, or is beyond help
        self._logged_sample = -1
        self._patience_samples = _START_UP_SAMPLES

    def needs_log(self, message: object) -> bool:
        """Also for any new run, which the log then has a date for."""
        if hello := self._new_hello(message):
            return is_logging(hello)
        if not (self._is_recording() and is_logging(self._hello)):
            return False
        is_hello = isinstance(message, messages.Hello)
        patience = _REPORT_SAMPLES if is_hello else self._patience_samples
        return _samples_before(message) > self._complete_sample + patience

    def fetch(self, board: Board, message: object) -> Missed:
        """It takes long, and leaves the recording alone."""
        log, hello = belt_log.sync(board), self._new_hello(message)
        oldest = log.end if self._seen_address is None else max(log.first, self._seen_address)
        entries: list[Entry] = []
        data, start = b"", log.end
        while start > oldest and not any(map(self._is_recorded_in_part, entries)):
            start, stop = max(oldest, start - max(_FIRST_LOOK_BYTES, len(data) // 2)), start
            data = b"".join(belt_log.read(board, start, stop)) + data
            entries = scan(data).entries
        self._seen_address = log.end
        entries = [entry for entry in entries if entry.end_sample > entry.first_sample]
        rest = [
            entry
            for entry in entries
            if entry.run == self._hello.get("run") and entry.end_sample > self._complete_sample
        ]
        # A run that is joined at its very start has missed nothing.
        is_late = hello and hello["received_samples"] > _REPORT_SAMPLES
        new = [entry for entry in entries if hello and is_late and entry.run == hello.get("run")]
        return Missed(rest, hello, new)

    def fill(self, missed: Missed) -> list[Beat | Rate | Event]:
        added = self._add(missed.rest) if self._is_recording() else []
        if missed.new_hello and missed.start:
            first, last = missed.start[0], missed.start[-1]
            ago_s = last.elapsed_s(last.end_sample) - first.elapsed_s(first.first_sample)
            gap_s = max(0.0, self._recorder.now_s - self._recorder.duration_s - ago_s)
            hello = {**missed.new_hello, "received_samples": first.first_sample}
            started = datetime.now(UTC) - timedelta(seconds=ago_s)
            self._recorder.begin_logged_run(hello, gap_s, started)
            self._begin(hello)
            added += self._add(missed.start)
        if not any(isinstance(row, Rate) for row in added):
            self._patience_samples = _START_UP_SAMPLES
        return added

    def admit(self, message: object) -> bool:
        """False for a report that has come from the log already."""
        if self.needs_log(message):  # it did not help
            self._complete_sample = _samples_before(message)
        if hello := self._new_hello(message):
            self._begin(hello)
        if isinstance(message, messages.Beats | messages.Rates):
            if self._is_recording() and message.received_samples <= self._logged_sample:
                return False
            if isinstance(message, messages.Rates):
                self._complete_sample = message.received_samples
                self._patience_samples = _REPORT_SAMPLES
        self._transcriber.follow(message)
        return True

    def _add(self, entries: list[Entry]) -> list[Beat | Rate | Event]:
        if entries:
            self._complete_sample = self._logged_sample = entries[-1].end_sample
        return [row for entry in entries for row in self._transcriber.add(entry)]

    def _begin(self, hello: dict[str, Any]) -> None:
        self._hello = hello
        self._transcriber = Transcriber(self._recorder, hello["channel_count"])
        self._complete_sample, self._logged_sample = hello["received_samples"], -1
        self._patience_samples = _START_UP_SAMPLES

    def _new_hello(self, message: object) -> dict[str, Any] | None:
        facts = message.facts if isinstance(message, messages.Hello) else {}
        is_new = not self._hello or facts.get("run") != self._hello.get("run")
        return (
            facts if is_new and facts.get("state") == STATE_LIVE and is_placeable(facts) else None
        )

    def _is_recording(self) -> bool:
        session = self._recorder.session
        return session is not None and session.hello.get("run") == self._hello.get("run")

    def _is_recorded_in_part(self, entry: Entry) -> bool:
        return entry.run == self._hello.get("run") and entry.first_sample <= self._complete_sample


def _samples_before(message: object) -> int:
    """How many samples the belt had taken in, at the least, when it sent a message."""
    if isinstance(message, messages.Samples):
        return message.first_sample + 1
    if isinstance(message, messages.Clock):
        return message.sample - _CLOCK_LEAD_SAMPLES
    if isinstance(message, messages.Hello):
        return message.facts["received_samples"] if is_placeable(message.facts) else 0
    return getattr(message, "received_samples", 0)
