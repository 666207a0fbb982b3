"""The monitor: joins the link, the recording, the display and the page."""

import math
import threading
from array import array
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from fetalbelt._support._files import free_folder
from fetalbelt._support.naming import FETUS_TITLES
from fetalbelt.device import Received
from fetalbelt.device.client import PortClosedError, plain_text
from fetalbelt.device.launching import Launcher, start_board
from fetalbelt.device.usage import Usage, is_measurable
from fetalbelt.errors import BoardError, FetalbeltError, InputError
from fetalbelt.log._runs import Owner
from fetalbelt.monitor._criteria import checked_spans_s, criteria_event
from fetalbelt.monitor._notes import MAX_NOTE_CHARACTERS as MAX_NOTE_CHARACTERS
from fetalbelt.monitor._notes import checked_note, event_change
from fetalbelt.monitor._signals import asked_samples, shown_signals
from fetalbelt.monitor.agreement import AgreementCheck
from fetalbelt.monitor.display import Display, Event
from fetalbelt.monitor.gaps import GapFiller, Missed
from fetalbelt.monitor.history import RateHistory
from fetalbelt.monitor.link import Link
from fetalbelt.monitor.notices import RateLimits
from fetalbelt.monitor.server import PageServer
from fetalbelt.recording import RECORDING_FILE, Recorder
from fetalbelt.recording import Event as Mark
from fetalbelt.recording._windows import Windows
from fetalbelt.recording.results import Beat, Rate, prepare_folder
from fetalbelt.recording.timeline import hello_facts
from fetalbelt.records import Record
from fetalbelt.records.channels import check_channel_count
from shared_spec.constants import SAMPLE_RATE_HZ

_STATUS_PERIOD_S = 0.25
_REPORTED_S = 5.0  # by then the board has sent the beats and rates of a moment
_BACKLOG_EVENTS = 5000  # five minutes' worth, for a reader of `events` that falls behind
_PAGE_ONLY = ("leads", "ecg")
_JOIN_S = 1.0  # a thread may be waiting for a silent board; nothing it does after that is kept
_USUAL_LIMITS = RateLimits()


