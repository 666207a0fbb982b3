"""The serial link: reads commands and writes frames, and never waits for a host that is gone."""

import select
import sys
from struct import calcsize, pack_into
from time import ticks_diff, ticks_us

import machine
from micropython import const

from belt.signal.core.kernels import from_base64, to_base64
from belt.system.clock import Deadline
from belt.wire.polling import Readiness
from shared_spec import framing, layouts
from shared_spec.framing import CRC_BYTES, HEADER_BYTES, PREFIX_BYTES

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable

    Buffer = bytes | bytearray | memoryview

_POLLED_BYTES_PER_STEP = const(64)  # garbage on the line must not starve the signal
_CONFIRM_MS = const(5000)
_MAX_QUEUED_BYTES = const(12_000)  # a minute of beats and rates
_FRAME_NUMBER_ADDRESS = const(0x50110048)  # SOF_RD, from the Pico SDK's addressmap.h and usb.h
_FRAME_NUMBER_MASK = const(0x7FF)
_FRAME_US = const(1000)
_SUSPECT_US = const(2500)  # a bus is suspended after 3 ms without a frame
# Poll promises one byte of room. The FIFO is emptied a packet at a time, so if it is also filled
# with whole packets, that is a packet of room. Hosts skip what lies between frames.
_PACKET_BYTES = const(64)

# For one frame while it is packed or decoded. Neither outlasts a call, so both ends share it.
# The offset aligns a block of samples in it, which is then copied several times as fast.
_scratch = memoryview(bytearray(framing.MAX_FRAME_BYTES + 3))[3:]

# When the host stops reading, the lowest rank is shed first, oldest first.
_RANKS = {
    layouts.SAMPLES: 0,
    layouts.ECG: 0,
    layouts.HEARING: 1,
    layouts.HEALTH: 1,
    layouts.STATUS: 1,
    layouts.UTERUS: 2,
    layouts.RATES: 2,
}
_DEFAULT_RANK = const(3)
_REPLY_RANK = const(4)  # never shed


class Receiver:
    def __init__(self, stream: object) -> None:
        self._read, self._read_into = stream.read, stream.readinto  # type: ignore[attr-defined]
        self.has_input = Readiness(stream, select.POLLIN)
        self.decoder = framing.FrameDecoder()
        self._confirm_by: Deadline | None = None

    def receive(self, may_block: bool) -> "list[bytes] | None":
        """The bodies of the frames that have come in.

        Nothing tells how many bytes wait, and a poll for each is dear. With `may_block`, a frame
        is therefore read by its announced length. If it was cut short, the host's retry ends the
        wait; if the host has gone, the watchdog does.
        """
        for _ in range(_POLLED_BYTES_PER_STEP):
            if not self.has_input():
                break
            data = self._read((may_block and self.decoder.missing_bytes()) or 1)
            self._watch_for_prompt(data)
            if may_block and data == framing.START and not self.decoder.partial:
                bodies = self._read_frame()
            else:
                bodies = self.decoder.bodies(data)
            if bodies:
                return bodies
        return None

    def _watch_for_prompt(self, data: bytes) -> None:
        """Ctrl-C gets here only while the belt is worn. Noise can make one, so a key must follow.

        mpremote sends Enter after it, and other tools Ctrl-A.
        """
        if data == b"\x03":
            self._confirm_by = Deadline()
            self._confirm_by.set(_CONFIRM_MS)
        elif self._confirm_by:
            if data in (b"\r", b"\x01") and not self._confirm_by.has_passed():
                raise KeyboardInterrupt
            self._confirm_by = None

    def _read_frame(self) -> list[bytes]:
        """Takes a sound frame without copying it. Anything else goes to the decoder."""
        digits = b""
        while len(digits) < PREFIX_BYTES - 1 and self.has_input():
            digits += self._read(1)
        length = framing.announced_length(digits)
        if length > 0 and self.has_input():
            text = _scratch[: self._read_into(_scratch, length + 1)]
            body = len(text) > length and framing.decode_body(text, from_base64)
            if body:
                return [body]
            digits += bytes(text)
        return self.decoder.bodies(framing.START + digits)


