"""Reads the messages on a belt's card. `shared_spec/card_layout.py` has the format."""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fetalbelt.errors import InputError
from shared_spec import card_layout as layout
from shared_spec.card_layout import DATA_AT, SECTOR_BYTES
from shared_spec.framing import HEADER, HEADER_BYTES, Frame

_LENGTH = struct.Struct("<H")
_READ_BUFFER_BYTES = 1 << 20


class _File(NamedTuple):
    path: Path
    start_byte: int
    size_bytes: int


class Card:
    """`path` is a mounted card, a folder with its files, one of those, or an image of it."""

    def __init__(self, path: Path) -> None:
        self._files = _files_in(path)
        if not self._files:
            raise InputError(f"{path} holds no file of a belt's, such as BELT0001.FBC.")
        self.used_bytes = self.damaged_sectors = 0  # as `frames` last found

    def frames(self, on_bytes: Callable[[int], None] = lambda _: None) -> Iterator[Frame]:
        """In order. A message that a damaged sector or a power cut has broken is left out."""
        self.used_bytes = self.damaged_sectors = 0
        begun = b""
        for file in self._files:
            for sector in self._sectors(file):
                first = min(_LENGTH.unpack_from(sector, 4)[0], SECTOR_BYTES) if sector else DATA_AT
                begun = begun and sector and begun + sector[DATA_AT:first]
                if first < SECTOR_BYTES:
                    messages, rest = _split(begun)
                    # The end of one message must meet the start of the next.
                    if len(messages) == 1 and not rest:
                        yield _frame(messages[0])
                    begun = sector[first:]
                messages, begun = _split(begun)
                yield from map(_frame, messages)
                if self.used_bytes % _READ_BUFFER_BYTES == 0:
                    on_bytes(self.used_bytes)

    def _sectors(self, file: _File) -> Iterator[bytes]:
        """The sound ones, and an empty one for each hole between them."""
        with file.path.open("rb", buffering=_READ_BUFFER_BYTES) as stream:
            stream.seek(file.start_byte)
            header = stream.read(SECTOR_BYTES).ljust(SECTOR_BYTES)
            signature, version, nonce = struct.unpack_from(layout.HEADER, header)
            if signature != layout.SIGNATURE:
                raise InputError(f"{file.path}: a file has a belt's name, but not its header.")
            if version > layout.CARD_VERSION:
                raise InputError(f"{file.path} is in card format {version}. Update fetalbelt.")
            hole = 0
            for _ in range(1, file.size_bytes // SECTOR_BYTES):
                sector = stream.read(SECTOR_BYTES)
                if len(sector) < SECTOR_BYTES or hole > layout.LONGEST_HOLE_SECTORS:
                    return
                if not layout.is_sound(sector, nonce):
                    hole += 1
                    continue
                if hole:
                    yield b""
                self.damaged_sectors, hole = self.damaged_sectors + hole, 0
                self.used_bytes += SECTOR_BYTES
                yield sector


def _split(data: bytes) -> tuple[list[bytes], bytes]:
    """The whole messages, and the beginning of one that is not."""
    messages: list[bytes] = []
    at = 0
    while at + _LENGTH.size <= len(data):
        start, length = at + _LENGTH.size, _LENGTH.unpack_from(data, at)[0]
        if length < HEADER_BYTES:
            break
        if start + length > len(data):
            return messages, data[at:]
        messages.append(data[start : start + length])
        at = start + length
    return messages, b""


def _frame(message: bytes) -> Frame:
    return Frame(*struct.unpack_from(HEADER, message), message[HEADER_BYTES:])  # type: ignore[call-arg, unused-ignore]


def _files_in(path: Path) -> list[_File]:
    if path.is_dir():
        named = {_number(one): one for one in path.iterdir()}
        return [_File(named[key], 0, named[key].stat().st_size) for key in sorted(named) if key]
    if not path.exists():
        raise InputError(f"There is no card at {path}. Give the folder where it is mounted.")
    with path.open("rb") as image:

        def read(number: int) -> bytes:
            image.seek(number * SECTOR_BYTES)
            return image.read(SECTOR_BYTES).ljust(SECTOR_BYTES, b"\0")

        if read(0).startswith(layout.SIGNATURE):
            return [_File(path, 0, path.stat().st_size)]
        try:
            volume = layout.Volume(read)
        except ValueError as error:
            raise InputError(f"{path} is no image of a belt's card: {error}.") from None
        return [
            _File(path, volume.first_sector(cluster) * SECTOR_BYTES, size)
            for name, cluster, size in sorted(entry[2:] for entry in volume.entries())
            if layout.file_number(name) and size
        ]


def _number(path: Path) -> int:
    with suppress(UnicodeError):
        return layout.file_number(path.name.upper().replace(".", "", 1).encode("ascii"))
    return 0
