"""A finished recording in the monitor's page.

The tables give the rates at once. The recording is then skimmed for its events and its samples'
places, and last read through for the uterine activity, while the page is already in use.
"""

import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self
from zipfile import BadZipFile, ZipFile

import numpy as np

from fetalbelt._support.naming import FETUS_TITLES, NO_ACTIVITY_TEXTS
from fetalbelt.analysis.band_powers import BandPowers
from fetalbelt.analysis.uterus import activity_of
from fetalbelt.errors import FetalbeltError, InputError
from fetalbelt.monitor._correcting import Correcting
from fetalbelt.monitor._criteria import criteria_event, last_check_minute, steps_until
from fetalbelt.monitor._notes import event_change
from fetalbelt.monitor._signals import asked_samples, shown_signals
from fetalbelt.monitor._tables import read_hearts
from fetalbelt.monitor.history import STEPS_PER_S
from fetalbelt.monitor.server import Events as PageEvents
from fetalbelt.monitor.server import PageServer
from fetalbelt.recording import RECORDING_FILE
from fetalbelt.recording._events import Events
from fetalbelt.recording._lost_start import mended_start
from fetalbelt.recording._windows import Window, Windows
from fetalbelt.recording.results import BEATS_FILE, ECG_FILE
from fetalbelt.records.labels import write_labels
from shared_spec.constants import SAMPLE_RATE_HZ

_UTERUS_BLOCK_SAMPLES = 120 * SAMPLE_RATE_HZ  # a request for signals waits for one at most
_PAUSE_S = 0.002  # between two blocks, in which such a request takes its turn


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
        if self._file.is_file():
            mended_start(self._file)  # refuses what is no recording, before a page opens
        self._end_s = max(
            max(len(heart.trace_bpm) / STEPS_PER_S, heart.beats_s.max(initial=0))
            for heart in self._correcting.hearts.values()
        )
        self._windows: Windows | None = None
        self._activity = np.zeros(0)
        self._uterus: dict[str, Any] = {"reason": "Reading the recording…", "contractions": []}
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
        activity = self._activity[first_step : first_step + count]
        traces = self._correcting.traces_bpm(first_step, count)
        traces["uterus"] = np.pad(activity, (0, count - len(activity))).round(2)
        return {name: np.nan_to_num(trace).tolist() for name, trace in traces.items()}

    def _greeting(self) -> PageEvents:
        return [{"type": "start", "out": str(self.folder), "record": None}, *self._state()]

    def _state(self) -> PageEvents:
        view = {
            "type": "view",
            "end_s": self._end_s,
            "hearts": list(self._correcting.hearts),
            "events": [{"time_s": time_s, "text": text} for time_s, text in self._events()],
            "uterus": self._uterus,
            **self._correcting.facts(),
        }
        return [view, *self._criteria]

    def _events(self) -> list[tuple[float, str]]:
        events = self._windows.events if self._windows else Events()
        return events.listed(self._correcting.corrections.events)

    def _show(self, start_s: float = 0.0, stop_s: float = np.inf) -> None:
        """Tell every page how things stand, and which rates it must fetch again."""
        with self._changing:
            minute = last_check_minute(self._end_s)
            if start_s < 60 * minute:
                beats_s = self._correcting.beats_s(0, 60 * minute)
                fetal_s = {heart: beats_s[heart] for heart in beats_s if heart in FETUS_TITLES}
                traces_bpm = self.read(0, steps_until(minute))
                self._criteria = [criteria_event(minute, traces_bpm, fetal_s, self._events())]
            filled = {"type": "filled", "start_s": start_s, "stop_s": min(stop_s, self._end_s)}
            self._page.publish([*self._state(), filled])

    def _read_recording(self) -> None:
        try:
            if self._file.is_file():
                self._windows = Windows(self._file)
                self._end_s = max(self._end_s, self._windows.sample_count / SAMPLE_RATE_HZ)
            self._is_skimmed.set()
            self._show(stop_s=0.0)
            self._read_uterus()
        except (FetalbeltError, OSError) as error:
            self._uterus = {"reason": str(error), "contractions": []}
        self._is_skimmed.set()
        self._show()

    def _read_uterus(self) -> None:
        if not ((windows := self._windows) and windows.channel_count):
            self._uterus = {"reason": NO_ACTIVITY_TEXTS["no_samples"], "contractions": []}
            return
        powers = BandPowers(windows.channel_count, SAMPLE_RATE_HZ)
        for first in range(0, windows.sample_count, _UTERUS_BLOCK_SAMPLES):
            count = min(_UTERUS_BLOCK_SAMPLES, windows.sample_count - first)
            with self._changing:
                if self._closing.is_set():
                    return
                powers.add(first / SAMPLE_RATE_HZ, windows.read(first, count).leads_uv)
            time.sleep(_PAUSE_S)
        found = activity_of(powers.powers_uv2(), windows.sample_count / SAMPLE_RATE_HZ)
        self._activity = found.trace
        self._uterus = {
            "reason": NO_ACTIVITY_TEXTS.get(found.status, ""),
            "contractions": [one._asdict() for one in found.contractions],
        }

    def _signals(self, query: Mapping[str, str]) -> dict[str, Any]:
        first, count = asked_samples(query)
        self._is_skimmed.wait()
        with self._changing:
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
