"""The host's side of the protocol: commands that arrive exactly once, and the board's stream."""

import math
import random
import time
from collections import OrderedDict, deque
from typing import Any, NamedTuple, Self

import serial

from fetalbelt.device.clock import BoardClock
from fetalbelt.device.log_facts import dated_sync, is_logging, log_facts
from fetalbelt.device.ports import find_port, open_port
from fetalbelt.errors import BoardError
from shared_spec import messages
from shared_spec.constants import SOURCE_ELECTRODES, STATE_LIVE
from shared_spec.framing import (
    MAX_FRAME_BYTES,
    PROTOCOL_VERSION,
    SEQUENCE_MODULUS,
    Frame,
    FrameDecoder,
    encode_frame,
)

PATIENCE_S = 9.0  # longer than the board's watchdog, so that a reset is seen as one
_FIRST_RETRY_S = 0.5
_FIRST_RETRY_ON_PICO_S = 1.5  # its dearest step takes most of a second, and a retry adds to that
_LONGEST_RETRY_S = 2.0
_READ_TIMEOUT_S = 0.02
_READ_BYTES = 65536
_REMEMBERED_FRAMES = 512  # to know a repeat; more than the longest reply
_REMEMBERED_BYTES = 1 << 17
# Ends a board's wait for a frame that was cut short, whatever length that announced.
_FILLER = b"\n" * MAX_FRAME_BYTES
_ROBBED_FOR_S = 15.0  # longer than a request's patience
_CLOSE_IT = "Close it: a serial terminal, Thonny, ModemManager or such."
_LEAVE_RAW_PROMPT = b"\x02"
_RESTART_FROM_PROMPT = b"\x03\x04"


class PortClosedError(BoardError):
    """The port itself has gone, as opposed to a board that is there and fails."""


class Received(NamedTuple):
    frame: Frame
    message: Any  # one of shared_spec.messages, or None if it is of a later release


