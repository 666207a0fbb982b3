"""Whether the firmware fits a board's file system, and what the log must give up for it."""

import hashlib
import math
import struct
from collections.abc import Collection, Mapping
from pathlib import PurePosixPath

from fetalbelt.errors import BoardError
from fetalbelt.flash.prompt import Prompt
from shared_spec.log_layout import LABEL_BYTES, LOG_FOLDER, blank_segment, data_offset

# From littlefs's design: a folder is a pair of blocks, which also holds its smallest files. Each
# block of a larger file begins with two pointers, on average.
_FOLDER_BLOCKS = 2
_INLINE_SHARE = 1 / 8  # of a block
_POINTER_BYTES = 8
_SPARE_BLOCKS = 8  # for a file's draft, and for folders that outgrow their pair


def segments_to_give_up(
    prompt: Prompt, present: Mapping[str, int], files: Mapping[str, bytes], stale: Collection[str]
) -> list[str]:
    """The fewest blank files of the log that must go. Raises if even all of them are too few.

    `present` has the size of each path on the board, and `stale` are removed before the copy.
    """
    block_bytes, free_blocks = prompt.free_space()

    def held(path: str) -> int:
        return _blocks(path, present[path], block_bytes) if path in present else 0

    folders = {f"{folder}/" for path in files for folder in PurePosixPath(path).parents[:-1]}
    wanted = {path: len(content) for path, content in files.items()} | dict.fromkeys(folders, 0)
    # A file that shrinks may be the last to be replaced, so its gain does not count.
    growth = sum(max(0, _blocks(p, size, block_bytes) - held(p)) for p, size in wanted.items())
    lacking = growth + _SPARE_BLOCKS - free_blocks - sum(map(held, stale))
    names = (path.removeprefix(f"{LOG_FOLDER}/") for path in present if "/" in path)
    given_up = []
    # The first one stays, so that the log's addresses never begin again.
    for number in sorted(int(name) for name in names if name.isdecimal())[:0:-1]:
        if lacking <= 0 or not _is_blank(prompt, number):
            break
        given_up.append(f"{LOG_FOLDER}/{number}")
        lacking -= held(given_up[-1])
    if lacking > 0:
        raise BoardError(
            f"The board's flash lacks {lacking * block_bytes // 1024} KiB for this firmware, so "
            "nothing was changed. Empty its log with `fetalbelt download --erase`, remove files "
            "of your own, or leave out --source."
        )
    return given_up


def _blocks(path: str, size_bytes: int, block_bytes: int) -> int:
    if path.endswith("/"):
        return _FOLDER_BLOCKS
    if size_bytes <= _INLINE_SHARE * block_bytes:
        return 0
    return math.ceil((size_bytes - _POINTER_BYTES) / (block_bytes - _POINTER_BYTES))


def _is_blank(prompt: Prompt, number: int) -> bool:
    path = f"{LOG_FOLDER}/{number}"
    label = prompt.read(path, data_offset(0) - LABEL_BYTES, LABEL_BYTES).ljust(LABEL_BYTES)
    blank = b"".join(blank_segment(number, nonce=struct.unpack_from("<4xI", label)[0]))
    return prompt.sha256(path) == hashlib.sha256(blank).digest()
