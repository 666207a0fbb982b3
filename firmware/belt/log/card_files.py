"""Finds the belt's file on a card, and makes new ones, a sector at a time.

FAT does not survive a power cut while a file grows. So a file is given all its room at once, and is
then filled in place. Only sectors of the table that were wholly free are written, and the folder's
entry comes last, so a cut in between leaves nothing but room that belongs to no file.
"""

import random
import struct

from micropython import const

from belt.log.card import Card
from shared_spec import card_layout as layout
from shared_spec.card_layout import SECTOR_BYTES

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Generator

    Place = list[int]  # the next sector of a file, the one past its end, and its nonce

_FILE_SECTORS = const(1 << 20)  # 512 MB hold most of a day
_MOST_TABLE_SECTORS = const(128)  # of one file: with more, the belt would start late
_ARCHIVE = const(0x20)
_FIRST_DATE = const(0x21)  # 1 January 1980
_INFO_SIGNATURE, _FREE_COUNT_AT = b"RRaA", const(488)


class Files:
    """Its generators yield True while the card is busy, and False where other work may come in."""

    def __init__(self, card: Card) -> None:
        self._card, self._volume = card, layout.Volume(card.read)
        self._number = 0  # of the newest file

    def newest(self) -> "Generator[bool, None, Place | None]":
        """Where it goes on, if it still lies in one piece as the belt made it."""
        volume, read = self._volume, self._card.read
        cluster = size = 0
        for _, at, name, own_cluster, own_size in volume.entries():
            if layout.file_number(name) > self._number:
                self._number, cluster, size = layout.file_number(name), own_cluster, own_size
            if not at:
                yield False
        first, odd_clusters = divmod(cluster, volume.sector_links)
        count, odd_bytes = divmod(size, volume.sector_links * volume.cluster_sectors * SECTOR_BYTES)
        if odd_clusters or odd_bytes or not (first and count):
            return None
        for index in range(first, first + count):
            if read(volume.fat_start + index) != self._links(index, first + count):
                return None
            yield False
        start = volume.first_sector(cluster)
        signature, version, nonce = struct.unpack_from(layout.HEADER, read(start))
        if (signature, version) != (layout.SIGNATURE, layout.CARD_VERSION):
            return None
        end = start + size // SECTOR_BYTES
        used = yield from self._first_unwritten(start + 1, end, nonce)
        return [used, end, nonce] if used < end else None

    def new(self) -> "Generator[bool, None, Place | None]":
        """None if there is no room."""
        volume, card = self._volume, self._card
        spare = (one for one in volume.entries() if one[2][0] in (layout.UNUSED, layout.DELETED))
        for folder_sector, at, *_ in spare:  # noqa: B007 (the first is used below)
            break
        else:
            return None
        first, end = yield from self._free_stretch()
        if first == end or self._number == 9999:
            return None
        cluster = first * volume.sector_links
        start, stop = volume.first_sector(cluster), volume.first_sector(end * volume.sector_links)
        nonce = random.getrandbits(30)
        header = struct.pack(layout.HEADER, layout.SIGNATURE, layout.CARD_VERSION, nonce)
        yield from card.write(start, header + bytes(SECTOR_BYTES - len(header)))
        yield from self._forget_free_count()
        for index in range(first, end):
            for copy in range(volume.fat_count):
                number = volume.fat_start + copy * volume.fat_sectors + index
                yield from card.write(number, self._links(index, end))
                yield False
        self._number += 1
        name, size = b"BELT%04dFBC" % self._number, (stop - start) * SECTOR_BYTES
        fields = name, _ARCHIVE, b"", cluster >> 16, b"", _FIRST_DATE, cluster & 0xFFFF, size
        sector = bytearray(card.read(folder_sector))
        struct.pack_into(layout.ENTRY, sector, at, *fields)
        yield from card.write(folder_sector, sector)
        return [start + 1, stop, nonce]

    def _first_unwritten(self, low: int, end: int, nonce: int) -> "Generator[bool, None, int]":
        high = end
        while low < high:
            middle = (low + high) // 2
            if layout.is_sound(self._card.read(middle), nonce):
                low = middle + 1
            else:
                high = middle
            yield False
        # A damaged stretch must not pass for the end, or all after it would be overwritten.
        for later in range(low + 1, min(low + 1 + layout.LONGEST_HOLE_SECTORS, end)):
            if layout.is_sound(self._card.read(later), nonce):
                return (yield from self._first_unwritten(later + 1, end, nonce))
            yield False
        return low

    def _free_stretch(self) -> "Generator[bool, None, tuple[int, int]]":
        """The first sectors of the table that are wholly free."""
        volume, blank, first, index = self._volume, bytes(SECTOR_BYTES), 0, 0
        wanted = _FILE_SECTORS // (volume.sector_links * volume.cluster_sectors)
        count = volume.end_cluster // volume.sector_links
        while index < min(count, first + min(wanted, _MOST_TABLE_SECTORS)):
            if self._card.read(volume.fat_start + index) != blank or not index:
                if first < index:
                    break
                first = index + 1
            index += 1
            yield False
        return first, index

    def _forget_free_count(self) -> "Generator[bool, None, None]":
        """A computer then counts the free clusters anew."""
        if number := self._volume.info_sector:
            sector, unknown = bytearray(self._card.read(number)), b"\xff" * 4
            if sector[:4] == _INFO_SIGNATURE and sector[_FREE_COUNT_AT:][:4] != unknown:
                sector[_FREE_COUNT_AT : _FREE_COUNT_AT + 4] = unknown
                yield from self._card.write(number, sector)

    def _links(self, index: int, end: int) -> bytes:
        """A sector of the table, for a file in one piece that ends before the sector `end`."""
        count = self._volume.sector_links
        links = list(range(index * count + 1, (index + 1) * count + 1))
        if index + 1 == end:
            links[-1] = 0x0FFFFFFF if self._volume.is_fat32 else 0xFFFF
        return struct.pack(f"<{count}{self._volume.link_code}", *links)