class Sender:
    """Numbers and queues frames. It keeps the last reply, in case the host asks for it again."""

    def __init__(self, stream: object) -> None:
        writer = _UsbWriter(stream) if sys.platform == "rp2" else stream
        self._write = writer.write  # type: ignore[attr-defined]
        self._has_room = Readiness(stream, select.POLLOUT)
        self._sequence = 0
        self._lines: list[bytearray] = []  # the queue
        self._ranks: list[int] = []
        self._queued_bytes = 0
        self._unwritten: Buffer = b""
        self._reply: list[bytearray] = []
        self._is_replying = False
        self.shed_frames = 0
        self.keep: Callable[[memoryview], None] | None = None  # gets a copy of what a run sends

    def send(
        self, kind: int, fields: tuple, tail: "Buffer | None" = None, is_for_host: bool = True
    ) -> None:
        body = _body(kind, self._sequence, fields, tail)
        if self.keep and kind not in (layouts.ACK, layouts.LOG):
            self.keep(body[:-CRC_BYTES])
        if not is_for_host:
            return
        self._sequence = (self._sequence + 1) % framing.SEQUENCE_MODULUS
        if self._is_replying:
            self._reply.append(_line(body))
        else:
            self._queue(body, _RANKS.get(kind, _DEFAULT_RANK))

    def begin_reply(self) -> None:
        self._reply = []
        self._is_replying = True

    def end_reply(self, command_sequence: int, accepted: bool) -> None:
        try:
            self.send(layouts.ACK, (command_sequence, len(self._reply), accepted))
        finally:
            self._is_replying = False
        self.queue_reply()

    def queue_reply(self) -> None:
        """Queue the last reply, in place of any copy or earlier one that has not left yet."""
        while _REPLY_RANK in self._ranks:
            self._take(self._ranks.index(_REPLY_RANK))
        self._lines += self._reply
        self._ranks += [_REPLY_RANK] * len(self._reply)

    def write_some(self) -> bool:
        """Write as much as the host takes. True if that was anything."""
        has_written = False
        while (self._unwritten or self._lines) and self._has_room():
            self._unwritten = line = self._unwritten or self._take(0)
            count = self._write(line)
            if not count:
                break
            self._unwritten = memoryview(line)[count:] if count < len(line) else b""
            has_written = True
        return has_written

    def _queue(self, body: memoryview, rank: int) -> None:
        size = PREFIX_BYTES + (len(body) + 2) // 3 * 4 + 1  # in base64, with a line feed
        if self._queued_bytes + size > _MAX_QUEUED_BYTES:
            self.write_some()
        while self._queued_bytes + size > _MAX_QUEUED_BYTES:
            self.shed_frames += 1
            lowest = min(self._ranks)
            if rank < lowest:  # off the cable, samples are not even encoded
                return
            self._take(self._ranks.index(lowest))
        self._lines.append(_line(body))
        self._ranks.append(rank)
        self._queued_bytes += size

    def _take(self, index: int) -> bytearray:
        line = self._lines.pop(index)
        if self._ranks.pop(index) != _REPLY_RANK:
            self._queued_bytes -= len(line)
        return line


class _UsbWriter:
    """Writes to the RP2350's USB serial port without ever waiting for it.

    A pulled cable, or a laptop that sleeps, suspends the bus. MicroPython's poll then always says
    "writable", and a write to the full FIFO spins: for ever in 1.26.0, and for 0.5 s in later
    versions. So nothing is written unless the host's frames still come, and the FIFO is sure to
    have the room.
    """

    def __init__(self, stream: object) -> None:
        self._write = stream.write  # type: ignore[attr-defined]
        self._has_room = Readiness(stream, select.POLLOUT)
        self._checked_us = ticks_us()
        self._frame_number = machine.mem32[_FRAME_NUMBER_ADDRESS]
        self._silent_us = _SUSPECT_US

    def write(self, data: "Buffer") -> int:
        """How many bytes went. `data` must end with a frame, or be whole packets."""
        count, length = 0, len(data)
        # In this order: a bus that is active now was not suspended when poll answered.
        while count < length and self._has_room() and self._is_bus_active():
            if length - count >= _PACKET_BYTES:
                count += self._write(data, count, _PACKET_BYTES) or 0
            else:
                count += self._write(_padded(data[count:])) or 0
        return min(count, length)

    def _is_bus_active(self) -> bool:
        if 0 <= ticks_diff(ticks_us(), self._checked_us) < _SUSPECT_US - self._silent_us:
            return True  # even if no frame has come since the last check
        return self._check_frames()

    def _check_frames(self) -> bool:
        now_us, number = ticks_us(), machine.mem32[_FRAME_NUMBER_ADDRESS]
        elapsed_us = abs(ticks_diff(now_us, self._checked_us))
        frames = (number - self._frame_number) & _FRAME_NUMBER_MASK
        # At worst, the first of those frames came just after the last check.
        silent_us = (
            elapsed_us - (frames - 1) * _FRAME_US if frames else self._silent_us + elapsed_us
        )
        self._checked_us, self._frame_number = now_us, number
        self._silent_us = max(0, min(silent_us, _SUSPECT_US))
        return silent_us < _SUSPECT_US


def _padded(end: "Buffer") -> bytes:
    return bytes(end) + b"\n" * (_PACKET_BYTES - len(end))


def _body(kind: int, sequence: int, fields: tuple, tail: "Buffer | None") -> memoryview:
    """With room for its check."""
    layout = layouts.FIELDS.get(kind, "")
    pack_into(framing.HEADER, _scratch, 0, framing.PROTOCOL_VERSION, kind, sequence)
    pack_into(layout, _scratch, HEADER_BYTES, *fields)
    end = HEADER_BYTES + calcsize(layout)
    if tail is not None:
        pack_into(layouts.TAIL_LENGTH, _scratch, end, len(tail))
        start = end + calcsize(layouts.TAIL_LENGTH)
        end = start + len(tail)
        if end + CRC_BYTES > framing.MAX_BODY_BYTES:
            raise ValueError("payload too long for a frame")
        _scratch[start:end] = tail
    return _scratch[: end + CRC_BYTES]


def _line(body: memoryview) -> bytearray:
    line = to_base64(framing.sealed(body), PREFIX_BYTES)
    line[:PREFIX_BYTES] = framing.prefix_of(memoryview(line)[PREFIX_BYTES:])
    return line
