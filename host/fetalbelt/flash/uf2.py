"""Installs a MicroPython image through the drive that the RP2350's bootloader shows."""

import os
import string
import struct
from collections.abc import Iterator
from pathlib import Path

from fetalbelt.errors import InputError

_BLOCK_BYTES = 512
_HEADER = struct.Struct("<8I")
_MAX_IMAGE_BYTES = 64 << 20
_MAGIC = (0x0A324655, 0x9E5D5157)
_RP2350_ARM_FAMILY = 0xE48BFF59  # from the UF2 format's list of families
_INFO_FILE = "INFO_UF2.TXT"
_MOUNT_PATTERNS = ("media/*", "media/*/*", "run/media/*/*", "mnt/*", "Volumes/*")


def read_image(path: Path) -> bytes:
    """The bootloader ignores a wrong or partial image in silence, so it is checked here."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    image = path.read_bytes() if path.stat().st_size <= _MAX_IMAGE_BYTES else b""
    if not image or len(image) % _BLOCK_BYTES:
        raise InputError(f"{path} is no UF2 image, or its download was cut short.")
    headers = [_HEADER.unpack_from(image, at) for at in range(0, len(image), _BLOCK_BYTES)]
    if any(header[:2] != _MAGIC for header in headers):
        raise InputError(f"{path} is no UF2 image.")
    block_totals = [total for *_, total, family in headers if family == _RP2350_ARM_FAMILY]
    if not block_totals:
        raise InputError(f"{path} is not for a Pico 2 (RP2350, Arm). Take the RPI_PICO2 image.")
    if len(block_totals) < block_totals[0]:
        raise InputError(f"{path} is incomplete. Download it again.")
    return image


def payloads(image: bytes) -> Iterator[tuple[int, bytes]]:
    """What an image holds for the RP2350's Arm cores, each piece with its address."""
    for block in _own_blocks(image):
        *_, address, size, _, _, _ = _HEADER.unpack_from(block)
        yield address, block[_HEADER.size :][:size]


def _own_blocks(image: bytes) -> Iterator[bytes]:
    blocks = (image[at : at + _BLOCK_BYTES] for at in range(0, len(image), _BLOCK_BYTES))
    return (block for block in blocks if _HEADER.unpack_from(block)[-1] == _RP2350_ARM_FAMILY)


def is_bootloader_drive(folder: Path) -> bool:
    try:
        return b"RP2350" in (folder / _INFO_FILE).read_bytes()
    except OSError:
        return False


def find_drive() -> Path | None:
    if os.name == "nt":
        folders = [Path(f"{letter}:/") for letter in string.ascii_uppercase[2:]]
    else:
        folders = [folder for pattern in _MOUNT_PATTERNS for folder in Path("/").glob(pattern)]
    drives = [folder for folder in folders if is_bootloader_drive(folder)]
    if len(drives) > 1:
        raise InputError("Several boards are in their bootloader. Choose one with --drive.")
    return drives[0] if drives else None


def write_image(image: bytes, drive: Path) -> None:
    """The board restarts, and the drive vanishes, as soon as it has the last block.

    Only the program's blocks are written. The SDK adds one of another family at 0x10FFFF00, for
    erratum RP2350-E10, and on 4 MiB of flash that address wraps into the file system.
    """
    try:
        with (drive / "image.uf2").open("wb") as file:
            file.write(b"".join(_own_blocks(image)))
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        if is_bootloader_drive(drive):
            raise
