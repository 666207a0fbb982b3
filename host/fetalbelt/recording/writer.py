"""Writes a results folder while a board runs: the recording first, then what follows from it."""

import os
import struct
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any, Self

from fetalbelt import __version__
from fetalbelt.device import Received
from fetalbelt.device._parts import mark_text
from fetalbelt.errors import InputError
from fetalbelt.recording._corrections import set_corrections_aside
from fetalbelt.recording.results import Beat, Hearing, Rate, ResultsWriter, prepare_folder
from fetalbelt.recording.run_clock import RunClock
from fetalbelt.recording.timeline import (
    RECORDING_FILE,
    RECORDING_VERSION,
    SIGNATURE,
    Session,
    Timeline,
    is_placeable,
)
from shared_spec import messages
from shared_spec.constants import SAMPLE_RATE_HZ, STATE_LIVE, STATE_REPLAY
from shared_spec.framing import encode_frame

_SYNC_PERIOD_S = 1.0
_CLOCK_FACTS_PERIOD_S = 60.0  # so that the summary of a killed recording has them too


class Recorder:
    """A context manager that stores what a Board receives, over any number of connections.

    `summary` is what is known at the start, such as `channel_names`. `clock` gives the time in
    seconds since 1970, and measures the gap between two runs of the board.
    """

    def __init__(
        self,
        folder: str | PathLike[str],
        summary: dict[str, Any] | None = None,
        *,
        overwrite: bool = False,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.folder = prepare_folder(folder, overwrite)
        self.summary: dict[str, Any] = {}
        self._first_summary = {"fetalbelt_version": __version__, **(summary or {})}
        self._overwrite = overwrite
        self._clock = clock
        self._timeline = Timeline()
        self._last_session: Session | None = None
        self._last_sample_at_s: float | None = None
        self._synced_at_s = time.monotonic()
        self._clock_facts_due_s = 0.0
        self._marks: dict[float, messages.Mark] = {}  # the belt's, by their times
        self._new_marks: list[tuple[float, str]] = []  # times and texts, for a monitor to take

    def __enter__(self) -> Self:
        path = self.folder / RECORDING_FILE
        if self._overwrite:
            path.unlink(missing_ok=True)
        set_corrections_aside(self.folder)
        with ExitStack() as stack:
            self._file = stack.enter_context(path.open("xb", buffering=0))
            self._append(SIGNATURE + b"%d\n" % RECORDING_VERSION)
            self._results = stack.enter_context(ResultsWriter(self.folder))
            self.update_summary(self._first_summary)
            stack.callback(os.fsync, self._file.fileno())
            self._open_files = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._explaining_failure(), self._open_files, suppress(InputError):
            self._summarise_clock()  # if a full disk stops this, the last minute's figures stand

    @property
    def duration_s(self) -> float:
        return self._timeline.end_sample / SAMPLE_RATE_HZ

    @property
    def now_s(self) -> float:
        """The present on the recording's time axis. It moves on through a gap."""
        return (self._timeline.end_sample + self._gap_samples()) / SAMPLE_RATE_HZ

    @property
    def session(self) -> Session | None:
        """The run that the latest message belongs to, if that is known."""
        return self._timeline.session

    @property
    def run_clock(self) -> RunClock:
        """Places that run's sample indices on the recording's time axis."""
        return self._timeline.clock

    @property
    def needs_hello(self) -> bool:
        """True while messages cannot be placed in time. Adding `board.query()` mends that."""
        return self._timeline.session is None

    def add(self, received: Iterable[Received]) -> list[Beat | Rate]:
        """Store messages. Returns their beats and rates, on the recording's time axis."""
        lines: list[bytes] = []
        rows: list[Beat | Rate] = []
        hearing: list[Hearing] = []
        for frame, message in received:
            if isinstance(message, messages.Ack):
                continue
            self._timeline.follow(message)
            if isinstance(message, messages.Hello):
                lines.append(self._begin_session(message.facts))
            elif isinstance(message, messages.Samples) and self._timeline.session:
                self._last_sample_at_s = self._clock()
            lines += [encode_frame(frame), self._mark_note(message)]
            rows += self._timeline.rows(message)
            hearing += self._timeline.hearing(message)
        return self._store(lines, rows, hearing)

    def begin_logged_run(
        self, hello: dict[str, Any], gap_s: float, started: datetime | None
    ) -> None:
        """Begin a session for a run in the belt's log, so long after the recording's end."""
        self._append(self._place_run(hello, round(gap_s * SAMPLE_RATE_HZ), started))
        self._last_sample_at_s = started.timestamp() if started else None

    def add_logged(
        self, logged: Iterable[tuple], first_sample: int, end_sample: int
    ) -> list[Beat | Rate]:
        """Like `add`, for messages made from the belt's log of that part of the session."""
        span = {"note": "logged", "first_sample": first_sample, "end_sample": end_sample}
        before_s = self.duration_s
        lines: list[bytes] = []
        rows: list[Beat | Rate] = []
        hearing: list[Hearing] = []
        for message in (*logged, messages.Note(span)):
            self._timeline.follow(message)
            lines += [encode_frame(messages.to_frame(message, 0)), self._mark_note(message)]
            rows += self._timeline.rows(message)
            hearing += self._timeline.hearing(message)
        if self._last_sample_at_s is not None:
            reached_s = self._last_sample_at_s + self.duration_s - before_s
            self._last_sample_at_s = min(reached_s, self._clock())
        return self._store(lines, rows, hearing)

    def _store(
        self, lines: list[bytes], rows: list[Beat | Rate], hearing: Iterable[Hearing] = ()
    ) -> list[Beat | Rate]:
        self._append(b"".join(lines))
        with self._explaining_failure():
            for row in rows:
                if isinstance(row, Beat):
                    self._results.add_beat(row)
                else:
                    self._results.add_rate(row)
            for told in hearing:
                self._results.add_hearing(told)
        if self.run_clock.is_measured and self.duration_s >= self._clock_facts_due_s:
            self._summarise_clock()
        return rows

    def add_event(self, text: str, time_s: float | None = None) -> None:
        """Mark a moment; by default now, even if that is in a gap."""
        time_s = self.now_s if time_s is None else time_s
        counted_s = self._timeline.counted_s(time_s)
        self._append(_note_line("event", time_s=counted_s, true_time_s=time_s, text=text))

    def edit_event(self, time_s: float, text: str | None) -> None:
        """Give the event at that time another note, or with None remove it.

        The file only grows, so the earlier note stays in its bytes.
        """
        self._append(_note_line("event_edit", true_time_s=time_s, text=text))

    def update_summary(self, facts: dict[str, Any]) -> None:
        self._append(b"".join(_note_line("summary", facts={key: facts[key]}) for key in facts))
        self.summary.update(facts)
        with self._explaining_failure():
            self._results.write_summary(self.summary)

    def _mark_note(self, message: object) -> bytes:
        """A belt's mark is stored as an event too, once, even if its log brings it again."""
        if not (isinstance(message, messages.Mark) and self.session):
            return b""
        sample = max(0, round(self.run_clock.place(message.sample)))
        while (time_s := sample / SAMPLE_RATE_HZ) in self._marks:  # an event is known by its time
            if self._marks[time_s] == message:
                return b""
            sample += 1
        self._marks[time_s], text = message, mark_text(message)
        self._new_marks.append((time_s, text))
        counted_s = self._timeline.counted_s(time_s)
        return _note_line("event", time_s=counted_s, true_time_s=time_s, text=text)

    def _begin_session(self, hello: dict[str, Any]) -> bytes:
        """The note that places a new run in time; nothing if the hello begins none."""
        is_signal = hello.get("state") in (STATE_LIVE, STATE_REPLAY) and is_placeable(hello)
        if self._timeline.session or not is_signal:
            return b""
        return self._place_run(
            hello, self._gap_samples(), datetime.fromtimestamp(self._clock(), UTC)
        )

    def _place_run(self, hello: dict[str, Any], gap: int, now: datetime | None) -> bytes:
        last, received = self._last_session, hello["received_samples"]
        if last and last.hello.get("run") == hello.get("run"):
            offset, true_sample = last.offset_samples, self.run_clock.next_place(received)
        else:
            offset = self._timeline.counted_end_sample + gap - received
            true_sample = self._timeline.end_sample + gap
        self._last_session = Session(offset, hello)
        self._timeline.begin(self._last_session, true_sample)
        utc = now.isoformat(timespec="milliseconds") if now else None
        return _note_line(
            "session", offset_samples=offset, true_sample=true_sample, utc=utc, hello=hello
        )

    def _summarise_clock(self) -> None:
        self._clock_facts_due_s = self.duration_s + _CLOCK_FACTS_PERIOD_S
        facts = self._timeline.clock_facts()
        if any(self.summary.get(key) != value for key, value in facts.items()):
            self.update_summary(facts)

    def _gap_samples(self) -> int:
        """Since the last sample, by the host's clock."""
        if self._last_sample_at_s is None:
            return 0
        return round(max(0.0, self._clock() - self._last_sample_at_s) * SAMPLE_RATE_HZ)

    def _append(self, data: bytes) -> None:
        """Unbuffered, so that a kill loses nothing; synced, so that a power cut loses a second."""
        with self._explaining_failure():
            while data:
                data = data[self._file.write(data) :]
            if time.monotonic() - self._synced_at_s >= _SYNC_PERIOD_S:
                os.fsync(self._file.fileno())
                self._synced_at_s = time.monotonic()

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self._file.name} cannot be written: {error.strerror}. What it holds is kept."
            ) from None


def refuse_own_input(record: Path, out_dir: Path) -> None:
    file = out_dir.resolve() / RECORDING_FILE
    if record.resolve() in (file.parent, file, file.with_suffix("")):
        raise InputError(f"The replay would replace its own input in {out_dir}. Choose another.")


def _note_line(note: str, **facts: Any) -> bytes:
    try:
        return encode_frame(messages.to_frame(messages.Note({"note": note, **facts}), 0))
    except (ValueError, struct.error):
        raise InputError(f"The {note} is too long to be stored in a recording.") from None