class Board:
    """A connection to a board on `port`; by default, to the one that is plugged in.

    Connecting does not disturb a belt that is measuring. Every failure is a BoardError, or an
    InputError if the port cannot be opened.
    """

    def __init__(self, port: str | None = None, *, patience_s: float = PATIENCE_S) -> None:
        self.port = port or find_port()
        self.clock = BoardClock(self.port)  # patience is counted in its time
        self.hello: dict[str, Any] = {}  # the facts in the latest hello
        self.health: messages.Health | None = None
        self.retries = 0
        self.lost_frames = 0
        self.patience_s = patience_s
        self._decoder = FrameDecoder()
        self._sequence = random.randrange(SEQUENCE_MODULUS)  # unlike the last host's
        self._newest_sequence: int | None = None
        self._seen: OrderedDict[Frame, None] = OrderedDict()
        self._unclaimed: deque[Received] = deque()
        self._recent_bytes = b""
        self._has_restarted = False
        self._robbed_at_s = -math.inf
        self._serial = open_port(self.port, _READ_TIMEOUT_S, _LONGEST_RETRY_S)
        try:
            self._write(_LEAVE_RAW_PROMPT)
            greeting = self.query()
            self._date_run()
        except BaseException:
            self.close()
            raise
        # What came before the hello belongs to no known run.
        after = [item for item in self._unclaimed if _is_after(item.frame, greeting[-1].frame)]
        self._unclaimed = deque(greeting + after)
        self.lost_frames = self.retries = self._decoder.damaged_frames = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._serial.close()

    @property
    def damaged_frames(self) -> int:
        return self._decoder.damaged_frames

    @property
    def _second_reader(self) -> str:
        """What to say if bytes were lately taken from under a read; else empty."""
        if time.monotonic() - self._robbed_at_s > _ROBBED_FOR_S:
            return ""
        return f"Another program is reading {self.port}, and takes the belt's data. {_CLOSE_IT}"

    def query(self) -> list[Received]:
        """Ask for hello and health."""
        return self.request(messages.Query())

    def start(self, source: int = SOURCE_ELECTRODES, **options: Any) -> list[Received]:
        """Begin a new run. Options that are not given come from the board's settings."""
        self.request(messages.Configure(options))
        reply = self.request(messages.Start(source))
        # Whatever came before that reply is of the run that it ended.
        self._unclaimed = deque(
            item for item in self._unclaimed if _is_after(item.frame, reply[-1].frame)
        )
        self._date_run()
        return reply

    def receive(self, timeout_s: float = 0.25) -> list[Received]:
        """What the board has sent unasked, beginning with its hello. Empty after the timeout."""
        deadline = time.monotonic() + timeout_s
        while not self._unclaimed:
            self._unclaimed.extend(item for item, is_new in self._read() if is_new)
            if time.monotonic() >= deadline:
                break
        received, self._unclaimed = list(self._unclaimed), deque()
        return received

    def request(self, command: tuple) -> list[Received]:
        """Have a command carried out. Returns the board's whole reply in order, its Ack last."""
        self._sequence = (self._sequence + 1) % SEQUENCE_MODULUS
        line = encode_frame(messages.to_frame(command, self._sequence))
        exchange = _Exchange(self._sequence)
        deadline = self.clock.now_s() + self.patience_s
        wait_s = _FIRST_RETRY_ON_PICO_S if self.hello.get("platform") == "rp2" else _FIRST_RETRY_S
        self._write(line)
        while (reply := self._await_reply(exchange, line, wait_s)) is None:
            if self.clock.now_s() >= deadline:
                raise BoardError(self._explain_silence())
            self.retries += 1
            # With no Ack, the board may still be waiting for the rest of the last try.
            self._write(line if exchange.ack else _FILLER + line)
            if not exchange.ack:
                wait_s = min(2 * wait_s, _LONGEST_RETRY_S, deadline - self.clock.now_s())
        claimed = {item.frame for item in reply}
        self._unclaimed.extend(item for item in exchange.news if item.frame not in claimed)
        if not reply[-1].message.accepted:
            causes = [item.message.text for item in reply if type(item.message) is messages.Error]
            raise BoardError(f"The board reports: {plain_text(' '.join(causes))}")
        return reply

    def _date_run(self) -> None:
        """Whenever a host meets a run, for the belt's log and its calendar."""
        is_off = log_facts(self.hello).get("state") == "off" and "calendar" in self.hello
        is_of_use = is_logging(self.hello) or (is_off and not log_facts(self.hello).get("failure"))
        if self.hello.get("state") == STATE_LIVE and is_of_use:
            self.request(dated_sync())

    def _await_reply(
        self, exchange: "_Exchange", line: bytes, wait_s: float
    ) -> list[Received] | None:
        deadline = self.clock.now_s() + wait_s
        while self.clock.now_s() < deadline:
            has_ack = [exchange.add(item, is_new) for item, is_new in self._read()]
            if any(has_ack):
                return exchange.reply()
            if not self.hello and line.rstrip() in self._recent_bytes:
                self._leave_prompt(line)
        return exchange.reply()

    def _leave_prompt(self, line: bytes) -> None:
        """Our frame came back as an echo, so the board sits at MicroPython's prompt."""
        if not self._has_restarted:
            self._has_restarted = True
            self._recent_bytes = b""
            self._write(_RESTART_FROM_PROMPT + line)
            return
        since_restart = self._recent_bytes.partition(b"soft reboot")[2]
        if line.rstrip() in since_restart:
            said = since_restart.partition(b"\nMicroPython")[0].decode(errors="replace")
            said = plain_text(said).rstrip()
            if "Traceback" in said:  # it is installed, and installing it again would not help
                raise BoardError(
                    f"The firmware does not run on {self.port}: it fails to start.{said}"
                )
            raise BoardError(
                f"The firmware does not run on {self.port}, even after a restart. "
                f"Install it with `fetalbelt flash`.{said}"
            )

    def _explain_silence(self) -> str:
        if self._second_reader:
            return self._second_reader
        # One that is quick enough takes every byte, and leaves no sign.
        or_else = f"Or another program is reading the port. {_CLOSE_IT}"
        if self.hello:
            return (
                f"The board on {self.port} stopped answering. Unplug it and plug it in again. "
                + or_else
            )
        heard = f"sends {self._recent_bytes[-40:]!r}" if self._recent_bytes else "is silent"
        return (
            f"The device on {self.port} {heard}, and does not answer as a belt does. Check the "
            f"port; if it is the belt's, plug it in again or run `fetalbelt flash`. {or_else}"
        )

    def _read(self) -> list[tuple[Received, bool]]:
        """The board's frames that have come, each with whether it is seen for the first time."""
        data = self._read_bytes()
        if not self.hello:
            self._recent_bytes = (self._recent_bytes + data)[-_REMEMBERED_BYTES:]
        frames = self._decoder.feed(data)
        kinds = range(messages.FIRST_BOARD_KIND, messages.FIRST_RECORDING_KIND)
        return [self._accept(frame) for frame in frames if frame.kind in kinds]

    def _accept(self, frame: Frame) -> tuple[Received, bool]:
        if frame.version != PROTOCOL_VERSION:
            raise BoardError(
                f"The board speaks protocol {frame.version}, this fetalbelt {PROTOCOL_VERSION}. "
                "Update fetalbelt, or give the board this one's firmware with `fetalbelt flash`."
            )
        try:
            received = Received(frame, messages.from_frame(frame))
        except ValueError as error:
            raise BoardError(f"The firmware sent a malformed message: {error}.") from None
        if frame in self._seen:
            return received, False
        self._seen[frame] = None
        if len(self._seen) > _REMEMBERED_FRAMES:
            self._seen.popitem(last=False)
        self._count_losses(received)
        if isinstance(received.message, messages.Hello):
            self.hello = received.message.facts
        elif isinstance(received.message, messages.Health):
            self.health = received.message
        return received, True

    def _count_losses(self, received: Received) -> None:
        sequence, newest = received.frame.sequence, self._newest_sequence
        ahead = 1 if newest is None else (sequence - newest) % SEQUENCE_MODULUS
        if sequence == 0 and isinstance(received.message, messages.Hello | messages.Error):
            ahead = 1  # the board has been reset
        if ahead > SEQUENCE_MODULUS - _REMEMBERED_FRAMES:
            self.lost_frames = max(0, self.lost_frames - 1)  # a retry has brought it after all
        else:
            self.lost_frames += max(0, ahead - 1)
            self._newest_sequence = sequence

    def _read_bytes(self) -> bytes:
        try:
            data = self._serial.read(1)
            if not self.port.startswith("socket://"):
                return data + self._serial.read(self._serial.in_waiting)
            self._serial.timeout = 0  # a socket does not say how much waits
            data += self._serial.read(_READ_BYTES)
            self._serial.timeout = _READ_TIMEOUT_S
        except OSError as error:
            # A read that finds nothing after all is what a pulled cable gives, and a second reader.
            if "returned no data" not in str(error) or not self._is_still_there():
                raise self._unplugged() from None
            self._robbed_at_s = time.monotonic()
            return b""
        return data

    def _is_still_there(self) -> bool:
        try:
            return self._serial.in_waiting >= 0
        except OSError:
            return False

    def _write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except serial.SerialTimeoutException:
            pass  # as good as lost on the way; the retry deals with it
        except OSError:
            raise self._unplugged() from None

    def _unplugged(self) -> BoardError:
        return PortClosedError(
            f"The board on {self.port} has gone: it was unplugged, reset or ended."
        )


