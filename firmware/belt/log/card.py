"""An SD card in SPI mode, by the SD Physical Layer Simplified Specification, §7.

micropython-lib's driver would not do: it waits for a card without limit, passes over a write that
was refused, and leaves the checks off, so that one wrong bit of an address harms another file.
"""

import struct

from micropython import const

from belt.system.clock import Deadline
from shared_spec.card_layout import SECTOR_BYTES

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Iterator

    from machine import SPI, Pin

_SEND_IF_COND, _SEND_STATUS, _SET_BLOCKLEN = const(8), const(13), const(16)
_READ_BLOCK, _WRITE_BLOCK, _SEND_OP_COND = const(17), const(24), const(41)
_APP_CMD, _READ_OCR, _CRC_ON_OFF = const(55), const(58), const(59)
_IDLE, _ILLEGAL_COMMAND, _ANY_ERROR = const(1), const(4), const(0x7E)  # in an answer
_HIGH_CAPACITY = const(0x40)  # in the top byte of the operating conditions
_START_TOKEN, _ACCEPTED = const(0xFE), const(5)
_FAST_HZ = const(8_000_000)  # a card takes 25 MHz, but loose wires do not
# Twice what the specification allows a card.
_START_MS, _READ_MS, _WRITE_MS = const(2000), const(200), const(1000)
_TRIES = const(3)

# The checks of the SPI mode, from §4.5 of the specification.
try:
    from belt.log.fast_crc import crc16
except (SyntaxError, ValueError):  # no machine code, or compiled for another core

    def crc16(data: "bytearray | memoryview", count: int) -> int:
        crc = 0
        for at in range(count):
            top = crc >> 8 ^ data[at]
            top ^= top >> 4
            crc = (crc << 8 ^ top << 12 ^ top << 5 ^ top) & 0xFFFF
        return crc


def _crc7(data: bytes) -> int:
    """As a command's last byte."""
    crc = 0
    for byte in data:
        top = crc ^ byte
        top ^= top >> 4 ^ top >> 7
        crc = (top << 1 ^ top << 4) & 0xFF
    return crc | 1


class Card:
    """Takes a card that has just been reset. Every failure is an OSError."""

    def __init__(self, spi: "SPI", select: "Pin") -> None:
        self._spi, self._select = spi, select
        self._byte, self._deadline = bytearray(1), Deadline()
        self._sector_step = 1  # a small card is addressed in bytes

    def start(self) -> "Iterator[bool]":
        """It yields True, as `write` does, for as long as the card is busy."""
        self._command(_CRC_ON_OFF, 1)
        is_new = not self._command(_SEND_IF_COND, 0x1AA, _ILLEGAL_COMMAND) & _ILLEGAL_COMMAND
        if is_new and self._spi.read(4, 0xFF)[2:] != b"\x01\xaa":
            raise OSError("the card does not work at 3.3 V")
        self._deadline.set(_START_MS)
        while True:
            self._command(_APP_CMD, 0)
            if not self._command(_SEND_OP_COND, _HIGH_CAPACITY << 24 if is_new else 0, _ANY_ERROR):
                break
            yield self._is_in_time()
        # This answer has no check, and every address depends on it.
        conditions = {(self._command(_READ_OCR, 0), self._spi.read(4, 0xFF)) for _ in range(2)}
        if len(conditions) > 1:
            raise OSError("the card's answers are garbled")
        if not (conditions.pop()[1][0] & _HIGH_CAPACITY and is_new):
            self._sector_step = SECTOR_BYTES
            self._command(_SET_BLOCKLEN, SECTOR_BYTES)
        self._spi.init(baudrate=_FAST_HZ)

    def read(self, number: int) -> bytes:
        for _ in range(_TRIES):
            self._command(_READ_BLOCK, number * self._sector_step)
            self._deadline.set(_READ_MS)
            while (token := self._next()) == 0xFF:
                self._is_in_time()
            if token == _START_TOKEN:
                sector = self._spi.read(SECTOR_BYTES, 0xFF)
                if self._next() << 8 | self._next() == crc16(sector, SECTOR_BYTES):
                    return sector
        raise OSError("the card cannot be read")

    def write(self, number: int, sector: "bytes | bytearray | memoryview") -> "Iterator[bool]":
        for _ in range(_TRIES):
            self._command(_WRITE_BLOCK, number * self._sector_step)
            self._spi.write(b"\xff\xfe")
            self._spi.write(sector)
            self._spi.write(struct.pack(">H", crc16(sector, SECTOR_BYTES)))
            is_accepted = self._next() & 0x1F == _ACCEPTED
            self._deadline.set(_WRITE_MS)
            while self._next() != 0xFF:
                yield self._is_in_time()
            # Only the status tells of a failure in the programming itself.
            self._command(_SEND_STATUS, 0)
            if not self._next() and is_accepted:
                return
        raise OSError("the card refuses to be written")

    def _command(self, index: int, argument: int, allowed: int = 0) -> int:
        command = struct.pack(">BI", 0x40 | index, argument)
        for _ in range(_TRIES):
            self._select(1)
            self._next()
            self._select(0)
            self._spi.write(b"\xff" + command + bytes((_crc7(command),)))
            for _ in range(9):  # the answer comes after at most 8 bytes
                if (answer := self._next()) != 0xFF:
                    break
            if not answer & ~(allowed | _IDLE):
                return answer
        raise OSError("the card is gone" if answer == 0xFF else "the card refuses a command")

    def _next(self) -> int:
        self._spi.readinto(self._byte, 0xFF)
        return self._byte[0]

    def _is_in_time(self) -> bool:
        if self._deadline.has_passed():
            raise OSError("the card stays busy")
        return True
