"""Reads a recording, however it ended and whatever part of it is damaged."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.packing import unpack_counts
from fetalbelt.recording.timeline import (
    RECORDING_FILE,
    RECORDING_VERSION,
    SIGNATURE,
    Session,
    Timeline,
    is_placeable,
)
from fetalbelt.results import Beat, Rate, Results
from shared_spec import messages
from shared_spec.constants import HEART_NAMES, SAMPLE_RATE_HZ
from shared_spec.framing import PROTOCOL_VERSION, FrameDecoder

MAX_DAYS = 30  # gaps included
_MAX_SAMPLES = MAX_DAYS * 86_400 * SAMPLE_RATE_HZ
_MAX_HELD_HOURS = 48  # as one array; longer ones are read with chunks()
_GAP_CHUNK_SAMPLES = 60 * SAMPLE_RATE_HZ
_READ_BYTES = 1 << 16
_MAX_SIGNATURE_BYTES = 64


class Event(NamedTuple):
    time_s: float
    text: str


class Recording:
    """Get one from `read_recording`. Its arrays share one time axis, with NaN in the gaps."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sessions: list[Session] = []
        self.events: list[Event] = []
        self.summary: dict[str, Any] = {}
        self.started_utc: str | None = None
        self._size = path.stat().st_size  # so that a file that still grows reads the same each time
        timeline, decoder = Timeline(), FrameDecoder()
        for message in self._messages(timeline, decoder):
            if isinstance(message, messages.Note):
                self._take_note(message.facts)
        self.sample_count = timeline.end_sample
        self.damaged_frames = decoder.damaged_frames
        if self.sample_count > _MAX_SAMPLES:
            raise InputError(f"{path} claims to span more than {MAX_DAYS} days.")

    @property
    def duration_s(self) -> float:
        return self.sample_count / SAMPLE_RATE_HZ

    @property
    def started(self) -> datetime | None:
        """`started_utc` as a time in UTC."""
        try:
            return datetime.fromisoformat(str(self.started_utc)).astimezone(UTC)
        except (ValueError, OverflowError):
            return None

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        count = max((session.hello["channel_count"] for session in self.sessions), default=0)
        names = self.summary.get("channel_names")
        if isinstance(names, list) and len(names) == count:
            return tuple(map(str, names))
        return tuple(f"Abdomen_{number + 1}" for number in range(count))

    @cached_property
    def samples_uv(self) -> np.ndarray:
        """The raw signal as (samples, channels)."""
        samples = self._blank(len(self.channel_names))
        start = 0
        for chunk in self.chunks():
            samples[start : start + len(chunk)] = chunk
            start += len(chunk)
        return samples

    def chunks(self) -> Iterator[np.ndarray]:
        """The raw signal as consecutive (samples, channels) arrays, without holding all of it."""
        timeline, width, end = Timeline(), len(self.channel_names), 0
        for message in self._messages(timeline):
            if not (isinstance(message, messages.Samples) and (session := timeline.session)):
                continue
            start = session.offset_samples + message.first_sample
            for gap_start in range(end, start, _GAP_CHUNK_SAMPLES):
                yield np.full((min(_GAP_CHUNK_SAMPLES, start - gap_start), width), np.nan)
            counts = unpack_counts(message.data, message.channel_count)
            block = np.full((len(counts), width), np.nan)
            if message.lost_samples < len(counts):
                block[:, : counts.shape[1]] = counts * session.hello["microvolts_per_count"]
            if len(fresh := block[max(0, end - start) :]):
                yield fresh
            end = max(end, start + len(block))

    def left_out(self) -> np.ndarray:
        """(samples, channels): true where the board left a channel out, as when it is off."""
        self._check_size()
        width, timeline = len(self.channel_names), Timeline()
        flags = np.zeros((self.sample_count, width), dtype=bool)
        for message in self._messages(timeline):
            if isinstance(message, messages.Samples) and message.unusable_mask and timeline.session:
                start = timeline.session.offset_samples + message.first_sample
                span = slice(max(0, start), max(0, start + messages.sample_count(message)))
                flags[span] = message.unusable_mask >> np.arange(width) & 1
        return flags

    def fetal_ecg_uv(self, heart: str = "fetus1") -> np.ndarray:
        """The ECG that the board extracted, aligned with the samples; NaN where it sent none."""
        if heart not in HEART_NAMES:
            raise InputError(f"The heart {heart!r} is none of {', '.join(HEART_NAMES)}.")
        ecg, timeline = self._blank(1)[:, 0], Timeline()
        for message in self._messages(timeline):
            is_wanted = isinstance(message, messages.Ecg) and message.heart == HEART_NAMES.index(
                heart
            )
            if is_wanted and timeline.session:
                start = timeline.session.offset_samples + message.first_sample
                counts = np.frombuffer(message.data, "<i2")[max(0, -start) :]
                place = ecg[max(0, start) :][: len(counts)]
                place[:] = counts[: len(place)] * message.microvolts_per_count
        return ecg

    def results(self) -> Results:
        """What `beats.csv`, `rates.csv` and `summary.json` hold, made again."""
        timeline = Timeline()
        rows = [row for message in self._messages(timeline) for row in timeline.rows(message)]
        beats = [row for row in rows if isinstance(row, Beat)]
        rates = [row for row in rows if isinstance(row, Rate)]
        return Results(beats, rates, dict(self.summary))

    def _blank(self, width: int) -> np.ndarray:
        self._check_size()
        return np.full((self.sample_count, width), np.nan)

    def _check_size(self) -> None:
        if self.duration_s > _MAX_HELD_HOURS * 3600:
            raise InputError(f"{self.path} spans over {_MAX_HELD_HOURS} hours: too much to hold.")

    def _take_note(self, note: dict[str, Any]) -> None:
        kind, time_s = note.get("note"), note.get("time_s")
        if session := _session_in(note):
            self.sessions.append(session)
            self.started_utc = self.started_utc or note.get("utc")
        elif kind == "event" and isinstance(time_s, int | float) and abs(time_s) < math.inf:
            self.events.append(Event(time_s, str(note.get("text", ""))))
        elif kind == "summary" and isinstance(note.get("facts"), dict):
            self.summary.update(note["facts"])

    def _messages(self, timeline: Timeline, decoder: FrameDecoder | None = None) -> Iterator[Any]:
        """Each readable message, once `timeline` has followed it."""
        decoder = decoder or FrameDecoder()
        with self.path.open("rb") as file:
            _check_signature(file, self.path)
            for data in iter(partial(_read_until, file, self._size), b""):
                for frame in decoder.feed(data):
                    try:
                        is_ours = frame.version == PROTOCOL_VERSION
                        message = messages.from_frame(frame) if is_ours else None
                    except ValueError:
                        decoder.damaged_frames += 1
                        continue
                    if isinstance(message, messages.Note) and (new := _session_in(message.facts)):
                        timeline.begin(new)
                    timeline.follow(message)
                    yield message


