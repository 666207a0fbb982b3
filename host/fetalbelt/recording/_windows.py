"""Any few seconds of a recording, however long it is and while it still grows."""

import binascii
import math
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fetalbelt.recording._events import Events
from fetalbelt.recording._lost_start import mended_start
from fetalbelt.recording._stream import (
    ROW_KINDS,
    ecg_uv,
    file_blocks,
    followed,
    leads_uv,
    session_in,
)
from fetalbelt.recording.retiming import REACH_SAMPLES, Piece, retimed
from fetalbelt.recording.run_clock import RunClock
from fetalbelt.recording.timeline import Session, Timeline
from shared_spec import layouts, messages
from shared_spec.constants import HEART_NAMES, SAMPLE_RATE_HZ
from shared_spec.framing import PROTOCOL_VERSION, START

_NOTE = messages.to_frame(messages.Note({}), 0).kind
# A frame's first three characters give its kind, with two bits of its sequence number.
_KINDS = {
    binascii.b2a_base64(bytes([PROTOCOL_VERSION, kind, bits << 6]))[:3]: kind
    for kind in (layouts.SAMPLES, layouts.HELLO, layouts.CLOCK, _NOTE)
    for bits in range(4)
}
_ECG_LAG_SAMPLES = 12 * SAMPLE_RATE_HZ  # at most, when a run starts


class Window(NamedTuple):
    """On the recording's time axis, with NaN where there is nothing to show."""

    leads_uv: np.ndarray  # (samples, channels), raw
    ecgs_uv: dict[str, np.ndarray]  # by heart


class _Bookmark(NamedTuple):
    end_sample: int  # of all before it
    byte: int
    session: Session | None


class Windows:
    """Skims the file for what places its samples in time, which is one frame in ten."""

    def __init__(self, path: Path) -> None:
        self.events = Events()
        self.channel_count = 0  # of the raw samples
        self._path = path
        self._timeline = Timeline()
        self._clocks: dict[tuple[int, str], RunClock] = {}
        self._lock = threading.Lock()
        self._follow(mended_start(path))
        self._bookmarks = [_Bookmark(0, 0, self._timeline.session)]

    @property
    def sample_count(self) -> int:
        return self._timeline.end_sample

    def skim(self, until_sample: float = math.inf) -> None:
        """Go on to that sample or the file's end. Events and counts are of what is skimmed."""
        with self._lock:
            byte, rest = self._bookmarks[-1].byte, b""
            for block in file_blocks(self._path, byte, self._path.stat().st_size):
                if self.sample_count > until_sample:
                    break
                byte += len(block)
                lines, _, rest = (rest + block).rpartition(b"\n")
                self._follow(_skimmed(lines + b"\n"))
                rest = rest[-len(block) :]
                self._bookmarks.append(
                    _Bookmark(self.sample_count, byte - len(rest), self._timeline.session)
                )

    def read(self, first: int, count: int, with_ecgs: bool = True) -> Window:
        """A lead that the board left out is NaN too."""
        self.skim(first + count + _ECG_LAG_SAMPLES)
        with self._lock:
            marks, key = self._bookmarks, attrgetter("end_sample")
            start = marks[max(0, bisect_right(marks, first - SAMPLE_RATE_HZ, key=key) - 1)]
            after = bisect_left(marks, first + count + _ECG_LAG_SAMPLES, key=key)
            leads, masks, ecgs = self._pieces(start, marks[min(after, len(marks) - 1)].byte)
            raw_uv = _placed(leads, first, count, self.channel_count)
            for (clock, sample, block_uv), mask in zip(leads, masks, strict=True):
                if mask:  # resampling spreads a lead's jump to the rail over its neighbours
                    begin = clock.next_place(sample - REACH_SAMPLES) - first
                    end = clock.next_place(sample + len(block_uv) + REACH_SAMPLES) - first
                    is_off = mask >> np.arange(self.channel_count) & 1 == 1
                    raw_uv[max(0, begin) : max(0, end), is_off] = np.nan
            return Window(
                raw_uv, {h: _placed(ecgs[h], first, count, 1)[:, 0] for h in ecgs if with_ecgs}
            )

    def _pieces(
        self, start: _Bookmark, stop_byte: int
    ) -> tuple[list[Piece], list[int], dict[str, list[Piece]]]:
        """The leads' blocks, the unusable mask of each, and each heart's ECG."""
        timeline, leads, masks = Timeline(), [], []
        ecgs: dict[str, list[Piece]] = {}
        if start.session:
            timeline.begin(start.session)
        blocks = file_blocks(self._path, start.byte, stop_byte)
        for message in followed(blocks, timeline, False, skipped_kinds=ROW_KINDS):
            if not (timeline.session and (clock := self._clocks.get(_run_of(timeline.session)))):
                continue
            if isinstance(message, messages.Samples):
                block_uv = leads_uv(message, timeline.session)[:, : self.channel_count]
                leads.append(Piece(clock, message.first_sample, block_uv))
                masks.append(message.unusable_mask)
            elif isinstance(message, messages.Ecg) and message.heart < len(HEART_NAMES):
                piece = Piece(clock, message.first_sample, ecg_uv(message))
                ecgs.setdefault(HEART_NAMES[message.heart], []).append(piece)
        return leads, masks, ecgs

    def _follow(self, data: bytes) -> None:
        for message in followed([data], self._timeline):
            if isinstance(message, messages.Note):
                self.events.take_note(message.facts)
                if session := session_in(message.facts):
                    self._clocks[_run_of(session)] = self._timeline.clock
            elif isinstance(message, messages.Samples):
                self.channel_count = max(self.channel_count, message.channel_count)


def _skimmed(lines: bytes) -> bytes:
    """Notes, hellos and clock readings. Of the samples, only the last block before each."""
    kept, latest = [b""], b""
    for piece in lines.split(START):
        if (kind := _KINDS.get(piece[3:6])) == layouts.SAMPLES:
            latest = piece
        elif kind:
            kept += filter(None, (latest, piece))
            latest = b""
    return START.join([*kept, latest] if latest else kept)


def _run_of(session: Session) -> tuple[int, str]:
    return session.offset_samples, str(session.hello.get("run"))


def _placed(pieces: Iterable[Piece], first: int, count: int, width: int) -> np.ndarray:
    window = np.full((count, width), np.nan)
    for start, block in retimed(pieces):
        inside = block[max(0, first - start) : max(0, first + count - start)]
        window[max(0, start - first) :][: len(inside), : block.shape[1]] = inside
    return window
