"""A type for each message that frames carry. PROTOCOL.md says what each field means."""

import json
import struct
import sys
from collections import namedtuple

from shared_spec import layouts
from shared_spec.constants import BYTES_PER_SAMPLE
from shared_spec.framing import PROTOCOL_VERSION, Frame
from shared_spec.layouts import FIELDS, TAIL_LENGTH, unpack

# Host to board.
Query = namedtuple("Query", ())
Configure = namedtuple("Configure", ("options",))
Start = namedtuple("Start", ("source",))
Stop = namedtuple("Stop", ())
Flush = namedtuple("Flush", ())
Replay = namedtuple("Replay", ("first_sample", "channel_count", "unusable_mask", "data"))
SyncLog = namedtuple("SyncLog", ("unix_s",))
ReadLog = namedtuple("ReadLog", ("address",))
EraseLog = namedtuple("EraseLog", ("before",))
Label = namedtuple("Label", ("facts",))

# Board to host.
Hello = namedtuple("Hello", ("facts",))
Ack = namedtuple("Ack", ("command_sequence", "reply_frames", "accepted"))
Samples = namedtuple(
    "Samples", ("first_sample", "channel_count", "unusable_mask", "lost_samples", "data")
)
Beats = namedtuple("Beats", ("received_samples", "items"))
BeatItem = namedtuple("BeatItem", ("heart", "sample", "fraction", "quality"))
Rates = namedtuple("Rates", ("received_samples", "items"))
RateItem = namedtuple("RateItem", ("heart", "sample", "centibpm", "quality", "status"))
Ecg = namedtuple("Ecg", ("heart", "first_sample", "microvolts_per_count", "data"))
_Health = namedtuple(
    "_Health",
    "run received_samples uptime_s load_permille heap_used_bytes heap_free_bytes detached_mask "
    "saturated_mask lost_samples bad_status_words shed_frames damaged_frames restarts "
    "searches_out_of_memory",
)
Error = namedtuple("Error", ("code", "text"))
Clock = namedtuple("Clock", ("run", "sample", "seconds", "microseconds", "period_ns"))
Stage = namedtuple("Stage", ("stage", "first_sample", "channel_count", "spacing", "step", "data"))
Hearing = namedtuple("Hearing", ("received_samples", "sample", "channel_count", "noise", "items"))
HearingItem = namedtuple("HearingItem", ("heart", "reason", "is_irregular", "qrs"))
Uterus = namedtuple("Uterus", ("first_sample", "levels"))
Mark = namedtuple("Mark", ("sample", "kind"))
Status = namedtuple("Status", ("battery_mv", "battery", "card", "card_lost_messages"))
Log = namedtuple("Log", ("first", "end", "limit", "data"))

# Host to recording; never on the wire.
Note = namedtuple("Note", ("facts",))


class Health(_Health):
    """`searches_out_of_memory` is None from firmware that does not send it."""

    # A default, in the only way that each interpreter has for a tuple.
    if sys.implementation.name == "micropython":

        def __init__(self, *values: "int | None") -> None:
            super().__init__(*(values + (None,))[:14])  # type: ignore[call-arg, unused-ignore]

    else:
        _Health.__new__.__defaults__ = (None,)


FRACTION_STEPS = layouts.FRACTION_STEPS
QUALITY_STEPS = layouts.QUALITY_STEPS
STEPS_PER_BPM = layouts.STEPS_PER_BPM
STEPS_PER_UV = layouts.STEPS_PER_UV
FIRST_BOARD_KIND = layouts.FIRST_BOARD_KIND
FIRST_RECORDING_KIND = 0x80

_NO_TAIL, _BYTES, _TEXT, _JSON = "none", "bytes", "text", "json"

