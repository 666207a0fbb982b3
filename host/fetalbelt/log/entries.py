"""Finds the entries in a stretch of the log's bytes, and unpacks them.

Format 1. `log.fbl` is the line `fetalbelt log 1 ADDRESS`, and then the log's bytes from that
address. `tests/released/log-1/` holds a sample. An entry is little-endian:

    u8 0xB7, u8 version, u16 length     the same in every version, as is the ending
    u32 run, first sample, end sample   what the belt took in meanwhile
    u32 seconds since 1970, or 0        the time at the end sample
    four u32                            the latest Clock: sample, seconds, microseconds, period
    u8 channels, u8 fetuses
    seven streams                       each a u16 length and bits
    four more, or none                  early firmware has none, and early hosts pass over them
    u32 CRC-32, u8 0                    the ending

The streams are the three hearts' beats, their rates, and the electrodes; then the reasons, the
uterus, the marks and the facts. Those last are a JSON object, or nothing: a run's first entry has
`belt_id`, `firmware_id` and `participant`, and `downloaded` follows a download. A row holds:

    beats        time in quarter samples, quality in steps of 8/255
    rates        time in samples, tenths of a bpm, quality, status
    electrodes   time in samples, detached mask, saturated mask, the run's lost samples
    reasons      time in samples, and for each heart twice its reason, plus 1 if it is irregular
    uterus       time in samples, and an Uterus message's levels
    marks        time in samples, mark

Times count from the entry's first sample. Each number is stored as its distance d from a guess:
the row before (at first 0), and for a time, from the third row on, that plus the last step. The
code is 2d if d > 0 and otherwise 1 - 2d, in binary, after one zero for each digit but the first.
An entry of a later version is refused, and not erased.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from fetalbelt.errors import InputError
from shared_spec import layouts, messages
from shared_spec import log_layout as layout
from shared_spec.constants import HEART_NAMES, MAX_CHANNELS, SAMPLE_RATE_HZ, UTERUS_BANDS_HZ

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
    unix_s: int  # the time at `end_sample`, or 0
    clock: messages.Clock  # its period is 0 until the ADC has been timed
    channel_count: int
    fetus_count: int
    streams: list[bytes]

    def elapsed_s(self, sample: int) -> float:
        """True seconds from the run's start to a sample in or near this entry."""
        return _elapsed_s(self.clock, sample)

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
        rows = self._later_rows(layout.STREAM_COUNT - 1, 3)
        return [Electrodes(sample, *state) for sample, state in rows]

    def _hearing(self) -> list[messages.Hearing]:
        """With the reasons alone: no noise and no QRS is logged."""
        hearing = []
        for sample, codes in self._later_rows(layout.REASONS, 1 + self.fetus_count):
            items = [messages.HearingItem(n, *divmod(code, 2), b"") for n, code in enumerate(codes)]
            hearing.append(
                messages.Hearing(self.end_sample, sample, self.channel_count, b"", items)
            )
        return hearing

    def _uterus(self) -> list[messages.Uterus]:
        rows = self._later_rows(layout.UTERUS, len(UTERUS_BANDS_HZ) * self.channel_count)
        return [messages.Uterus(sample, bytes(x & 0xFF for x in levels)) for sample, levels in rows]

    def _marks(self) -> list[messages.Mark]:
        return [messages.Mark(sample, *kind) for sample, kind in self._later_rows(layout.MARKS, 1)]

    def _facts(self) -> dict[str, Any]:
        with suppress(ValueError, IndexError):
            return layouts.json_object(self.streams[layout.FACTS])
        return {}

    def _later_rows(self, number: int, count: int) -> Iterator[tuple[int, list[int]]]:
        """Each one's sample, and its `count` values."""
        stream = self.streams[number] if number < len(self.streams) else b""
        return ((self.first_sample + time, values) for time, *values in _rows(stream, 1 + count))


def _elapsed_s(clock: messages.Clock, sample: int) -> float:
    period_s = clock.period_ns / 1e9 or 1 / SAMPLE_RATE_HZ
    return clock.seconds + clock.microseconds / 1e6 + (sample - clock.sample) * period_s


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
        streams: list[bytes] = []
        at = _HEADER.size
        while len(streams) < layout.STREAM_COUNT or at < len(data) - _ENDING.size - 1:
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
