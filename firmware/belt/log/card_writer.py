"""Queues messages in sectors, and writes them whenever the card is ready for one."""

import struct
from time import sleep_us

from micropython import const

from belt.log.card import Card
from belt.log.card_files import Files
from belt.system.clock import Deadline
from shared_spec.card_layout import DATA_AT, SECTOR_BYTES, checksum

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from belt.log.card_files import Place

_QUEUE_SECTORS = const(20)  # 1.3 s: a card's longest stall, on top of the belt's longest step
_TURN_MS = const(20)  # then the signal has its turn
_POLL_US = const(250)
_AHEAD_SECTORS = const(4096)  # so long before a file is full, the next is made: over 4 minutes
_CLOSING_TURNS = const(75)


class Writer:
    """`tend` raises OSError if the card fails, and ValueError if it has no FAT."""

    def __init__(self, card: Card) -> None:
        self.is_open = self.is_full = False
        self._sectors = [bytearray(SECTOR_BYTES) for _ in range(_QUEUE_SECTORS)]
        self._filled = self._written = 0  # counts of sectors
        self._at = DATA_AT  # in the sector that is being filled
        self._is_begun = False  # a message has begun in it
        self._turn, self._work = Deadline(), self._run(card)

    def add(self, message: "bytes | memoryview") -> bool:
        """False if the queue has no room for it."""
        spare_sectors = _QUEUE_SECTORS - 2 - (self._filled - self._written)
        if len(message) > spare_sectors * (SECTOR_BYTES - DATA_AT) - self._at:
            return False
        if self._at == SECTOR_BYTES - 1:
            self._copy(b"\0")
        if not self._is_begun:
            self._is_begun = True
            struct.pack_into("<H", self._sectors[self._filled % _QUEUE_SECTORS], 4, self._at)
        self._copy(struct.pack("<H", len(message)))
        self._copy(message)
        return True

    def tend(self) -> bool:
        """True if there is more to do."""
        self._turn.set(_TURN_MS)
        for is_busy in self._work:
            if is_busy is None:
                break
            if self._turn.has_passed():
                return True
            if is_busy:
                sleep_us(_POLL_US)
        return False

    def flush(self) -> None:
        """Write all that is queued, unless that takes seconds."""
        if self._at > DATA_AT:
            self._copy(bytes(SECTOR_BYTES - self._at))
        for _ in range(_CLOSING_TURNS):
            if self._written == self._filled or not self.tend():
                break

    def _copy(self, data: "bytes | memoryview") -> None:
        while data:
            sector = self._sectors[self._filled % _QUEUE_SECTORS]
            count = min(len(data), SECTOR_BYTES - self._at)
            sector[self._at : self._at + count] = data[:count]
            self._at, data = self._at + count, data[count:]
            if self._at == SECTOR_BYTES:
                if not self._is_begun:
                    sector[5] = 0xFF
                self._filled, self._at, self._is_begun = self._filled + 1, DATA_AT, False

    def _run(self, card: Card) -> "Iterator[bool | None]":
        """Yields as `Files` does, and None while there is nothing to do."""
        yield from card.start()
        files = Files(card)
        place = (yield from files.newest()) or (yield from files.new())
        self.is_open = bool(place)
        while place:
            # The next file is made between the last sectors of this one.
            yield from self._fill(card, place, place[1] - _AHEAD_SECTORS)
            following: list[Place | None] = []
            for is_busy in _into(following, files.new()):
                yield is_busy
                if not is_busy and self._written < self._filled:
                    yield from self._fill(card, place, min(place[0] + 2, place[1]), False)
            yield from self._fill(card, place, place[1])
            place = following[0]
        self.is_open, self.is_full = False, True

    def _fill(
        self, card: Card, place: "Place", until: int, waits: bool = True
    ) -> "Iterator[bool | None]":
        while place[0] < until:
            if self._written < self._filled:
                sector = self._sectors[self._written % _QUEUE_SECTORS]
                struct.pack_into("<I", sector, 0, checksum(sector, place[2]))
                yield from card.write(place[0], sector)
                place[0] += 1
                self._written += 1
                yield False
            elif waits:
                yield None
            else:
                return


def _into(results: list, work: "Generator[bool, None, Place | None]") -> "Iterator[bool]":
    results.append((yield from work))
