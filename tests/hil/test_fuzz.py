"""Seeded fuzzing. FETALBELT_FUZZ_SEEDS=N runs N seeds of each test in place of one."""

import json
import os
import random
import struct
from contextlib import suppress

import numpy as np
import pytest

from fetalbelt.errors import InputError
from fetalbelt.recording import RECORDING_FILE, read_recording
from fetalbelt.replay import replay, replay_blocks, replay_options
from fetalbelt.synthetic import generate
from fetalbelt_hil.line_faults import Damage
from fetalbelt_hil.micropython import run_script
from shared_spec import messages
from shared_spec.constants import ERROR_REFUSED, ERROR_VERSION
from shared_spec.framing import MAX_PAYLOAD_BYTES, Frame, FrameDecoder, encode_frame

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("FETALBELT_FUZZ_SEEDS", 1))))

ODD_VALUES = [
    *(None, True, 0, 1, 2, 4, -1, 2.0, 1e-6, 1e3, 1e308, 10**400, 2**39, -(2**39), float("nan")),
    *("", "aicf", "µ\0", "x" * 1300, [], [[1]], {}, {"a": 1}),
]
DECODE = """
from shared_spec import framing
def main():
    decoder = framing.FrameDecoder()
    with open("stream", "rb") as file:
        while piece := file.read(1 + file.tell() % 301):
            for frame in decoder.feed(piece):
                print(framing.encode_frame(frame).decode(), end="")
            yield
"""
SERVE = """
import circuit
from micropython import RingIO
circuit.power_up()
from belt.app import Belt
def main():
    to_board, from_board = RingIO(2500), RingIO(2500)
    belt = Belt(to_board, from_board)
    with open("stream", "rb") as file:
        for line in file:
            to_board.write(line)
            while to_board.any() or from_board.any():
                print(from_board.read().decode(), end="")
                belt.step()
            yield
"""


def mutated(frame, rng):
    """A frame with a sound checksum and an unsound message."""
    message = messages.from_frame(frame)
    if isinstance(message[-1] if message else None, dict) and rng.random() < 0.8:
        facts = json.loads(json.dumps(message[-1]))
        place = rng.choice([facts, *(value for value in facts.values() if type(value) is dict)])
        place[rng.choice([*place, "time_s"])] = rng.choice(ODD_VALUES)
        frame = messages.to_frame(type(message)(facts), frame.sequence)
        return frame._replace(payload=frame.payload[:MAX_PAYLOAD_BYTES])
    at, payload = rng.randrange(16), frame.payload
    odd = rng.choice([b"\0", b"\xff", b"\xff" * 4, struct.pack("<f", np.nan), rng.randbytes(2)])
    return rng.choice(
        [
            frame._replace(payload=payload[:at] + odd + payload[at + len(odd) :]),
            frame._replace(payload=payload[:at]),
            frame._replace(kind=frame.kind & 0xC0 | rng.randrange(10)),
            frame._replace(version=rng.randrange(3)),
        ]
    )


def test_both_decoders_give_every_unharmed_frame_and_no_wrong_one(seed):
    rng, damage = random.Random(seed), Damage(seed, 300)
    sizes = [rng.choice([*range(40), MAX_PAYLOAD_BYTES]) for _ in range(2000)]
    frames = [Frame(1, rng.randrange(256), n, rng.randbytes(size)) for n, size in enumerate(sizes)]
    litter = [b"", b"", b"~", b"~0", b"~960", b"~00c====", b"~004\n"]
    stream = b"".join(
        rng.choice([*litter, rng.randbytes(9)]) + damage(encode_frame(frame)) for frame in frames
    )
    unharmed = {frame for frame in frames if encode_frame(frame) in stream}
    on_host = FrameDecoder().feed(stream)
    assert 1000 < len(unharmed) < len(frames)
    assert unharmed <= set(on_host) <= set(frames)
    assert [frame.sequence for frame in on_host] == sorted({frame.sequence for frame in on_host})
    assert run_script(DECODE, {"stream": stream}).encode() == b"".join(map(encode_frame, on_host))


def test_the_firmware_answers_any_command_once_and_then_replays_as_if_new(seed):
    rng, record = random.Random(seed), generate(8, seed=2).record
    opening = [messages.Configure(replay_options(record, "pftab", 1)), messages.Start(1)]
    blocks = list(replay_blocks(record.chunks()))
    sound = [messages.to_frame(one, 0) for one in [*opening, *blocks, messages.Flush()]]
    others = [messages.to_frame(one, 0) for one in (messages.Query(), messages.Stop())]
    odd = [
        mutated(frame, rng) if rng.random() < (0.7 if frame is sound[0] else 0.25) else frame
        for _ in range(60)
        for frame in [*sound[: rng.choice([1, 2, 3, 4, 7])], rng.choice([sound[-1], *others])]
    ]
    commands = [frame._replace(sequence=n) for n, frame in enumerate([*sound, *odd, *sound])]
    printed = run_script(SERVE, {"stream": b"".join(map(encode_frame, commands))})
    replies = [messages.from_frame(frame) for frame in FrameDecoder().feed(printed.encode())]

    def got(kind):
        return [reply for reply in replies if type(reply) is kind]

    assert [ack.command_sequence for ack in got(messages.Ack)] == list(range(len(commands)))
    assert [e for e in got(messages.Error) if e.code not in (ERROR_REFUSED, ERROR_VERSION)] == []
    assert len(got(messages.Error)) == sum(not ack.accepted for ack in got(messages.Ack)) > 10
    beats = got(messages.Beats)
    assert beats[-1].items
    assert beats[: len(beats) // 2] == beats[len(beats) // 2 :]


@pytest.fixture(scope="module")
def recorded(spikes, stand_in_firmware, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    short = type(spikes).from_samples(spikes.samples_uv[:1000], 500)
    replay(short, folder, firmware_dir=stand_in_firmware)
    return (folder / RECORDING_FILE).read_bytes()


def test_any_recording_opens_or_is_refused_with_a_cause(seed, recorded, tmp_path):
    rng, path = random.Random(seed), tmp_path / RECORDING_FILE
    signature, frames = recorded.partition(b"\n")[0] + b"\n", FrameDecoder().feed(recorded)
    read_whole = 0
    for _ in range(300):
        odd = [mutated(frame, rng) if rng.random() < 0.1 else frame for frame in frames]
        odd.insert(rng.randrange(len(odd)), rng.choice(odd))
        damage = Damage(rng.getrandbits(32), 20_000)
        path.write_bytes(damage(signature + b"".join(map(encode_frame, odd))))
        with suppress(InputError):
            recording = read_recording(path)
            assert all(0 <= beat.time_s < np.inf for beat in recording.results().beats)
            assert recording.started is None or recording.started.year > 2000
            if recording.duration_s < 600:  # a far sample index is a true gap, and only costs time
                shape = (recording.sample_count, len(recording.channel_names))
                assert recording.samples_uv.shape == recording.left_out().shape == shape
                assert recording.fetal_ecg_uv().shape == shape[:1]
                read_whole += 1
    assert read_whole > 150
