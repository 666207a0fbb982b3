"""A microSD card in SPI mode, from the SD Physical Layer Simplified Specification, §4.5 and §7.

It has a real card's flaws. It starts slowly, answers late and stalls in writes, and a power cut
garbles the sector that it is programming. If told to, it refuses writes, and the wires flip bits.
"""

import random
import struct

_SECTOR_BYTES = 512
_IDLE, _ILLEGAL, _BAD_CRC, _BAD_ADDRESS, _BAD_PARAMETER = 0x01, 0x04, 0x08, 0x20, 0x40
_ACCEPTED, _DATA_CRC_ERROR, _WRITE_ERROR = b"\xe5", b"\xeb", b"\xed"


def _crc_table(polynomial: int, bits: int) -> list[int]:
    table = []
    for byte in range(256):
        crc = byte << bits - 8
        for _ in range(8):
            crc = (crc << 1 ^ polynomial * (crc >> bits - 1)) & (1 << bits) - 1
        table.append(crc)
    return table


_CRC7, _CRC16 = _crc_table(0x12, 8), _crc_table(0x1021, 16)


def _crc7(data: "bytes | bytearray") -> int:
    crc = 0
    for byte in data:
        crc = _CRC7[crc ^ byte]
    return crc | 1


def _crc16(data: "bytes | bytearray") -> bytes:
    crc = 0
    for byte in data:
        crc = (crc & 0xFF) << 8 ^ _CRC16[crc >> 8 ^ byte]
    return struct.pack(">H", crc)


