"""Reads a recording, however it ended and whatever part of it is damaged."""

from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.recording import _stream
from fetalbelt.recording._events import Events, corrections_of_events
from fetalbelt.recording._lost_start import date_of_lost_start, mended_start
from fetalbelt.recording.results import Beat, Hearing, Rate, Results
from fetalbelt.recording.retiming import REACH_SAMPLES, Piece, retimed
from fetalbelt.recording.timeline import RECORDING_FILE, Session, Timeline, logged_span
from shared_spec import messages
from shared_spec.constants import HEART_NAMES, SAMPLE_RATE_HZ
from shared_spec.framing import FrameDecoder

MAX_DAYS = 30  # gaps included
_MAX_SAMPLES = MAX_DAYS * 86_400 * SAMPLE_RATE_HZ
_MAX_HELD_HOURS = 48  # as one array; longer ones are read with chunks()
_GAP_CHUNK_SAMPLES = 60 * SAMPLE_RATE_HZ


class Event(NamedTuple):
    time_s: float
    text: str


class Recording:
    """Get one from `read_recording`. Its arrays share one time axis, with NaN in the gaps."""

    def __init__(self, path: Path, correct_clock: bool = True) -> None:
        self.path = path
        self._corrects_clock = correct_clock
        self.sessions: list[Session] = []
        self.logged_s: list[tuple[float, float]] = []  # the spans that came from the belt's log
        self.summary: dict[str, Any] = {}
        self.started_utc: str | None = None
        self._uterus_levels: list[tuple[float, bytes]] = []  # the belt's own, with their times
        self._size = path.stat().st_size  # so that a file that still grows reads the same each time
        self._start = mended_start(path)
        timeline, decoder, events = Timeline(), FrameDecoder(), Events()
        has_samples = False
        for message in self._messages(timeline, decoder, _stream.ROW_KINDS):
            has_samples |= isinstance(message, messages.Samples)
            if isinstance(message, messages.Uterus) and timeline.session:
                start_s = timeline.clock.place(message.first_sample) / SAMPLE_RATE_HZ
                self._uterus_levels.append((start_s, message.levels))
            elif isinstance(message, messages.Note):
                self._take_note(message.facts)
                events.take_note(message.facts)
                if timeline.session and (span := logged_span(message)):
                    self._take_logged(*(max(0, timeline.clock.next_place(at)) for at in span))
        listed = events.listed(corrections_of_events(path), correct_clock)
        self.events = [Event(*event) for event in listed]
        # As `download` writes it: it has beats, rates and events, but no channels.
        self.is_log = not has_samples and bool(self.logged_s or "log_version" in self.summary)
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
        if self.is_log:
            return ()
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
        width, end = len(self.channel_names), 0
        for start, block in retimed(self._sample_pieces()):
            yield from _gap(end, start, width)
            if len(fresh := block[max(0, end - start) :]):
                yield _widened(fresh, width)
            end = max(end, start + len(block))
        yield from _gap(end, self.sample_count, width)

    def left_out(self) -> np.ndarray:
        """(samples, channels): true where the board left a channel out, as when it is off."""
        self.check_size()
        flags = np.zeros((self.sample_count, len(self.channel_names)), dtype=bool)
        for start, stop, channels in self._left_out_spans():
            flags[start:stop, channels] = True
        return flags

    def usable_chunks(self) -> Iterator[np.ndarray]:
        """As `chunks`, with NaN also where the board left a channel out."""
        spans, first = deque(sorted(self._left_out_spans())), 0
        for chunk in self.chunks():
            end = first + len(chunk)
            while spans and spans[0][1] <= first:
                spans.popleft()
            for start, stop, channels in spans:
                if start >= end:
                    break
                chunk[max(0, start - first) : max(0, stop - first), channels] = np.nan
            yield chunk
            first = end

    def _left_out_spans(self) -> list[tuple[int, int, list[int]]]:
        spans: list[tuple[int, int, list[int]]] = []
        width, timeline = len(self.channel_names), Timeline()
        for message in self._messages(timeline, skipped_kinds=_stream.ROW_KINDS):
            if isinstance(message, messages.Samples) and message.unusable_mask and timeline.session:
                # Resampling spreads a lead's jump to the rail over its neighbours.
                reach = REACH_SAMPLES if timeline.clock.is_measured else 0
                end = message.first_sample + messages.sample_count(message)
                start, stop = map(timeline.clock.next_place, (message.first_sample, end))
                start, stop = max(0, start - reach), max(0, stop + reach)
                channels = [bit for bit in range(width) if message.unusable_mask >> bit & 1]
                if spans and spans[-1][2] == channels and spans[-1][0] <= start <= spans[-1][1]:
                    start, before, _ = spans.pop()
                    stop = max(stop, before)
                spans.append((start, stop, channels))
        return spans

    def fetal_ecg_uv(self, heart: str = "fetus1", dtype: type = float) -> np.ndarray:
        """The ECG that the board extracted, aligned with the samples; NaN where it sent none."""
        if heart not in HEART_NAMES:
            raise InputError(f"The heart {heart!r} is none of {', '.join(HEART_NAMES)}.")
        ecg = self._blank(1, dtype)[:, 0]
        for start, block in retimed(self._ecg_pieces(HEART_NAMES.index(heart))):
            fresh = block[max(0, -start) :, 0]
            place = ecg[max(0, start) :][: len(fresh)]
            place[:] = fresh[: len(place)]
        return ecg

    def stage_outputs(self, stop_sample: int) -> Iterator[messages.Stage]:
        """What a replay's stages sent, until the board had that many samples."""
        for message in self._messages(Timeline()):
            if isinstance(message, messages.Samples) and message.first_sample >= stop_sample:
                return
            if isinstance(message, messages.Stage):
                yield message

    def results(self) -> Results:
        """What the tables and `summary.json` hold, made again."""
        timeline = Timeline()
        rows: list[Beat | Rate] = []
        hearing: list[Hearing] = []
        for message in self._messages(timeline):
            rows += timeline.rows(message)
            hearing += timeline.hearing(message)
        beats = [row for row in rows if isinstance(row, Beat)]
        rates = [row for row in rows if isinstance(row, Rate)]
        return Results(beats, rates, dict(self.summary), hearing)

    def _sample_pieces(self) -> Iterator[Piece]:
        timeline = Timeline()
        for message in self._messages(timeline, skipped_kinds=_stream.ROW_KINDS):
            if isinstance(message, messages.Samples) and timeline.session:
                block_uv = _stream.leads_uv(message, timeline.session)
                yield Piece(timeline.clock, message.first_sample, block_uv)

    def _ecg_pieces(self, heart: int) -> Iterator[Piece]:
        timeline = Timeline()
        for message in self._messages(timeline, skipped_kinds=_stream.ROW_KINDS):
            if isinstance(message, messages.Ecg) and message.heart == heart and timeline.session:
                yield Piece(timeline.clock, message.first_sample, _stream.ecg_uv(message))

    def _blank(self, width: int, dtype: type = float) -> np.ndarray:
        self.require_samples()
        self.check_size()
        return np.full((self.sample_count, width), np.nan, dtype)

    def check_size(self) -> None:
        if not self.is_log and self.duration_s > _MAX_HELD_HOURS * 3600:
            raise InputError(f"{self.path} spans over {_MAX_HELD_HOURS} hours: too much to hold.")

    def _take_logged(self, start: int, stop: int) -> None:
        start_s, stop_s = start / SAMPLE_RATE_HZ, stop / SAMPLE_RATE_HZ
        if self.logged_s and start_s <= self.logged_s[-1][1]:
            start_s = self.logged_s.pop()[0]
        self.logged_s.append((start_s, stop_s))

    def require_samples(self) -> None:
        if self.is_log:
            raise InputError(f"{self.path} is from a belt's log, which holds no raw samples.")

    def _take_note(self, note: dict[str, Any]) -> None:
        if session := _stream.session_in(note):
            self.sessions.append(session)
            utc = date_of_lost_start(note) if self._start else note.get("utc")
            self.started_utc = self.started_utc or utc
        elif note.get("note") == "summary" and isinstance(note.get("facts"), dict):
            self.summary.update(note["facts"])

    def _messages(
        self,
        timeline: Timeline,
        decoder: FrameDecoder | None = None,
        skipped_kinds: frozenset[int] = frozenset(),
    ) -> Iterator[Any]:
        blocks = chain([self._start], _stream.file_blocks(self.path, 0, self._size))
        return _stream.followed(blocks, timeline, self._corrects_clock, decoder, skipped_kinds)


def read_recording(folder: str | PathLike[str], *, correct_clock: bool = True) -> Recording:
    """Open the recording in a results folder, or a recording's file itself.

    Without `correct_clock` the samples are the ADC's own, and times and rates have its error.

    Examples:
        >>> _ = fetalbelt.replay(fetalbelt.generate(20).record, "out/mine")
        >>> fetalbelt.read_recording("out/mine").samples_uv.shape
        (10000, 4)
    """
    path = Path(folder)
    path = path / RECORDING_FILE if path.is_dir() else path
    if not path.is_file():
        raise InputError(
            f"There is no recording at {path}. Give a folder that `replay` or `monitor` wrote."
        )
    return Recording(path, correct_clock)


def _gap(start: int, stop: int, width: int) -> Iterator[np.ndarray]:
    for first in range(start, stop, _GAP_CHUNK_SAMPLES):
        yield np.full((min(_GAP_CHUNK_SAMPLES, stop - first), width), np.nan)


def _widened(block: np.ndarray, width: int) -> np.ndarray:
    """A session may have fewer channels than another."""
    widened = np.full((len(block), width), np.nan)
    widened[:, : block.shape[1]] = block
    return widened
