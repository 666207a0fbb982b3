"""Where the belt's files lie on a FAT16 or FAT32 card, and how they are laid out.

Format 1. A file is `BELTnnnn.FBC` in the card's top folder, in one piece, and has its whole size
from the start. Its first sector is a HEADER. Each further one is:

    u32   CRC-32 of the rest, begun with the header's nonce, so that what an earlier file has left
          on the card never passes for this one's
    u16   where in this sector the first message begins; 512 or more if none does
          messages, which run on from sector to sector, and from file to file

A message is a u16 length and a frame's header and payload, as in PROTOCOL.md. A length of 0, or a
single spare byte, pads the sector. `tests/released/card-1/` holds a sample.
"""

import binascii
import struct

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    Read = Callable[[int], bytes]  # gives the sector with that number

CARD_VERSION = 1
SECTOR_BYTES = 512
HEADER = "<16sHI"  # SIGNATURE, the version, the nonce
SIGNATURE = b"fetalbelt card \n"
DATA_AT = 6
LONGEST_HOLE_SECTORS = 64  # a card loses whole pages, of up to 32 KB. Past such a hole, a file ends

# Name, attributes, the first cluster's upper half, the date, its lower half, and the size.
ENTRY = "<11sB8sH2sHHI"
ENTRY_BYTES = 32
UNUSED, DELETED = 0, 0xE5  # as an entry's first byte
_PARTITIONS_AT = 446
_LEAST_FAT16_CLUSTERS, _LEAST_FAT32_CLUSTERS = 4085, 65525


def checksum(sector: "bytes | bytearray | memoryview", nonce: int) -> int:
    return binascii.crc32(memoryview(sector)[4:], nonce)


def is_sound(sector: "bytes | bytearray", nonce: int) -> bool:
    return struct.unpack_from("<I", sector)[0] == checksum(sector, nonce)


def file_number(name: bytes) -> int:
    """From the 11 characters of a folder's entry. 0 for a file that is not a belt's."""
    is_ours = name[:4] == b"BELT" and name[8:] == b"FBC" and name[4:8].isdigit()
    return int(name[4:8]) if is_ours else 0


class Volume:
    """A card's first file system, by Microsoft's FAT specification. ValueError if it is no FAT."""

    def __init__(self, read: "Read") -> None:
        self._read, start, boot = read, 0, read(0)
        if not _is_boot_sector(boot):
            start = struct.unpack_from("<I", boot, _PARTITIONS_AT + 8)[0]
            boot = read(start) if boot[510:] == b"\x55\xaa" else boot
        if not _is_boot_sector(boot):
            raise ValueError("it is not formatted as FAT32")
        self.cluster_sectors, reserved, self.fat_count, entries, few, _, short = struct.unpack_from(
            "<BHBHHBH", boot, 13
        )
        many, long, flags, _, self._root_cluster, info = struct.unpack_from("<IIHHIH", boot, 32)
        self.fat_start, self.fat_sectors = start + reserved, short or long
        self._root_start = self.fat_start + self.fat_count * self.fat_sectors
        self._data_start = self._root_start + (entries + 15) // 16
        clusters = (start + (few or many) - self._data_start) // self.cluster_sectors
        self.is_fat32 = clusters >= _LEAST_FAT32_CLUSTERS
        self.link_code = "I" if self.is_fat32 else "H"  # for struct
        self.sector_links = 128 if self.is_fat32 else 256
        self.end_cluster = min(2 + clusters, self.fat_sectors * self.sector_links)
        self.info_sector = start + info if self.is_fat32 and 0 < info < reserved else 0
        is_mirrored = not (self.is_fat32 and flags & 0x80)
        if clusters < _LEAST_FAT16_CLUSTERS or self.is_fat32 == bool(short) or not is_mirrored:
            raise ValueError("its file system is of an unusual kind")

    def first_sector(self, cluster: int) -> int:
        return self._data_start + (cluster - 2) * self.cluster_sectors

    def entries(self) -> "Iterator[tuple[int, int, bytes, int, int]]":
        """Of the top folder, up to its first unused one: sector, offset, name, cluster and size."""
        for number in self._root_sectors():
            sector = self._read(number)
            for at in range(0, SECTOR_BYTES, ENTRY_BYTES):
                name, _, _, upper, _, _, lower, size = struct.unpack_from(ENTRY, sector, at)
                yield number, at, name, (upper << 16) * self.is_fat32 | lower, size
                if name[0] == UNUSED:
                    return

    def _root_sectors(self) -> "Iterator[int]":
        if not self.is_fat32:
            yield from range(self._root_start, self._data_start)
            return
        cluster = self._root_cluster
        for _ in range(4096 // self.cluster_sectors):  # the most that a folder has
            if not 2 <= cluster < self.end_cluster:
                return
            first = self.first_sector(cluster)
            yield from range(first, first + self.cluster_sectors)
            links = self._read(self.fat_start + cluster // 128)
            cluster = struct.unpack_from("<I", links, cluster % 128 * 4)[0] & 0x0FFFFFFF


def _is_boot_sector(sector: bytes) -> bool:
    sector_bytes, cluster_sectors, reserved, fat_count = struct.unpack_from("<HBHB", sector, 11)
    has_marks = sector[0] in (0xEB, 0xE9) and sector[510:] == b"\x55\xaa"
    return (
        has_marks and sector_bytes == SECTOR_BYTES and min(cluster_sectors, reserved, fat_count) > 0
    )