def read_recording(folder: str | PathLike[str]) -> Recording:
    """Open the recording in a results folder, or a recording's file itself."""
    path = Path(folder)
    path = path / RECORDING_FILE if path.is_dir() else path
    if not path.is_file():
        raise InputError(
            f"There is no recording at {path}. Give a folder that `replay` or `monitor` wrote."
        )
    return Recording(path)


def _session_in(note: dict[str, Any]) -> Session | None:
    offset, hello = note.get("offset_samples"), note.get("hello")
    if note.get("note") != "session" or not (isinstance(offset, int) and isinstance(hello, dict)):
        return None
    return Session(offset, hello) if is_placeable(hello) and abs(offset) < 1 << 40 else None


def _read_until(file: IO[bytes], size: int) -> bytes:
    return file.read(max(0, min(_READ_BYTES, size - file.tell())))


def _check_signature(file: IO[bytes], path: Path) -> None:
    line = file.readline(_MAX_SIGNATURE_BYTES)
    version = line.removeprefix(SIGNATURE).rstrip(b"\n")
    if line.startswith(SIGNATURE) and version.endswith(b"\r"):
        raise InputError(f"{path} has had its line endings changed. Turn them back into LF.")
    if not line.startswith(SIGNATURE) or not version.isdigit():
        raise InputError(f"{path} is not a fetalbelt recording.")
    if int(version) > RECORDING_VERSION:
        raise InputError(f"{path} is in recording format {int(version)}. Update fetalbelt.")
