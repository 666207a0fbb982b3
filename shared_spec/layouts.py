"""Each message's kind and the layout of its payload. PROTOCOL.md says what each field means.

A payload is some fixed fields, then for some messages a tail with its length before it. Readers
pass over whatever follows, which is where a later release may add fields.

The board needs no more than this. `messages.py` gives the host a type for each message.
"""

import json
import struct

from shared_spec.constants import BYTES_PER_SAMPLE, MAX_CHANNELS

# Host to board.
QUERY, CONFIGURE, START, STOP, FLUSH, REPLAY = range(0x01, 0x07)
SYNC_LOG, READ_LOG, ERASE_LOG, LABEL = range(0x10, 0x14)
# Board to host.
FIRST_BOARD_KIND = 0x40
HELLO, ACK, SAMPLES, BEATS, RATES, ECG, HEALTH, ERROR, CLOCK, STAGE, HEARING = range(0x41, 0x4C)
UTERUS, MARK, STATUS = range(0x4C, 0x4F)
LOG = 0x50

# The fixed fields, as `struct` writes them. A kind that is not here has none.
FIELDS = {
    START: "<B",
    REPLAY: "<IBB",
    SYNC_LOG: "<I",
    READ_LOG: "<Q",
    ERASE_LOG: "<Q",
    ACK: "<HHB",
    SAMPLES: "<IBBB",
    BEATS: "<I",
    RATES: "<I",
    ECG: "<Bif",
    HEALTH: "<IIIHIIBBIIIIII",
    ERROR: "<B",
    CLOCK: "<IIIII",
    STAGE: "<BiBBf",
    HEARING: "<IiB8s",
    UTERUS: "<I",
    MARK: "<IB",
    STATUS: "<HBBI",
    LOG: "<QQQ",
}
TAIL_LENGTH = "<H"
BEAT_ITEM = "<BibB"
RATE_ITEM = "<BiHBB"
HEARING_ITEM = "<BBB8s"

FRACTION_STEPS = 256  # of a sample, in a beat's fraction
QUALITY_STEPS = 255  # of 1, in both kinds of item
STEPS_PER_BPM = 100
STEPS_PER_UV = 50
# In an Uterus message. With finer steps, the log would not hold a day of twins.
LEVEL_OF_1_UV2, LEVELS_PER_DECADE = 32, 5


def unpack(fields: str, data: "bytes | memoryview", offset: int = 0) -> tuple:
    if offset + struct.calcsize(fields) > len(data):
        raise ValueError("message cut short")
    return struct.unpack_from(fields, data, offset)


def tail_of(kind: int, payload: "bytes | memoryview") -> "bytes | memoryview":
    at = struct.calcsize(FIELDS.get(kind, ""))
    start = at + struct.calcsize(TAIL_LENGTH)
    end = start + unpack(TAIL_LENGTH, payload, at)[0]
    if end > len(payload):
        raise ValueError("message cut short")
    return payload[start:end]


def list_tail(item_fields: str, items: list) -> bytes:
    size = bytes((struct.calcsize(item_fields),))
    return size + b"".join([struct.pack(item_fields, *item) for item in items])


def json_object(tail: "bytes | memoryview") -> dict:
    try:
        facts = json.loads(bytes(tail).decode())
    except RuntimeError:  # nested too deep
        facts = None
    if not isinstance(facts, dict):
        raise ValueError("not a JSON object")
    return facts


def check_samples(channel_count: int, tail: "bytes | memoryview") -> None:
    if not 0 < channel_count <= MAX_CHANNELS or len(tail) % (BYTES_PER_SAMPLE * channel_count):
        raise ValueError("samples do not fit the channel count")