class Monitor:
    """A context manager that records a belt and serves its page, in threads of its own.

    The belt is on `port`, or is the one that is plugged in. With `record` it is an emulated board
    that is fed that signal in a loop, at `speed` times real time, and with the `clock_error`,
    `hum_uv` and `mains_hz` of an `EmulatedBoard`. With `uf2` that is an emulated Pico 2 which boots
    this image. `fetuses` and `canceller` are by default the belt's own settings. It ends by itself
    once it has recorded `duration_s`. `launcher` starts the emulated board.

    Examples:
        >>> record = fetalbelt.generate(20).record
        >>> with fetalbelt.Monitor("out/live", record=record, speed=4, duration_s=14) as monitor:
        ...     hearts = {event["heart"] for event in monitor.events() if event["type"] == "rate"}
        >>> sorted(hearts)
        ['fetus1', 'mother']
    """

    def __init__(
        self,
        out_dir: str | PathLike[str] | None = None,
        *,
        port: str | None = None,
        record: Record | None = None,
        speed: float = 1.0,
        fetuses: int | None = None,
        canceller: str | None = None,
        duration_s: float | None = None,
        limits: RateLimits = _USUAL_LIMITS,
        reference: bool = True,
        http_port: int = 0,
        overwrite: bool = False,
        clock_error: float = 0.0,
        hum_uv: float = 0.0,
        mains_hz: float = 50.0,
        uf2: str | PathLike[str] | None = None,
        launcher: Launcher = start_board,
    ) -> None:
        if port and uf2:
            raise InputError("--port does not go with --uf2: each names a board.")
        if port and record:
            raise InputError("--port goes with neither --record nor --demo: they emulate a board.")
        if speed != 1 and not record:
            raise InputError("--speed is for an emulated board: give --record or --demo.")
        if (clock_error or hum_uv) and not record:
            raise InputError(
                "A wrong clock and hum are for an emulated board: give --record or --demo."
            )
        if duration_s is not None and not duration_s > 0:
            raise InputError(f"A recording cannot last {duration_s:g} s.")
        if record:
            check_channel_count(len(record.channel_names))
        stem = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
        self.folder = free_folder(stem) if out_dir is None else Path(out_dir)
        self._port, self._record, self._speed, self._uf2 = port, record, speed, uf2
        self._launcher = launcher
        self._clock_error, self._hum_uv, self._mains_hz = clock_error, hum_uv, mains_hz
        channel_count = len(record.channel_names) if record else None
        options = {"fetus_count": fetuses, "canceller": canceller, "channel_count": channel_count}
        self._options = {key: value for key, value in options.items() if value is not None}
        self._duration_s = duration_s or math.inf
        self._limits, self._uses_reference = limits, reference
        self._http_port, self._overwrite = http_port, overwrite
        self._changed = threading.Condition()  # guards the recorder, the display and the backlog
        self._stopping = threading.Event()
        self._failure: BaseException | None = None
        self._backlog: deque[Event] = deque(maxlen=_BACKLOG_EVENTS)
        self._dropped_events = 0
        self._marks: list[Event] = []
        self._criteria: list[Event] = []
        self._first_rates_s: dict[str, float] = {}
        self._beats_s: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self._usage = Usage()

    def __enter__(self) -> Self:
        if self.folder.exists() and not self._overwrite:
            prepare_folder(self.folder)  # refuse now; but make nothing until a board has answered
        with ExitStack() as stack:
            self._history = RateHistory()
            stack.callback(self._history.close)
            self._page = PageServer(
                self._http_port,
                self._greeting,
                self._history,
                self.mark,
                questions={"/signals": self._signals},
                orders={"/event": lambda order: self.edit_event(*event_change(order, math.inf))},
            )
            stack.callback(self._page.close)
            self.url = self._page.url
            self._link = self._connect(stack)
            stack.callback(self._link.close)
            recorder = Recorder(
                self.folder,
                self._first_facts(),
                overwrite=self._overwrite,
                clock=self._link.clock.unix_s,
            )
            self._recorder = stack.enter_context(recorder)
            Owner.of(self._link.hello).mark(self.folder)
            self._gaps = GapFiller(self._recorder)
            agreement = AgreementCheck()
            self._display = Display(self._link, self._limits, agreement)
            self._backlog.append(self._greeting()[0])
            self._page.start()
            jobs = [self._receive, self._tick, self._check_criteria]
            jobs += [agreement.run] if self._uses_reference else []
            self._threads = [self._start_thread(job) for job in jobs]
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        with self._resources:
            for thread in self._threads:
                thread.join(_JOIN_S)
            with self._changed:
                self._page.publish([self._end_event()])
                with suppress(InputError):  # a full disk; that was reported when it struck
                    self._recorder.update_summary(self._last_facts())

    def events(self) -> Iterator[Event]:
        """Events from `start` to `end`, for one reader. If the monitor failed, it then raises."""
        is_over = False
        while not is_over:
            with self._changed:
                self._changed.wait_for(lambda: self._backlog, _STATUS_PERIOD_S)
                events, dropped = list(self._backlog), self._dropped_events
                self._backlog.clear()
                self._dropped_events, is_over = 0, self._stopping.is_set()
            if dropped:
                yield {"type": "dropped", "count": dropped}
            yield from events
        yield self._end_event()
        if self._failure:
            raise self._failure

    def mark(self, text: str = "") -> None:
        """Store an event with a note, at the present moment."""
        checked_note(text)
        with self._changed:
            if self._stopping.is_set():
                raise InputError("The recording has ended.")
            time_s = self._recorder.now_s
            while self._mark_at(time_s):  # an event is known by its time
                time_s += 1 / SAMPLE_RATE_HZ
            self._recorder.add_event(text, time_s)
            self._marks.append({"type": "event", "time_s": time_s, "text": text})
            self._publish(self._marks[-1:])

    def edit_event(self, time_s: float, text: str | None) -> None:
        """Give the event at that time another note, or with None remove it."""
        checked_note(text or "")
        with self._changed:
            if self._stopping.is_set():
                raise InputError("The recording has ended. Edit its events with `fetalbelt view`.")
            if not (mark := self._mark_at(time_s)):
                raise InputError("There is no such event any more.")
            self._recorder.edit_event(time_s, text)
            at = self._marks.index(mark)
            self._marks[at : at + 1] = [] if text is None else [mark | {"text": text}]
            self._publish([{"type": "event_edit", "time_s": time_s, "text": text}])

    def stop(self) -> None:
        """End the recording. Any thread, or a signal handler, may call it."""
        self._stopping.set()

    def _mark_at(self, time_s: float) -> Event | None:
        return next((mark for mark in self._marks if mark.get("time_s") == time_s), None)

    @cached_property
    def _windows(self) -> Windows:
        return Windows(self.folder / RECORDING_FILE)

    def _signals(self, query: Mapping[str, str]) -> dict[str, Any]:
        first, count = asked_samples(query)
        with self._changed:
            beats_s = {heart: np.array(times_s) for heart, times_s in self._beats_s.items()}
        return shown_signals(first, self._windows.read(first, count), beats_s)

    def _connect(self, stack: ExitStack) -> Link:
        if not (self._record or self._uf2):
            return Link(self._port, self._options, is_emulated=False)
        starting = self._launcher(
            uf2=self._uf2,
            electrodes_uv=self._record.chunks() if self._record else None,
            speed=self._speed,
            clock_error=self._clock_error,
            hum_uv=self._hum_uv,
            mains_hz=self._mains_hz,
        )
        board = stack.enter_context(starting)
        self._last_words = board.wait
        if board.has_ended:
            return Link(board.port, self._options, False, board.has_ended)
        return Link(board.port, self._options, is_emulated=True)

    def _start_thread(self, job: Callable[[threading.Event], None]) -> threading.Thread:
        def run() -> None:
            try:
                job(self._stopping)
            except BaseException as error:
                if not self._stopping.is_set():
                    self._failure = self._explained(error)
                self.stop()

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def _explained(self, error: BaseException) -> BaseException:
        if not isinstance(error, PortClosedError):  # the link outlasts it on any other board
            return error
        sentences = [f"The emulated board has ended. What was recorded is kept in {self.folder}."]
        # Its process may have outlived its port, so the wait for its last words is limited.
        listener = threading.Thread(
            target=lambda: sentences.append(self._last_words()), daemon=True
        )
        listener.start()
        listener.join(_JOIN_S)
        return BoardError(plain_text(" ".join(sentences)).strip())

    def _receive(self, stopping: threading.Event) -> None:
        with closing(self._link):  # it may connect again while the monitor is ending
            for batch in self._link.batches(stopping):
                # If the cable goes again, the batch is dropped, so that the gap stays open.
                with suppress(PortClosedError):
                    for item in batch:
                        missed = self._fetch_missed(item.message)
                        with self._changed:
                            if stopping.is_set():
                                return
                            if missed:
                                self._fill(missed)
                            if self._gaps.admit(item.message):
                                self._take(item)

    def _fetch_missed(self, message: object) -> Missed | None:
        board = self._link.board
        if not (board and self._gaps.needs_log(message)):
            return None
        try:
            return self._gaps.fetch(board, message)
        except PortClosedError:
            raise
        except FetalbeltError:
            return None  # the present matters more, and `download` names the cause

    def _fill(self, missed: Missed) -> None:
        added = self._gaps.fill(missed)
        rows = [row for row in added if isinstance(row, Beat | Rate)]
        marks = [{"type": "event", **row._asdict()} for row in added if isinstance(row, Mark)]
        self._marks += marks
        self._display.catch_up(self._keep(rows))
        self._publish(marks + self._belt_marks())
        if times_s := [row.time_s for row in rows]:
            self._publish([{"type": "filled", "start_s": min(times_s), "stop_s": max(times_s)}])

    def _belt_marks(self) -> list[Event]:
        """Those that have been recorded since the last call."""
        new, self._recorder._new_marks = self._recorder._new_marks, []
        marks = [{"type": "event", "time_s": time_s, "text": text} for time_s, text in new]
        self._marks += marks
        return marks

    def _keep(self, rows: list[Beat | Rate]) -> list[Rate]:
        for beat in (row for row in rows if isinstance(row, Beat)):
            self._beats_s[beat.heart].append(beat.time_s)
        rates = [row for row in rows if isinstance(row, Rate)]
        for rate in rates:
            self._history.add(rate)
            if rate.bpm and rate.heart in FETUS_TITLES:
                self._first_rates_s.setdefault(rate.heart, rate.time_s)
        return rates

    def _take(self, item: Received) -> None:
        rows = self._recorder.add([item])
        self._usage.add([item])
        rates = self._keep(rows)
        events = self._display.take(
            item.message, rows, self._recorder.session, self._recorder.run_clock
        )
        for event in events:
            if event["type"] == "uterus":
                self._history.add_activity(event["time_s"], event["activity"])
            elif event["type"] == "contraction":
                self._marks.append(event)
        events += self._belt_marks()
        self._publish(events + (self._display.status(self._recorder.now_s) if rates else []))
        if self._recorder.duration_s >= self._duration_s:
            self.stop()

    def _tick(self, stopping: threading.Event) -> None:
        while not stopping.wait(_STATUS_PERIOD_S):
            with self._changed:
                self._publish(self._display.status(self._recorder.now_s))

    def _check_criteria(self, stopping: threading.Event) -> None:
        checked: dict[str, tuple[float, int]] = {}
        while not stopping.wait(_STATUS_PERIOD_S):
            with self._changed:
                spans = checked_spans_s(
                    self._first_rates_s, self._recorder.duration_s - _REPORTED_S
                )
                if spans == checked:
                    continue
                beats_s = {heart: np.array(self._beats_s.get(heart, ())) for heart in spans}
                events = [(one["time_s"], one["text"]) for one in self._marks if "text" in one]
            is_twin = self._link.hello.get("fetus_count") == 2
            self._criteria = [criteria_event(spans, self._history.read, beats_s, events, is_twin)]
            with self._changed:
                self._publish(self._criteria)
            checked = spans

    def _publish(self, events: list[Event]) -> None:
        self._page.publish(events)
        kept = [event for event in events if event["type"] not in _PAGE_ONLY]
        self._dropped_events += max(0, len(self._backlog) + len(kept) - _BACKLOG_EVENTS)
        self._backlog.extend(kept)
        self._changed.notify_all()

    def _greeting(self) -> list[Event]:
        """What a page needs, whenever it joins."""
        start = {
            "type": "start",
            "out": str(self.folder),
            "url": self.url,
            "record": self._record.name if self._record else None,
            "reference": self._uses_reference,
        }
        return [start, *self._marks, *self._criteria]

    def _end_event(self) -> Event:
        return {
            "type": "end",
            "time_s": self._recorder.duration_s,
            "out": str(self.folder),
            "error": str(self._failure) if self._failure else None,
        }

    def _first_facts(self) -> dict[str, Any]:
        kind = "uf2" if self._uf2 else "emulated" if self._record else "port"
        facts = {"live": True, "board": kind, **hello_facts(self._link.hello)}
        facts |= Owner.of(self._link.hello).facts()
        if self._record:
            names = list(self._record.channel_names)
            facts |= {"record": self._record.name, "channel_names": names}
            facts |= self._record.reading_facts
        return facts

    def _last_facts(self) -> dict[str, Any]:
        return {
            "duration_s": self._recorder.duration_s,
            "watched_s": self._recorder.now_s,
            "beat_counts": {heart: len(times_s) for heart, times_s in self._beats_s.items()},
            "lost_frames": self._link.lost_frames,
            "reconnections": self._link.reconnections,
            **(self._usage.facts() if is_measurable(self._link.hello) else {}),
        }
