"""Runs on MicroPython: replays the file `samples`, and prints the heap's use for each second."""

import gc
import json
import random
import struct

import circuit  # type: ignore[import-not-found]
from micropython import RingIO

circuit.power_up()

from belt.app import Belt  # noqa: E402 (it must find the emulated clock)
from shared_spec import constants, framing, layouts  # noqa: E402

_BLOCKS_PER_S = constants.SAMPLE_RATE_HZ // constants.BLOCK_SAMPLES


def main():  # type: ignore[no-untyped-def]  # noqa: ANN201 (a generator)
    with open("job") as file:
        job = json.load(file)
    random.seed(1)  # the collector takes any number that looks like an address for one
    to_board, from_board = RingIO(2500), RingIO(2500)
    belt = Belt(to_board, from_board)

    def allocated_by(kind: int, fields: tuple, tail: bytes = b"") -> int:
        # Not by `messages`, which the firmware does not load: it would count as the firmware's.
        payload = struct.pack(layouts.FIELDS.get(kind, "<") + "H", *fields + (len(tail),)) + tail
        frame = framing.Frame(framing.PROTOCOL_VERSION, kind, 0, payload)
        to_board.write(framing.encode_frame(frame))
        before = gc.mem_alloc()  # type: ignore[attr-defined]
        while to_board.any():
            belt.step()
        allocated = gc.mem_alloc() - before  # type: ignore[attr-defined]
        while from_board.read():
            belt.step()
        return allocated

    allocated_by(layouts.CONFIGURE, (), json.dumps(job["options"]).encode())
    allocated_by(layouts.START, (constants.SOURCE_REPLAY,))
    channels = job["options"]["channel_count"]
    block = bytearray(constants.BLOCK_SAMPLES * channels * constants.BYTES_PER_SAMPLE)
    with open("samples", "rb") as samples:
        for second in range(job["seconds"]):
            live, allocated = [], 0
            for index in range(second * _BLOCKS_PER_S, (second + 1) * _BLOCKS_PER_S):
                gc.collect()
                yield
                live.append(gc.mem_alloc())
                while not samples.readinto(block):
                    samples.seek(0)
                first = index * constants.BLOCK_SAMPLES
                allocated += allocated_by(layouts.REPLAY, (first, channels, 0), bytes(block))
            print(json.dumps([min(live), max(live), allocated, belt.monitor.state()]))
