"""A stream of bytes in flash that can grow while the ADC runs.

littlefs erases a block for every append, which stops interrupts for 45 ms or more. So the stream
lies in files that were made blank beforehand, and its pages are programmed in place. littlefs never
moves a file's data by itself, and keeps no checksum of them.
"""

import os
import random

from micropython import const

from shared_spec import log_layout as layout
from shared_spec.log_layout import BLOCK_BYTES, PAGE_BYTES, SEGMENT_BYTES

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable

_LEAST_FREE_BLOCKS = const(48)  # a segment, and 128 KiB that are left for updates
_BLOCK_COUNT = const(4)  # a block device's ioctl


class LogStore:
    """Addresses from `first` to `end` are written, and from there to `limit` blank.

    `before_program` is called just before interrupts stop. Failures are OSErrors.
    """

    def __init__(self, flash: object, before_program: "Callable[[], None]") -> None:
        self._flash, self._before_program = flash, before_program
        self._block = self.first = self.end = self.limit = 0
        self._list()
        # After a power cut the last page may be torn, so writing goes on in the next.
        high = self.limit
        while self.end < high:
            middle = (self.end + high) // 2 // PAGE_BYTES * PAGE_BYTES
            if self.read(middle, PAGE_BYTES) == b"\xff" * PAGE_BYTES:
                high = middle
            else:
                self.end = middle + PAGE_BYTES

    def read(self, address: int, count: int) -> bytes:
        """At most to the end of a block. A file that has been deleted reads as zeros."""
        count = min(count, BLOCK_BYTES - address % BLOCK_BYTES)
        try:
            return _read_file(address, 0, count)
        except OSError:
            return bytes(count)

    def append(self, data: bytes) -> None:
        while data:
            part = data[: PAGE_BYTES - self.end % PAGE_BYTES]
            self._program(self.end, part)
            if self.read(self.end, len(part)) != part:
                raise OSError("the flash does not hold what was written")
            self.end += len(part)
            data = data[len(part) :]

    def grow(self) -> None:
        """Add a blank segment, if there is room. Interrupts stop for most of a second."""
        is_wanted = self.limit - self.first < layout.MAX_SEGMENTS * SEGMENT_BYTES
        if not is_wanted or os.statvfs("/")[3] < _LEAST_FREE_BLOCKS:
            return
        if layout.LOG_FOLDER not in os.listdir():
            os.mkdir(layout.LOG_FOLDER)
        draft = layout.LOG_FOLDER + "/part"
        with open(draft, "wb") as file:
            for part in layout.blank_segment(self.limit // SEGMENT_BYTES, random.getrandbits(30)):
                file.write(part)
        os.rename(draft, _path(self.limit))
        self._list()

    def erase_oldest(self, before: int, keeps_one: bool) -> bool:
        """Remove the oldest segment, if it has been written and all of that lies before there."""
        stop = min(self.end, self.first + SEGMENT_BYTES)
        if not self.first < stop <= before:
            return False
        if keeps_one and self.limit - self.first == SEGMENT_BYTES:
            self.grow()  # so that no power cut lets addresses begin again
        try:
            # Removing a file leaves its blocks as they are, and these hold health data.
            for address in range(self.first, stop, PAGE_BYTES):
                self._program(address, bytes(PAGE_BYTES))
        finally:
            os.remove(_path(self.first))
            self._list()
        return True

    def _list(self) -> None:
        names = os.listdir(layout.LOG_FOLDER) if layout.LOG_FOLDER in os.listdir() else ()
        starts = [int(name) * SEGMENT_BYTES for name in names if name.isdigit()]
        self.first = min(starts) if starts else self.limit
        self.limit = max(starts) + SEGMENT_BYTES if starts else self.limit
        self.end = max(self.end, self.first)

    def _program(self, address: int, data: bytes) -> None:
        """Within one page. Only a block that bears the file's own label is ever touched."""
        flash, offset = self._flash, address % BLOCK_BYTES
        label = _read_file(address - offset, -layout.LABEL_BYTES, layout.LABEL_BYTES)
        found, count = bytearray(layout.LABEL_BYTES), flash.ioctl(_BLOCK_COUNT, 0)  # type: ignore[attr-defined]
        for _ in range(count):
            flash.readblocks(self._block, found, PAGE_BYTES - len(found))  # type: ignore[attr-defined]
            if found == label and label.startswith(b"log1"):
                break
            self._block = (self._block + 1) % count
        else:
            raise OSError("a file of the log is not where littlefs would put it")
        lead = offset % PAGE_BYTES
        page = b"\xff" * lead + data + b"\xff" * (PAGE_BYTES - lead - len(data))
        self._before_program()
        flash.writeblocks(self._block, page, PAGE_BYTES + offset - lead)  # type: ignore[attr-defined]


def _path(address: int) -> str:
    return f"{layout.LOG_FOLDER}/{address // SEGMENT_BYTES}"


def _read_file(address: int, shift: int, count: int) -> bytes:
    block, offset = divmod(address % SEGMENT_BYTES, BLOCK_BYTES)
    with open(_path(address), "rb") as file:
        file.seek(layout.data_offset(block) + offset + shift)
        return file.read(count)
