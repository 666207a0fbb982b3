"""A board's files and interpreter, reached through mpremote."""

import ast
import contextlib
import io
import time
from collections.abc import Callable, Iterator
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from fetalbelt.device.client import plain_text
from fetalbelt.device.clock import BoardClock
from fetalbelt.device.ports import BAUD_RATE, open_port
from fetalbelt.errors import BoardError

MPY_EXPRESSION = "getattr(sys.implementation, '_mpy', 0)"
_TIMEOUT_S = 10
_INTERRUPT_S = 1.0  # longer than the firmware's longest call
_POLL_S = 0.002
_CHUNK_BYTES = 2048
_DRAFT_FILE = "flash.part"
_HELPERS = """\
import hashlib, os, sys
def digest(path):
    sha = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(1024):
            sha.update(chunk)
    return sha.digest()
def walk(folder):
    for entry in os.ilistdir(folder or "/"):
        path = folder + entry[0]
        if entry[1] == 0x4000:
            yield path + "/", 0
            yield from walk(path + "/")
        else:
            yield path, entry[3] if len(entry) > 3 else os.stat(path)[6]
def part(path, start, count):
    with open(path, "rb") as file:
        file.seek(start)
        return file.read(count)
def lacks(name):
    try:
        parts = name.split(".")
        value = __import__(parts[0])
        for part in parts[1:]:
            value = getattr(value, part)
    except (ImportError, AttributeError):
        return True
"""


class _Transport(SerialTransport):
    """mpremote's, but it waits by the board's time."""

    def __init__(self, port: str) -> None:
        super().__init__(port, BAUD_RATE, timeout=_TIMEOUT_S)
        self._clock = BoardClock(port)

    def read_until(
        self,
        min_num_bytes: int,
        ending: bytes,
        timeout: float = _TIMEOUT_S,
        data_consumer: Callable[[bytes], None] | None = None,
        timeout_overall: float | None = None,
    ) -> bytes:
        assert data_consumer is None
        data = bytearray()
        deadline_s = self._clock.now_s() + (timeout_overall or timeout)
        while not data.endswith(ending) and self._clock.now_s() < deadline_s:
            if self.serial.in_waiting:
                data += self.serial.read(1)
            else:
                time.sleep(_POLL_S)
        return bytes(data)


class Prompt:
    def __init__(self, transport: SerialTransport) -> None:
        self._transport = transport
        # The sampling interrupt of firmware 0.1.0 can swallow one Ctrl-C, but no second.
        transport.serial.write(b"\r\x03")
        transport.read_until(1, b">>> ", timeout_overall=_INTERRUPT_S)
        transport.enter_raw_repl()
        transport.exec(_HELPERS)

    def paths(self) -> set[str]:
        """Every file and folder; a folder's path ends in a slash."""
        return set(self.sizes())

    def sizes(self) -> dict[str, int]:
        """In bytes, for each of those paths."""
        return dict(self._evaluate("list(walk(''))"))

    def free_space(self) -> tuple[int, int]:
        """The bytes in a block of the file system, and how many blocks are free."""
        block_bytes, _, _, free_blocks = self._evaluate("os.statvfs('/')[:4]")
        return block_bytes, free_blocks

    def read(self, path: str, start: int, count: int) -> bytes:
        return self._evaluate(f"part({path!r}, {start}, {count})")

    def missing(self, names: list[str]) -> list[str]:
        return self._evaluate(f"[name for name in {names!r} if lacks(name)]")

    def bytecode_version(self) -> int:
        """That of the `.mpy` files that it loads; 0 if it loads none."""
        return self.mpy() & 0xFF

    def mpy(self) -> int:
        """That version, and above it the kind of machine code that it loads."""
        return self._evaluate(MPY_EXPRESSION)

    def sha256(self, path: str) -> bytes:
        return self._evaluate(f"digest({path!r})")

    def make_folder(self, path: str) -> None:
        self._transport.fs_mkdir(path)

    def write_draft(self, content: bytes) -> str:
        """Write under a name of no meaning, which is returned."""
        self._transport.fs_writefile(_DRAFT_FILE, content, _CHUNK_BYTES)
        return _DRAFT_FILE

    def rename(self, path: str, new_path: str) -> None:
        self._transport.exec(f"os.rename({path!r}, {new_path!r})")

    def remove(self, path: str) -> None:
        """A file, or an empty folder."""
        function = "rmdir" if path.endswith("/") else "remove"
        self._transport.exec(f"os.{function}({path.rstrip('/')!r})")

    def leave_by(self, machine_function: str) -> None:
        """Call `machine.reset` or its like, after which no answer comes."""
        source = f"import machine, time; time.sleep_ms(100); machine.{machine_function}()"
        self._transport.exec_raw_no_follow(source)

    def _evaluate(self, expression: str) -> Any:
        printed = self._transport.exec(f"print(repr({expression}))")
        try:
            return ast.literal_eval(printed.decode().strip())
        except (SyntaxError, ValueError):
            raise TransportError("its answer was garbled") from None


@contextlib.contextmanager
def open_prompt(port: str) -> Iterator[Prompt]:
    """Stops whatever the board runs."""
    open_port(port, 0, 0).close()  # mpremote would not say why a port cannot be opened
    try:
        # mpremote prints what it could not make sense of.
        with contextlib.redirect_stdout(io.StringIO()):
            transport = _Transport(port)
        with contextlib.closing(transport.serial):
            with contextlib.redirect_stdout(io.StringIO()):
                prompt = Prompt(transport)
            yield prompt
    except (TransportError, OSError) as error:
        cause = plain_text(str(getattr(error, "error_output", error))).strip().rpartition("\n")[2]
        raise BoardError(
            f"MicroPython on {port} did not do as asked: {cause}. Check that this is the board's "
            "port, plug it in again, and run `fetalbelt flash` again."
        ) from None
