"""A zlib stream inside a file, as a file that is read forwards."""

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

_PIECE_BYTES = 2**16


@contextmanager
def open_inflated(path: Path, start: int) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        file.seek(start)
        yield io.BufferedReader(_Inflating(file))


class _Inflating(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._inflater = zlib.decompressobj()
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._inflate(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """It stops at the stream's end, whose checksum is then tested."""
        if whence != io.SEEK_SET or offset < self._position:
            raise io.UnsupportedOperation("its parts overlap")
        while self._position < offset and self._inflate(offset - self._position):
            pass
        return self._position

    def _inflate(self, most_bytes: int) -> bytes:
        inflater, data = self._inflater, b""
        while not (data or inflater.eof):
            compressed = inflater.unconsumed_tail or self._file.read(_PIECE_BYTES)
            data = inflater.decompress(compressed, min(most_bytes, _PIECE_BYTES))
            if not compressed:
                break
        self._position += len(data)
        return data
