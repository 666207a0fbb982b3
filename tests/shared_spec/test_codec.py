import base64
import random
import re
import struct
import zlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fetalbelt_hil.micropython import run_script
from shared_spec import messages as m
from shared_spec.framing import (
    MAX_FRAME_BYTES,
    MAX_PAYLOAD_BYTES,
    Frame,
    FrameDecoder,
    encode_frame,
)

seeded = settings(derandomize=True, deadline=None, database=None)
u8, u16, u32, u64 = (st.integers(0, (1 << bits) - 1) for bits in (8, 16, 32, 64))
i8, i32 = (st.integers(-(1 << bits), (1 << bits) - 1) for bits in (7, 31))
frames = st.builds(Frame, u8, u8, u16, st.binary(max_size=60))
facts = st.dictionaries(st.text(max_size=8), st.none() | i32 | st.text(max_size=8), max_size=4)
samples = st.binary(min_size=36, max_size=36) | st.just(b"")  # whole for 1 to 4 channels
levels = st.binary(min_size=8, max_size=8)
any_message = st.one_of(
    st.sampled_from([m.Query(), m.Stop(), m.Flush()]),
    *(st.builds(kind, facts) for kind in (m.Configure, m.Label, m.Hello, m.Note)),
    st.builds(m.Start, u8),
    st.builds(m.Replay, u32, st.integers(1, 4), u8, samples),
    st.builds(m.Samples, u32, st.integers(1, 4), u8, u8, samples),
    st.builds(m.Ack, u16, u16, u8),
    st.builds(m.Beats, u32, st.lists(st.builds(m.BeatItem, u8, i32, i8, u8), max_size=5)),
    st.builds(m.Rates, u32, st.lists(st.builds(m.RateItem, u8, i32, u16, u8, u8), max_size=5)),
    st.builds(m.Ecg, u8, i32, st.floats(width=32, allow_nan=False), samples),
    st.builds(m.Health, u32, u32, u32, u16, u32, u32, u8, u8, *[u32] * 5, st.none() | u32),
    st.builds(m.Clock, *[u32] * 5),
    st.builds(m.Stage, u8, i32, st.integers(1, 3), u8, st.floats(0, 1, width=32), samples),
    st.builds(
        m.Hearing,
        u32,
        i32,
        u8,
        levels,
        st.lists(st.builds(m.HearingItem, u8, u8, u8, levels), max_size=3),
    ),
    st.builds(m.Uterus, u32, samples),
    st.builds(m.Mark, u32, u8),
    st.builds(m.Status, u16, u8, u8, u32),
    st.builds(m.SyncLog, u32),
    *(st.builds(kind, u64) for kind in (m.ReadLog, m.EraseLog)),
    st.builds(m.Log, u64, u64, u64, samples),
    st.builds(m.Error, u8, st.text(max_size=30)),
)

SPEC = (Path(m.__file__).parent / "PROTOCOL.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^\| (\d+) \| `(.+)` \| `(~.+)` \|$", SPEC, re.MULTILINE)


def decode_in_pieces(stream, piece_bytes):
    decoder = FrameDecoder()
    pieces = (stream[at : at + piece_bytes] for at in range(0, len(stream), piece_bytes))
    return [frame for piece in pieces for frame in decoder.feed(piece)], decoder


def parse(frame):
    try:
        return m.from_frame(frame)
    except ValueError:
        return "malformed"


@seeded
@given(any_message, u16, st.binary(max_size=9))
def test_a_message_survives_the_wire_even_with_fields_appended(message, sequence, appended):
    frame = m.to_frame(message, sequence)
    [decoded] = FrameDecoder().feed(encode_frame(frame._replace(payload=frame.payload + appended)))
    assert decoded.sequence == sequence
    assert m.from_frame(decoded) == message
    assert type(m.from_frame(decoded)) is type(message)


@seeded
@given(st.lists(st.tuples(st.binary(max_size=20), frames, u8)), st.integers(1, 200))
def test_every_good_frame_is_found_after_garbage_or_a_cut_frame(parts, piece_bytes):
    stream = b"".join(
        garbage + encode_frame(frame)[:-1][:cut] + encode_frame(frame)
        for garbage, frame, cut in parts
    )
    assert decode_in_pieces(stream, piece_bytes)[0] == [frame for _, frame, _ in parts]


@seeded
@given(frames)
def test_a_frame_holds_no_control_character_but_its_end(frame):
    assert re.fullmatch(rb"[!-~]+\n", encode_frame(frame))