class Card:
    """`memory` gives and takes sectors by their numbers, as a dict does."""

    start_us = 300_000  # the specification allows a second
    write_us = 1500
    stall_us, stall_share = 250_000, 0.002  # of writes, while it tidies its flash
    refused_share = 0.0  # of writes, at once
    failing_share = 0.0  # of writes, which only the status tells of
    flip_share = 0.0  # of transfers, each way
    is_high_capacity = True

    def __init__(self, clock: object, memory: dict, sector_count: int) -> None:
        self._clock, self.memory, self._sector_count = clock, memory, sector_count
        self._is_selected = False
        self._programming: tuple[int, bytes] | None = None
        self.cut_power()

    def cut_power(self) -> None:
        """As pulling it out does too."""
        self._settle()
        if self._programming:
            number, data = self._programming
            kept = random.randrange(_SECTOR_BYTES)
            self.memory[number] = data[:kept] + b"\xff" * (_SECTOR_BYTES - kept)
        self._programming = None
        self._woken_bytes = self._status = 0
        self._is_spi = self._checks = self._is_ready = self._is_app_command = False
        self._ready_us: float | None = None
        self._busy_until_us = 0.0
        self._taken, self._answer = bytearray(), b""
        self._write_to: int | None = None

    def set_select_pin(self, level: int) -> None:
        self._is_selected = not level
        if level:
            self._taken, self._answer, self._write_to = bytearray(), b"", None

    def is_busy(self) -> bool:
        return self._clock.now_us < self._busy_until_us  # type: ignore[attr-defined]

    def transfer(self, sent: bytes, baudrate: int, mode: int) -> bytes:
        self._settle()
        if not self._is_selected:
            self._woken_bytes += len(sent)
        fastest_hz = 25_000_000 if self._is_ready else 400_000
        if not self._is_selected or self._woken_bytes < 10 or baudrate > fastest_hz or mode % 3:
            return b"\xff" * len(sent)
        sent, said = self._flipped(bytes(sent)), b""
        while len(said) < len(sent):
            rest = sent[len(said) :]
            if self._answer:
                part, self._answer = self._answer[: len(rest)], self._answer[len(rest) :]
                said += part
            elif self.is_busy():
                said += bytes(len(rest))
            else:
                said += b"\xff" * self._take(rest)
        return self._flipped(said)

    def _flipped(self, data: bytes) -> bytes:
        if not self.flip_share or random.random() >= self.flip_share:
            return data
        flipped = bytearray(data)
        flipped[random.randrange(len(data))] ^= 1 << random.randrange(8)
        return bytes(flipped)

    def _settle(self) -> None:
        if self._programming and not self.is_busy():
            (number, data), self._programming = self._programming, None
            self.memory[number] = data

    def _take(self, sent: bytes) -> int:
        """Returns how many of the bytes belong to one command, one block or the pause before."""
        is_block = self._write_to is not None
        if not self._taken and (sent[0] != 0xFE if is_block else sent[0] >> 6 != 1):
            return 1
        length = 1 + _SECTOR_BYTES + 2 if is_block else 6
        part = sent[: length - len(self._taken)]
        self._taken += part
        if len(self._taken) == length:
            taken, self._taken = bytes(self._taken), bytearray()
            if is_block:
                self._answer = self._program(taken[1:-2], taken[-2:])
            elif answer := self._obey(taken):
                self._answer = b"\xff" * random.randint(1, 8) + answer
        return len(part)

    def _obey(self, command: bytes) -> bytes:
        index, argument = command[0] & 0x3F, struct.unpack_from(">I", command, 1)[0]
        is_sound = command[5] == _crc7(command[:5])
        is_app_command, self._is_app_command = self._is_app_command, False
        if index == 0 and is_sound:
            self._is_spi, self._is_ready, self._checks, self._ready_us = True, False, False, None
        if not self._is_spi:
            return b""
        error, rest = 0, b""
        if not is_sound and (self._checks or index == 8):
            error = _BAD_CRC
        elif index == 41 and is_app_command:
            self._start(argument)
        elif index == 8:
            rest = struct.pack(">I", argument & 0xFFF)
        elif index == 55:
            self._is_app_command = True
        elif index == 58:
            rest = bytes((self._is_ready * (0x80 | 0x40 * self.is_high_capacity), 0xFF, 0x80, 0))
        elif index == 59:
            self._checks = bool(argument & 1)
        elif index == 13 and self._is_ready:
            rest, self._status = bytes((self._status,)), 0
        elif index in (17, 24) and self._is_ready:
            error, rest = self._address(index == 24, argument)
        elif index and not (index == 16 and self._is_ready):
            error = _ILLEGAL
        return bytes((error | _IDLE * (not self._is_ready),)) + rest

    def _start(self, argument: int) -> None:
        now_us = self._clock.now_us  # type: ignore[attr-defined]
        self._ready_us = self._ready_us or now_us + self.start_us
        is_understood = argument >> 30 & 1 or not self.is_high_capacity
        self._is_ready = bool(now_us >= self._ready_us and is_understood)

    def _address(self, is_write: bool, argument: int) -> tuple[int, bytes]:
        number, odd = (argument, 0) if self.is_high_capacity else divmod(argument, _SECTOR_BYTES)
        if odd or number >= self._sector_count:
            return _BAD_ADDRESS if odd else _BAD_PARAMETER, b""
        if is_write:
            self._write_to = number
            return 0, b""
        data = self.memory.get(number) or bytes(_SECTOR_BYTES)
        return 0, b"\xff" * random.randint(1, 20) + b"\xfe" + data + _crc16(data)

    def _program(self, data: bytes, crc: bytes) -> bytes:
        number, self._write_to = self._write_to or 0, None
        if self._checks and crc != _crc16(data):
            return _DATA_CRC_ERROR
        if random.random() < self.refused_share:
            return _WRITE_ERROR
        busy_us = self.stall_us if random.random() < self.stall_share else self.write_us
        self._busy_until_us = self._clock.now_us + busy_us  # type: ignore[attr-defined]
        if random.random() < self.failing_share:
            self._status, data = 0x04, bytes(_SECTOR_BYTES)
        self._programming = number, data
        return _ACCEPTED
