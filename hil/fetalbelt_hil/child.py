"""A child process that ends when its standard input closes, so that it never outlives us."""

import contextlib
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

_READ_BYTES = 65536
_EXIT_WAIT_S = 2


class Child:
    def __init__(self, command: Sequence[str | Path]) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (open until close())
        self._process = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            start_new_session=True,  # Ctrl-C in the terminal is ours to handle
        )
        assert self._process.stdin
        assert self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout

    @property
    def pid(self) -> int:
        return self._process.pid

    def write(self, data: bytes) -> None:
        """Send all of `data`. That the child has gone shows in `read`, not here."""
        with contextlib.suppress(OSError, ValueError):
            while data:
                data = data[self._input.write(data) :]

    def read(self) -> bytes:
        """Wait for some output; empty once the child has ended."""
        try:
            return self._output.read(_READ_BYTES)
        except (OSError, ValueError):
            return b""

    def wait(self) -> tuple[int, str]:
        """Wait for the end: the exit code, and what went to standard error."""
        code = self._process.wait()
        self._errors.seek(0)
        return code, self._errors.read().decode(errors="replace").strip()

    def stop(self) -> None:
        self._input.close()
        try:
            self._process.wait(_EXIT_WAIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def close(self) -> None:
        self.stop()
        self._output.close()
        self._errors.close()
