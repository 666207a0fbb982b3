"""Keeps a live run's findings in flash, for the times when no host is listening."""

from micropython import const

from belt.adc.acquisition import Acquisition
from belt.log.log_entry import Entry
from belt.log.log_store import LogStore
from belt.run import Run
from belt.system.calendar import Calendar
from belt.system.faults import Fault
from shared_spec.constants import ERROR_REFUSED
from shared_spec.log_layout import FULL_BYTES, SEGMENT_BYTES

_READ_BYTES = const(1536)


class Logbook:
    """A flash that fails ends the logging, and never the measuring."""

    def __init__(self, is_on: bool, acquisition: Acquisition, calendar: Calendar) -> None:
        self._is_on, self._acquisition, self._calendar = is_on, acquisition, calendar
        self._run: Run | None = None
        self._failure: str | None = None
        self._store: LogStore | None = None
        try:
            from rp2 import Flash

            self._store = LogStore(Flash(), acquisition.wait_for_sample)
        except (ImportError, OSError) as error:
            self._failure = str(error)

    def is_full(self) -> bool:
        return self._is_on and not self._failure and self._room_bytes() < FULL_BYTES

    def facts(self) -> dict:
        """For the hello."""
        store = self._store
        state = "failed" if self._failure else "full" if self.is_full() else "on"
        return {
            "state": state if self._is_on else "off",
            "failure": self._failure,
            "used_bytes": store.end - store.first if store else 0,
            "free_bytes": self._room_bytes(),
        }

    def make_room(self) -> None:
        """Before the ADC starts. A board that no host has prepared gains one segment."""
        if self._is_on and self._store and self._room_bytes() < SEGMENT_BYTES // 2:
            try:
                self._store.grow()
            except OSError as error:
                self._failure = str(error)

    def begin(self, run: Run, facts: dict) -> None:
        self._run = run
        self._open_entry(run)
        self.add_facts(facts)

    def add_facts(self, facts: dict) -> None:
        if self._run and self._run.entry:
            self._run.entry.facts.update(facts)

    def tend(self) -> None:
        run = self._run
        if run and run.entry and run.received_samples >= run.entry.due_sample:
            self.write()

    def end(self) -> None:
        try:
            self.write()
        finally:
            self._run = None

    def write(self, unix_s: int = 0) -> None:
        """Store what the run has found so far, and the time now: a host's, or the calendar's."""
        run, clock = self._run, self._acquisition.clock
        if not (run and self._store and self._is_on) or self._failure:
            return
        entry = run.entry or Entry(run.received_samples)
        if (
            not (unix_s or "downloaded" in entry.facts)
            and entry.first_sample == run.received_samples
        ):
            return
        data = entry.packed(
            run.identity,
            run.received_samples,
            unix_s or self._calendar.unix_s(),
            clock.sample,
            clock.seconds,
            clock.microseconds,
            clock.period_ns or 0,
            run.options["channel_count"],
            run.options["fetus_count"],
        )
        try:
            if len(data) <= self._room_bytes():
                self._store.append(data)
        except OSError as error:
            self._failure = str(error)
        self._open_entry(run)

    def erase_some(self, before: int) -> None:
        """With the ADC stopped: remove one segment, or else add a blank one."""
        store = self._usable_store()
        try:
            if not store.erase_oldest(before, self._is_on) and self._is_on:
                store.grow()
        except OSError as error:
            raise Fault(ERROR_REFUSED, f"the log cannot be erased: {error}") from None
        self._failure = None

    def read(self, address: "int | None") -> tuple[tuple, bytes]:
        """The log's first address, end and limit, and what it holds at `address`."""
        store = self._usable_store()
        data = b""
        if address is not None and store.first <= address < store.end:
            data = store.read(address, min(_READ_BYTES, store.end - address))
        return (store.first, store.end, store.limit), data

    def _open_entry(self, run: Run) -> None:
        is_logging = self._is_on and not (self._failure or self.is_full())
        run.entry = Entry(run.received_samples) if is_logging else None

    def _room_bytes(self) -> int:
        return self._store.limit - self._store.end if self._store else 0

    def _usable_store(self) -> LogStore:
        if not self._store:
            raise Fault(ERROR_REFUSED, f"this board has no log: {self._failure}")
        return self._store