class _Exchange:
    """Gathers one command's reply, over as many tries as it takes."""

    def __init__(self, command_sequence: int) -> None:
        self._command_sequence = command_sequence
        self._by_sequence: dict[int, Received] = {}
        self.ack: Received | None = None
        self.news: list[Received] = []

    def add(self, item: Received, is_new: bool) -> bool:
        """True if it is this command's Ack."""
        self._by_sequence[item.frame.sequence] = item
        if is_new:
            self.news.append(item)
        is_ack = isinstance(item.message, messages.Ack)
        if is_ack and item.message.command_sequence == self._command_sequence:
            self.ack = item
            return True
        return False

    def reply(self) -> list[Received] | None:
        if self.ack is None:
            return None
        last = self.ack.frame.sequence
        wanted = [
            n % SEQUENCE_MODULUS for n in range(last - self.ack.message.reply_frames, last + 1)
        ]
        if not all(sequence in self._by_sequence for sequence in wanted):
            return None
        return [self._by_sequence[sequence] for sequence in wanted]


def plain_text(text: str) -> str:
    """A device's text, without the control characters that would steer a terminal."""
    return "".join(character for character in text if character.isprintable() or character == "\n")


def _is_after(frame: Frame, other: Frame) -> bool:
    return 0 < (frame.sequence - other.sequence) % SEQUENCE_MODULUS < SEQUENCE_MODULUS // 2
