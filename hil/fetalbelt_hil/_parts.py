"""The optional parts of an emulated belt, and a new card's image."""

import math
import struct
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from fetalbelt.errors import InputError
from shared_spec.card_layout import SECTOR_BYTES

_NEW_CARD_BYTES = 1 << 30
_PARTITION_START, _RESERVED_SECTORS = 2048, 32
_LEAST_CLUSTERS = 66_000  # a little over what makes a volume FAT32
_TAP_S = 0.2


def part_options(
    card: str | PathLike[str] | None,
    calendar: bool,
    battery_hours: float | None,
    presses: Iterable[float | tuple[float, float]],
) -> dict[str, Any]:
    """`EmulatedBoard`'s arguments, checked, as options of a Node job."""
    held = [one if isinstance(one, tuple) else (one, _TAP_S) for one in presses]
    if not all(0 <= value < math.inf for press in held for value in press):
        raise InputError("A press of the button takes times in seconds, from 0 on.")
    if battery_hours is not None and not 0 < battery_hours < math.inf:
        raise InputError(f"The battery must last more than 0 hours, not {battery_hours}.")
    if card is not None:
        _make_ready(Path(card))
    return {
        "cardPath": card and str(Path(card).resolve()),
        "hasCalendar": calendar,
        "batteryLifeS": battery_hours and 3600 * battery_hours,
        "presses": held,
    }


def _make_ready(path: Path) -> None:
    """A new card comes formatted, so an image that is missing or all zeros is made so."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is no file. An emulated card is an image, such as card.img.")
    with path.open("a+b") as file:
        file.seek(0)
        if any(chunk.strip(b"\0") for chunk in iter(lambda: file.read(1 << 20), b"")):
            return
        size = file.tell() or _NEW_CARD_BYTES
    sectors = new_card(size // SECTOR_BYTES)
    with path.open("r+b") as image:
        image.truncate(size)
        for number, sector in sectors.items():
            image.seek(number * SECTOR_BYTES)
            image.write(sector)


def new_card(sector_count: int) -> dict[int, bytes]:
    """The sectors that are not zeros, of a card with one FAT32 partition."""
    count = sector_count - _PARTITION_START
    fits = [size for size in (1, 2, 4, 8, 16, 32, 64) if count > (size + 0.02) * _LEAST_CLUSTERS]
    if not fits:
        raise InputError("A blank card's image must have at least 36 MB, to hold FAT32.")
    fat_sectors = count // fits[-1] // 128 + 1
    boot = struct.pack(
        "<3s8sHBHB4xB2xHHIIIHHIHH12xBxBI11s8s",
        *(b"\xeb\x58\x90", b"MSWIN4.1", SECTOR_BYTES, fits[-1], _RESERVED_SECTORS, 2, 0xF8),
        *(63, 255, _PARTITION_START, count, fat_sectors, 0, 0, 2, 1, 6),
        *(0x80, 0x29, 1, b"NO NAME    ", b"FAT32   "),
    )
    info = struct.pack("<4s480x4sii", b"RRaA", b"rrAa", -1, -1)
    partitions = struct.pack("<446x4xB3xII", 0x0C, _PARTITION_START, count)
    marked = {0: partitions} | {
        _PARTITION_START + copy + at: one for copy in (0, 6) for at, one in enumerate((boot, info))
    }
    links = struct.pack("<3I500x", 0x0FFFFFF8, 0x0FFFFFFF, 0x0FFFFFFF)
    first_fat = _PARTITION_START + _RESERVED_SECTORS
    return {number: one.ljust(510, b"\0") + b"\x55\xaa" for number, one in marked.items()} | {
        first_fat: links,
        first_fat + fat_sectors: links,
    }
