"""Finds the entries in a stretch of the log's bytes, and unpacks them.

Format 1. `log.fbl` is the line `fetalbelt log 1 ADDRESS`, and then the log's bytes from that
address. `tests/released/log-1/` holds a sample. An entry is little-endian:

    u8 0xB7, u8 version, u16 length     the same in every version, as is the ending
    u32 run, first sample, end sample   what the belt took in meanwhile
    u32 seconds since 1970, or 0        a host's time at the end sample
    four u32                            the latest Clock: sample, seconds, microseconds, period
    u8 channels, u8 fetuses
    seven streams                       each a u16 length and bits
    u32 CRC-32, u8 0                    the ending

The streams are the three hearts' beats, their rates, and the electrodes. A row holds:

    beats        time in quarter samples, quality in steps of 8/255
    rates        time in samples, tenths of a bpm, quality, status
    electrodes   time in samples, detached mask, saturated mask, the run's lost samples

Times count from the entry's first sample. Each number is stored as its distance d from a guess:
the row before (at first 0), and for a time, from the third row on, that plus the last step. The
code is 2d if d > 0 and otherwise 1 - 2d, in binary, after one zero for each digit but the first.
An entry of a later version is refused, and not erased.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from fetalbelt.errors import InputError
from shared_spec import log_layout as layout
from shared_spec import messages
from shared_spec.constants import HEART_NAMES, MAX_CHANNELS, SAMPLE_RATE_HZ

_PREFIX = struct.Struct("<BBH")  # the same in every version, as is the ending
_HEADER = struct.Struct(layout.ENTRY_HEADER)
_ENDING = struct.Struct("<IB")
_HEARTS = range(len(HEART_NAMES))


class Electrodes(NamedTuple):
    sample: int
    detached_mask: int
    saturated_mask: int
    lost_samples: int  # since the run began


class Entry(NamedTuple):
    """What a run found while it took in the samples from `first_sample` to `end_sample`."""

    run: int
    first_sample: int
    end_sample: int
    unix_s: int  # a host's time at `end_sample`, or 0
    clock: messages.Clock  # its period is 0 until the ADC has been timed
    channel_count: int
    fetus_count: int
    streams: list[bytes]

    def elapsed_s(self, sample: int) -> float:
        """True seconds from the run's start to a sample in or near this entry."""
        clock = self.clock
        period_s = clock.period_ns / 1e9 or 1 / SAMPLE_RATE_HZ
        return clock.seconds + clock.microseconds / 1e6 + (sample - clock.sample) * period_s

    def beats(self) -> list[messages.BeatItem]:
        beats, half = [], messages.FRACTION_STEPS // 2
        for heart in _HEARTS:
            for time, quality in _rows(self.streams[heart], 2):
                steps = time * messages.FRACTION_STEPS // layout.TIME_STEPS
                whole, part = divmod(steps + half, messages.FRACTION_STEPS)
                sample = self.first_sample + whole
                beats.append(messages.BeatItem(heart, sample, part - half, _quality(quality)))
        return sorted(beats, key=lambda beat: beat.sample)

    def rates(self) -> list[messages.RateItem]:
        rates = [
            messages.RateItem(
                heart,
                self.first_sample + time,
                min(rate * layout.CENTIBPM_STEP, 0xFFFF),
                _quality(quality),
                status,
            )
            for heart in _HEARTS
            for time, rate, quality, status in _rows(self.streams[len(_HEARTS) + heart], 4)
        ]
        return sorted(rates, key=lambda rate: rate.sample)

    def electrodes(self) -> list[Electrodes]:
        rows = _rows(self.streams[-1], 4)
        return [Electrodes(self.first_sample + time, *state) for time, *state in rows]


class Scan(NamedTuple):
    entries: list[Entry]
    between: list[tuple[int, int]]  # the offsets of each stretch that is no entry
    damaged: int  # how many of those are more than blank or wiped flash


def scan(data: bytes) -> Scan:
    entries, between, end = [], [], 0
    start = data.find(layout.ENTRY_MARK)
    while start >= 0:
        length = _checked_length(data, start)
        if length and (entry := _parse(data[start : start + length])):
            entries.append(entry)
            between.append((end, start))
            end = start + length
        start = data.find(layout.ENTRY_MARK, max(start + 1, end))
    between = [(start, stop) for start, stop in [*between, (end, len(data))] if start < stop]
    return Scan(entries, between, sum(bool(data[a:b].strip(b"\xff\0")) for a, b in between))


def _checked_length(data: bytes, start: int) -> int:
    """0 unless a whole entry begins there."""
    if start + _PREFIX.size > len(data):
        return 0
    length = _PREFIX.unpack_from(data, start)[-1]
    ending = start + length - _ENDING.size
    if length < _PREFIX.size + _ENDING.size or start + length > len(data):
        return 0
    is_sound = _ENDING.unpack_from(data, ending) == (zlib.crc32(data[start:ending]), 0)
    return length if is_sound else 0


def _parse(data: bytes) -> Entry | None:
    version = _PREFIX.unpack_from(data)[1]
    if version > layout.LOG_VERSION:
        raise InputError(f"The belt's log is in format {version}. Update fetalbelt to read it.")
    try:
        run, first, end, unix_s, *clock, channel_count, fetus_count = _HEADER.unpack_from(data)[3:]
        streams, at = [], _HEADER.size
        for _ in range(layout.STREAM_COUNT):
            size = struct.unpack_from("<H", data, at)[0]
            streams.append(data[at + 2 : at + 2 + size])
            at += 2 + size
    except struct.error:
        return None
    if first > end or not 0 < channel_count <= MAX_CHANNELS:
        return None
    reading = messages.Clock(run, *clock)
    return Entry(run, first, end, unix_s, reading, channel_count, fetus_count, streams)


def _rows(stream: bytes, width: int) -> Iterator[list[int]]:
    """A row's first number is a time, guessed from the last two; the rest from the last row."""
    row, step = [0] * width, None
    for distances in zip(*[_distances(stream)] * width, strict=False):
        last_time = row[0]
        row = [value + distance for value, distance in zip(row, distances, strict=True)]
        row[0] += step or 0
        step = 0 if step is None else row[0] - last_time
        yield row


def _distances(stream: bytes) -> Iterator[int]:
    bits, at = f"{int.from_bytes(stream):0{8 * len(stream)}b}", 0
    while (one := bits.find("1", at)) >= 0:
        at = 2 * one - at + 1
        code = int(bits[one:at], 2)
        yield -(code >> 1) if code & 1 else code >> 1


def _quality(steps: int) -> int:
    return min(steps * layout.QUALITY_STEP, messages.QUALITY_STEPS)
