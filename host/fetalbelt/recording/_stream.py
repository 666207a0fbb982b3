"""A recording's bytes as messages on a timeline: what each way of reading it shares."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fetalbelt.device.packing import unpack_counts
from fetalbelt.recording.timeline import Session, Timeline, is_placeable, is_sample_index
from shared_spec import layouts, messages
from shared_spec.framing import PROTOCOL_VERSION, FrameDecoder

# These are the slowest to unpack, and place nothing in time.
ROW_KINDS = frozenset({layouts.BEATS, layouts.RATES, layouts.HEARING, layouts.STAGE})
_READ_BYTES = 1 << 16


def file_blocks(path: Path, start: int, stop: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(start)
        while block := file.read(max(0, min(_READ_BYTES, stop - file.tell()))):
            yield block


def followed(
    blocks: Iterable[bytes],
    timeline: Timeline,
    corrects_clock: bool = True,
    decoder: FrameDecoder | None = None,
    skipped_kinds: frozenset[int] = frozenset(),
) -> Iterator[Any]:
    """Each readable message, once `timeline` has followed it."""
    decoder = decoder or FrameDecoder()
    for data in blocks:
        for frame in decoder.feed(data):
            if frame.kind in skipped_kinds or frame.version != PROTOCOL_VERSION:
                continue
            try:
                message = messages.from_frame(frame)
            except ValueError:
                decoder.damaged_frames += 1
                continue
            if isinstance(message, messages.Note) and (new := session_in(message.facts)):
                true_sample = message.facts.get("true_sample")
                is_true = corrects_clock and is_sample_index(true_sample)
                timeline.begin(new, true_sample if is_true else None)
            timeline.follow(message)
            yield message


def session_in(note: dict[str, Any]) -> Session | None:
    offset, hello = note.get("offset_samples"), note.get("hello")
    if note.get("note") != "session" or not (is_sample_index(offset) and isinstance(hello, dict)):
        return None
    return Session(offset, hello) if is_placeable(hello) else None


def leads_uv(message: messages.Samples, session: Session) -> np.ndarray:
    """(samples, channels); all NaN if the board lost them."""
    counts = unpack_counts(message.data, message.channel_count)
    is_lost = message.lost_samples >= len(counts)
    return counts * (np.nan if is_lost else float(session.hello["microvolts_per_count"]))


def ecg_uv(message: messages.Ecg) -> np.ndarray:
    """(samples, 1)."""
    return np.frombuffer(message.data, "<i2")[:, None] * message.microvolts_per_count