@pytest.mark.parametrize("payload", [b"", b"a", b"ab", b"abc"])
def test_no_flipped_dropped_or_repeated_byte_yields_a_wrong_frame(payload):
    frame, follower = Frame(1, 0x43, 7, payload), Frame(1, 0x44, 8, b"next")
    line = encode_frame(frame)
    for at, byte in enumerate(line):
        for replacement in [b"", bytes([byte, byte]), *(bytes([other]) for other in range(256))]:
            decoder = FrameDecoder()
            found = decoder.feed(line[:at] + replacement + line[at + 1 :] + encode_frame(follower))
            assert found in ([follower], [frame, follower])
            assert len(found) == 2 or decoder.damaged_frames or at == 0


@seeded
@given(
    st.sampled_from([*range(8), *range(0x41, 0x4D), *range(0x10, 0x13), 0x50, 0x81]),
    st.binary(max_size=50),
)
def test_any_payload_is_a_message_or_unknown_or_a_value_error(kind, payload):
    result = parse(Frame(1, kind, 0, payload))
    assert (result is None) == (kind in (0, 7, 0x4F))


def test_json_that_is_nested_too_deep_is_malformed():
    text = b"[" * 1700
    assert parse(Frame(1, 0x02, 0, struct.pack("<H", len(text)) + text)) == "malformed"


def test_longer_list_items_of_a_later_release_are_read():
    items = b"".join(struct.pack("<BibBH", 1, sample, 0, 9, 0xFFFF) for sample in (10, 20))
    frame = Frame(1, 0x44, 0, struct.pack("<IHB", 30, 1 + len(items), 9) + items)
    assert m.from_frame(frame) == m.Beats(30, [(1, 10, 0, 9), (1, 20, 0, 9)])


def test_the_longest_frame_passes_and_a_longer_one_is_refused():
    longest = Frame(1, 1, 0, bytes(MAX_PAYLOAD_BYTES))
    assert len(encode_frame(longest)) == MAX_FRAME_BYTES
    assert FrameDecoder().feed(encode_frame(longest)) == [longest]
    with pytest.raises(ValueError, match="too long"):
        encode_frame(Frame(1, 1, 0, bytes(MAX_PAYLOAD_BYTES + 1)))


def test_the_decoder_says_how_many_bytes_a_frame_still_owes():
    line, decoder = encode_frame(Frame(1, 1, 0, bytes(100))), FrameDecoder()
    decoder.feed(line[:3])
    assert decoder.missing_bytes() == 0
    decoder.feed(line[3:10])
    assert decoder.missing_bytes() == len(line) - 10


def test_the_spec_has_an_example_of_every_message():
    assert {text.partition("(")[0] for _, text, _ in EXAMPLES} == {t.__name__ for t in m._KINDS}


@pytest.mark.parametrize(("sequence", "text", "line"), EXAMPLES)
def test_the_specs_example_frames_are_right(sequence, text, line):
    message, wire = eval(text, vars(m).copy()), line.encode() + b"\n"
    assert encode_frame(m.to_frame(message, int(sequence))) == wire
    assert m.from_frame(FrameDecoder().feed(wire)[0]) == message
    body = base64.b64decode(line[4:], validate=True)
    assert int(line[1:4], 16) == len(line) - 4
    assert zlib.crc32(body[:-4]) == int.from_bytes(body[-4:], "little")
    assert f"| 0x{body[1]:02x} | {type(message).__name__} |" in SPEC or type(message) is m.Note


def test_micropython_reads_and_writes_a_damaged_stream_exactly_as_cpython_does():
    rng, stream = random.Random(1), bytearray()
    for number in range(1500):
        frame = m.to_frame(eval(rng.choice(EXAMPLES)[1], vars(m).copy()), number)
        if rng.random() < 0.2:
            frame = frame._replace(payload=frame.payload[: rng.randrange(12)] + rng.randbytes(1))
        stream += encode_frame(frame)
    for _ in range(600):
        at = rng.randrange(len(stream))
        stream[at : at + rng.randrange(3)] = rng.choice([b"", b"=", b"~", rng.randbytes(1)])
    script = """
from shared_spec import framing, messages
decoder = framing.FrameDecoder()
with open("stream", "rb") as file:
    while piece := file.read(37):
        for frame in decoder.feed(piece):
            try:
                again = messages.to_frame(messages.from_frame(frame), frame.sequence)
                print(framing.encode_frame(again).decode(), end="")
            except ValueError:
                print("malformed")
print(decoder.damaged_frames)
"""
    found, decoder = decode_in_pieces(bytes(stream), 37)
    expected = [
        "malformed\n"
        if parse(frame) == "malformed"
        else encode_frame(m.to_frame(parse(frame), frame.sequence)).decode()
        for frame in found
    ]
    assert len(found) > 900
    printed = run_script(script, {"stream": bytes(stream)})
    assert printed.splitlines() == "".join([*expected, str(decoder.damaged_frames)]).splitlines()