# Frame kind: (message, tail). The tail of a list is (item, item's fields).
_TYPES: dict = {
    layouts.QUERY: (Query, _NO_TAIL),
    layouts.CONFIGURE: (Configure, _JSON),
    layouts.START: (Start, _NO_TAIL),
    layouts.STOP: (Stop, _NO_TAIL),
    layouts.FLUSH: (Flush, _NO_TAIL),
    layouts.REPLAY: (Replay, _BYTES),
    layouts.SYNC_LOG: (SyncLog, _NO_TAIL),
    layouts.READ_LOG: (ReadLog, _NO_TAIL),
    layouts.ERASE_LOG: (EraseLog, _NO_TAIL),
    layouts.LABEL: (Label, _JSON),
    layouts.HELLO: (Hello, _JSON),
    layouts.ACK: (Ack, _NO_TAIL),
    layouts.SAMPLES: (Samples, _BYTES),
    layouts.BEATS: (Beats, (BeatItem, layouts.BEAT_ITEM)),
    layouts.RATES: (Rates, (RateItem, layouts.RATE_ITEM)),
    layouts.ECG: (Ecg, _BYTES),
    layouts.HEALTH: (Health, _NO_TAIL),
    layouts.ERROR: (Error, _TEXT),
    layouts.CLOCK: (Clock, _NO_TAIL),
    layouts.STAGE: (Stage, _BYTES),
    layouts.HEARING: (Hearing, (HearingItem, layouts.HEARING_ITEM)),
    layouts.UTERUS: (Uterus, _BYTES),
    layouts.MARK: (Mark, _NO_TAIL),
    layouts.STATUS: (Status, _NO_TAIL),
    layouts.LOG: (Log, _BYTES),
    0x81: (Note, _JSON),
}
_KINDS = {message_type: kind for kind, (message_type, _) in _TYPES.items()}


def to_frame(message: tuple, sequence: int) -> Frame:
    kind = _KINDS[type(message)]
    fixed, tail = FIELDS.get(kind, "<"), _TYPES[kind][1]
    if kind == layouts.HEALTH:
        values = [value for value in message if value is not None]
        payload = struct.pack(fixed[: 1 + len(values)], *values)
    elif tail == _NO_TAIL:
        payload = struct.pack(fixed, *message)
    else:
        packed = _pack_tail(tail, message[-1])
        payload = struct.pack(fixed, *message[:-1]) + struct.pack(TAIL_LENGTH, len(packed)) + packed
    return Frame(PROTOCOL_VERSION, kind, sequence, payload)


def from_frame(frame: Frame) -> "tuple | None":
    """The frame's message, or None if its kind is unknown. ValueError if it is malformed."""
    _, kind, _, payload = frame
    if kind not in _TYPES:
        return None
    fixed, (message_type, tail) = FIELDS.get(kind, "<"), _TYPES[kind]
    if kind == layouts.HEALTH and len(payload) < struct.calcsize(fixed):
        fixed = fixed[:-1]
    values = unpack(fixed, payload)
    if tail != _NO_TAIL:
        values += (_unpack_tail(tail, bytes(layouts.tail_of(kind, payload))),)
    message = message_type(*values)
    if isinstance(message, (Samples, Replay)):
        layouts.check_samples(message.channel_count, message.data)
    elif isinstance(message, Ecg) and len(message.data) % 2:
        raise ValueError("half an ECG sample")
    elif isinstance(message, Stage) and (
        not message.channel_count or len(message.data) % (2 * message.channel_count)
    ):
        raise ValueError("a stage's values do not fit its channel count")
    return message


def sample_count(message: "Samples | Replay") -> int:
    return len(message.data) // (BYTES_PER_SAMPLE * message.channel_count)


def _pack_tail(tail: "str | tuple", value: object) -> bytes:
    if isinstance(tail, tuple):
        return layouts.list_tail(tail[1], value)  # type: ignore[arg-type]
    if tail == _JSON:
        value = json.dumps(value)
    return value.encode() if isinstance(value, str) else value  # type: ignore[return-value]


def _unpack_tail(tail: "str | tuple", data: bytes) -> object:
    if isinstance(tail, tuple):
        item_type, fields = tail
        item_bytes = unpack("<B", data)[0]
        if item_bytes < struct.calcsize(fields):
            raise ValueError("list items too short")
        return [item_type(*unpack(fields, data, at)) for at in range(1, len(data), item_bytes)]
    if tail == _BYTES:
        return data
    return data.decode() if tail == _TEXT else layouts.json_object(data)
