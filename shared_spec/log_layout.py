"""Where the log lies in a board's flash, and how an entry is laid out. See docs/log.md."""

import struct

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Iterator

LOG_VERSION = 1
ENTRY_MARK = 0xB7
# Mark, version, the entry's length; run, first and last sample, seconds since 1970 or 0;
# a Clock's four numbers; channels and fetuses.
ENTRY_HEADER = "<BBHIIIIIIIIBB"
STREAM_COUNT = 7  # each heart's beats, each heart's rates, and the electrodes
REASONS, UTERUS, MARKS, FACTS = range(7, 11)  # the streams that may follow those
TIME_STEPS = 4  # of a sample, in a beat's time
CENTIBPM_STEP = 10
QUALITY_STEP = 8  # in 255ths

LOG_FOLDER = "log"
PAGE_BYTES = 256
BLOCK_BYTES = 3840  # all of a 4 KiB block but its first page
SEGMENT_BYTES = 16 * BLOCK_BYTES
MAX_SEGMENTS = 40
LABEL_BYTES = 16
FULL_BYTES = 4096  # with less room than this the log is full; the rest is kept for dates


def data_offset(block: int) -> int:
    """Where a block's second page begins in a segment's file.

    littlefs starts block n of a file with ctz(n) + 1 pointers, which the file's offsets pass over.
    """
    return 4096 * block + PAGE_BYTES - 4 * (2 * block - bin(block).count("1"))


def blank_segment(number: int, nonce: int) -> "Iterator[bytes]":
    """A new segment's file, in small parts. A label before each block's data tells it from all."""
    offset, page = 0, b"\xff" * PAGE_BYTES
    for block in range(SEGMENT_BYTES // BLOCK_BYTES):
        yield page[: data_offset(block) - LABEL_BYTES - offset]
        yield struct.pack("<4sIII", b"log1", nonce, number, block)
        for _ in range(BLOCK_BYTES // PAGE_BYTES):
            yield page
        offset = data_offset(block) + BLOCK_BYTES
