"""A finished recording in the monitor's page.

The tables give the rates at once. The recording is then skimmed for its events and its samples'
places, and last read an hour at a time for the uterine activity, while the page is already in use.
"""

import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self
from zipfile import BadZipFile, ZipFile

import numpy as np

from fetalbelt._support.naming import FETUS_TITLES, NO_ACTIVITY_TEXTS
from fetalbelt.errors import FetalbeltError, InputError
from fetalbelt.monitor._correcting import Correcting
from fetalbelt.monitor._criteria import checked_spans_s, criteria_event
from fetalbelt.monitor._hourly_activity import HourlyActivity
from fetalbelt.monitor._notes import event_change
from fetalbelt.monitor._signals import asked_samples, shown_signals
from fetalbelt.monitor._tables import hearts_of, read_hearts
from fetalbelt.monitor.history import STEPS_PER_S
from fetalbelt.monitor.server import Events as PageEvents
from fetalbelt.monitor.server import PageServer
from fetalbelt.recording import RECORDING_FILE, read_recording
from fetalbelt.recording._events import Events
from fetalbelt.recording._windows import Window, Windows
from fetalbelt.recording.results import BEATS_FILE, ECG_FILE
from fetalbelt.records.labels import write_labels
from shared_spec.constants import SAMPLE_RATE_HZ

_BLOCK_SAMPLES = 600 * SAMPLE_RATE_HZ  # a page's request waits for the skimming of one at most
_UNREPORTED_S = 10.0  # a board that is cut off has not sent its last beats and rates


def open_results(folder: str | PathLike[str]) -> tuple[Path, Correcting]:
    """`folder` may be the recording's file too."""
    path = Path(folder)
    path = path.parent if path.is_file() and path.name in (RECORDING_FILE, BEATS_FILE) else path
    if not any((path / name).is_file() for name in (RECORDING_FILE, BEATS_FILE)):
        raise InputError(
            f"There is no {RECORDING_FILE} or {BEATS_FILE} in {path}. Give a folder that "
            "`monitor`, `replay`, `download` or `extract` wrote."
        )
    return path, Correcting(path, read_hearts(path))


