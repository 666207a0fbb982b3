"""What the whole firmware, with its real pipeline, asks of the heap. It is the same on every run.

The WebAssembly build has 8-byte floats, so its figures are nearly twice a Cortex-M's.
"""

import json

import pytest

from fetalbelt.replay import replay_blocks, replay_options
from fetalbelt.synthetic import generate
from fetalbelt_hil.micropython import run_script
from shared_spec import messages
from shared_spec.framing import encode_frame

MAX_ALLOCATED_BYTES_PER_S = 630_000
MAX_LIVE_BYTES = 430_000
MAX_GROWTH_BYTES = 4_000
SCRIPT = """
import circuit, gc, json
from micropython import RingIO
circuit.power_up()
from belt.app import Belt

def main():
    to_board, from_board = RingIO(2500), RingIO(2500)
    belt = Belt(to_board, from_board)
    with open("commands", "rb") as commands:
        for line in commands:
            to_board.write(line)
            gc.collect()
            yield
            live = gc.mem_alloc()
            while to_board.any():
                belt.step()
            allocated = gc.mem_alloc() - live
            while from_board.read():
                belt.step()
            print(json.dumps([live, allocated, belt.monitor.state()]))
"""


@pytest.fixture(scope="module")
def blocks():
    """For each quarter second of 80 s: the live heap before it, what it allocated, the state."""
    record = generate(80, seed=1).record
    opening = [messages.Configure(replay_options(record, "pftab", 1)), messages.Start(1)]
    commands = enumerate([*opening, *replay_blocks(record.chunks())])
    stream = b"".join(encode_frame(messages.to_frame(command, n)) for n, command in commands)
    rows = [json.loads(line) for line in run_script(SCRIPT, {"commands": stream}).splitlines()]
    assert rows[-1][2] == "replay"
    return rows[len(opening) :]


def test_the_heap_stays_within_its_budget_and_does_not_grow(blocks):
    live, allocated, _ = zip(*blocks, strict=True)
    assert sum(allocated) / 80 <= MAX_ALLOCATED_BYTES_PER_S
    assert max(live) <= MAX_LIVE_BYTES
    assert max(live[-80:]) - max(live[80:240]) <= MAX_GROWTH_BYTES
