"""Packs what a run finds into one entry of the log, as it comes."""

import binascii
import json
import struct

from shared_spec import log_layout as layout

# What a power cut can lose is bounded by these.
_SPAN_SAMPLES = 10_000  # 20 s
_OLDEST_BEAT_SAMPLES = 12_500  # 25 s; a fetus that is newly found brings beats from the past


class Entry:
    """Each number is stored as its distance from a guess, in an Exp-Golomb code."""

    def __init__(self, first_sample: int) -> None:
        self.first_sample = first_sample
        self.due_sample = first_sample + _SPAN_SAMPLES  # when it is to be written
        self.facts: dict = {}
        # Bits, their count, the latest step in time, and then the latest row.
        self._streams = [[0] * 4 for _ in range(layout.FACTS)]

    def add(self, beats: list, rates: list) -> None:
        """These are the items of Beats and Rates messages."""
        first, step = self.first_sample, layout.QUALITY_STEP
        for heart, sample, fraction, quality in beats:
            self.due_sample = min(self.due_sample, sample + _OLDEST_BEAT_SAMPLES)
            time = ((sample - first) * 256 + fraction + 32) * layout.TIME_STEPS >> 8
            self._add_row(heart, time, (quality + step // 2) // step)
        for heart, sample, centibpm, quality, status in rates:
            rate = (centibpm + layout.CENTIBPM_STEP // 2) // layout.CENTIBPM_STEP
            self._add_row(3 + heart, sample - first, rate, (quality + step // 2) // step, status)

    def add_electrodes(self, sample: int, *state: int) -> None:
        """The detached and saturated masks, and the run's lost samples. Only a change is kept."""
        self.add_change(layout.STREAM_COUNT - 1, sample, *state)

    def add_change(self, number: int, sample: int, *state: int) -> None:
        if tuple(self._streams[number][4:]) != state:
            self.add_row(number, sample, *state)

    def add_row(self, number: int, sample: int, *values: int) -> None:
        self._add_row(number, sample - self.first_sample, *values)

    def packed(self, run: int, *facts: int) -> bytes:
        """`facts` are the header's fields from the last sample on."""
        body = b""
        for stream in self._streams:
            size = (stream[1] + 7) // 8
            body += struct.pack("<H", size) + (stream[0] << -stream[1] % 8).to_bytes(size, "big")
        text = json.dumps(self.facts).encode() if self.facts else b""
        body += struct.pack("<H", len(text)) + text
        length = struct.calcsize(layout.ENTRY_HEADER) + len(body) + 5
        start = layout.ENTRY_MARK, layout.LOG_VERSION, length, run, self.first_sample
        body = struct.pack(layout.ENTRY_HEADER, *(start + facts)) + body
        return body + struct.pack("<IB", binascii.crc32(body), 0)  # never ends like blank flash

    def _add_row(self, number: int, *row: int) -> None:
        stream = self._streams[number]
        stream += [0] * (3 + len(row) - len(stream))
        step = row[0] - stream[3]
        stream[3] += stream[2]
        stream[2] = step if stream[1] else 0
        bits = count = 0
        for place, value in enumerate(row, 3):
            distance, stream[place] = value - stream[place], value
            code = 2 * distance if distance > 0 else 1 - 2 * distance
            width = 2 * len(bin(code)) - 5
            bits, count = bits << width | code, count + width
        stream[0] = stream[0] << count | bits
        stream[1] += count