class Viewer:
    """A context manager that serves the page at `url`, in threads of its own."""

    def __init__(self, folder: str | PathLike[str], http_port: int = 0) -> None:
        self.folder, self._correcting = open_results(folder)
        self._file, self._http_port = self.folder / RECORDING_FILE, http_port
        self._windows = Windows(self._file) if self._file.is_file() else None
        self._end_s = max(
            max(len(heart.trace_bpm) / STEPS_PER_S, heart.beats_s.max(initial=0))
            for heart in self._correcting.hearts.values()
        )
        self._uterus = HourlyActivity()
        self._looked_at_s = 0.0
        self._criteria: PageEvents = []
        self._changing = threading.RLock()
        self._is_skimmed, self._closing = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        self._page = PageServer(
            self._http_port,
            self._greeting,
            self,
            self._refuse_mark,
            questions={"/signals": self._signals, "/labels.csv": self._labels},
            orders={"/correct": self._correct, "/event": self._change_event},
        )
        self.url = self._page.url
        self._page.start()
        threading.Thread(target=self._read_recording, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._is_skimmed.set()
        with self._changing:
            self._page.publish([{"type": "end", "out": str(self.folder), "error": None}])
        self._page.close()

    def read(self, first_step: int, count: int) -> dict[str, list[float]]:
        """As `RateHistory.read`."""
        traces = self._correcting.traces_bpm(first_step, count)
        traces["uterus"] = self._uterus.trace(first_step, count)
        return {name: np.nan_to_num(trace).tolist() for name, trace in traces.items()}

    def _greeting(self) -> PageEvents:
        return [{"type": "start", "out": str(self.folder), "record": None}, *self._state()]

    def _state(self) -> PageEvents:
        view = {
            "type": "view",
            "end_s": self._end_s,
            "hearts": list(self._correcting.hearts),
            "events": [{"time_s": time_s, "text": text} for time_s, text in self._events()],
            "uterus": self._uterus.facts(self._end_s),
            **self._correcting.facts(),
        }
        return [view, *self._criteria]

    def _events(self) -> list[tuple[float, str]]:
        events = self._windows.events if self._windows else Events()
        return events.listed(self._correcting.corrections.events)

    def _show(self, start_s: float = 0.0, stop_s: float = np.inf) -> None:
        """Tell every page how things stand, and which rates it must fetch again."""
        with self._changing:
            hearts = self._correcting.hearts
            shown = {h: np.isfinite(hearts[h].trace_bpm) for h in hearts if h in FETUS_TITLES}
            firsts_s = {
                h: int(is_so.argmax()) / STEPS_PER_S for h, is_so in shown.items() if is_so.any()
            }
            spans = checked_spans_s(firsts_s, self._end_s)
            if any(start_s < first_s + 60 * minute for first_s, minute in spans.values()):
                beats_s, is_twin = self._correcting.beats_s(), len(shown) > 1
                self._criteria = [
                    criteria_event(spans, self.read, beats_s, self._events(), is_twin)
                ]
            filled = {"type": "filled", "start_s": start_s, "stop_s": min(stop_s, self._end_s)}
            if not self._closing.is_set():
                self._page.publish([*self._state(), filled])

    def _read_recording(self) -> None:
        windows = self._windows
        try:
            if windows:
                until = 0
                while windows.sample_count >= until and self._give_way():
                    windows.skim(until := windows.sample_count + _BLOCK_SAMPLES)
                self._end_s = max(self._end_s, windows.sample_count / SAMPLE_RATE_HZ)
            self._is_skimmed.set()
            self._show(stop_s=0.0)
            self._mend_short_tables()
            while windows and windows.channel_count and not self._closing.is_set():
                span_s = self._uterus.read_hour(windows, self._looked_at_s, self._give_way)
                if span_s is None:
                    break
                self._show(*span_s)
            if windows and not windows.channel_count:
                self._uterus.take_logged(read_recording(self._file))
            self._uterus.why_unread = NO_ACTIVITY_TEXTS["no_samples"]
        except (FetalbeltError, OSError) as error:
            self._uterus.why_unread = str(error)
        self._is_skimmed.set()
        self._show(stop_s=np.inf if windows and not windows.channel_count else 0.0)

    def _give_way(self) -> bool:
        """Wait while a page is being answered. False once the viewer is closing."""
        with self._changing:
            return not self._closing.is_set()

    def _mend_short_tables(self) -> None:
        """A power cut can leave them shorter than the recording, and that is no loss of signal."""
        hearts = self._correcting.hearts.values()
        beats_end_s = max(heart.beats_s.max(initial=0) for heart in hearts)
        rates_end_s = max(len(heart.trace_bpm) for heart in hearts) / STEPS_PER_S
        if self._windows and min(beats_end_s, rates_end_s) < self._end_s - _UNREPORTED_S:
            self._correcting.hearts = hearts_of(read_recording(self._file).results())
            self._show()

    def _signals(self, query: Mapping[str, str]) -> dict[str, Any]:
        first, count = asked_samples(query)
        with self._changing:
            self._looked_at_s = first / SAMPLE_RATE_HZ
            read = self._windows.read if self._windows else partial(_extracted, self.folder)
            window = read(first, count)
            span_s = first / SAMPLE_RATE_HZ, (first + count) / SAMPLE_RATE_HZ
            return shown_signals(first, window, self._correcting.beats_s(*span_s))

    def _labels(self, _query: Mapping[str, str]) -> bytes:
        with tempfile.TemporaryDirectory() as scratch:
            write_labels(path := Path(scratch, "labels.csv"), self._correcting.labels())
            return path.read_bytes()

    def _correct(self, order: dict[str, Any]) -> None:
        with self._changing:
            before = self._correcting.corrections
            self._correcting.correct(order, self._end_s)
            self._show(*self._correcting.corrections.span_of_changes_s(before))

    def _change_event(self, order: dict[str, Any]) -> None:
        self._is_skimmed.wait()
        with self._changing:
            times_s = [time_s for time_s, _ in self._events()]
            time_s, text = event_change(order, max([self._end_s, *times_s]))
            while order.get("is_new") and time_s in times_s:
                time_s += 1 / SAMPLE_RATE_HZ  # an event is known by its time
            if not order.get("is_new") and time_s not in times_s:
                raise InputError("There is no such event any more.")
            self._correcting.change_event(time_s, text)
            self._show(time_s, time_s)

    def _refuse_mark(self, _text: str) -> None:
        raise InputError("The recording has ended, so an event needs a time.")


def _extracted(folder: Path, first: int, count: int) -> Window:
    """From `extract`, which keeps no leads: each fetus's ECG in the lead where it is largest."""
    ecgs_uv = {}
    with suppress(OSError, ValueError, BadZipFile), ZipFile(folder / ECG_FILE) as archive:
        for heart in (one for one in FETUS_TITLES if f"{one}_uv.npy" in archive.namelist()):
            with archive.open(f"{heart}_uv.npy") as entry:
                np.lib.format.read_magic(entry)
                (_, width), _, kind = np.lib.format.read_array_header_1_0(entry)
                skipped, row_bytes = max(0, -first), width * kind.itemsize
                entry.seek((first + skipped) * row_bytes, 1)
                rows = np.frombuffer(entry.read((count - skipped) * row_bytes), kind)
            leads_uv = rows.reshape(-1, width)
            ecgs_uv[heart] = np.full(count, np.nan)
            largest = np.square(leads_uv).sum(axis=0).argmax()
            ecgs_uv[heart][skipped:][: len(leads_uv)] = leads_uv[:, largest]
    return Window(np.zeros((count, 0)), ecgs_uv)
