"""The host's end of an emulated serial line: a pseudo-terminal, or else a loopback socket.

As with USB, what the board sends while no host has the port open is lost.
"""

import contextlib
import os
import select
import socket
import time
from typing import Protocol

_POLL_S = 0.02
_READ_BYTES = 65536


class Port(Protocol):
    name: str  # what pyserial's serial_for_url opens

    def read(self) -> bytes:
        """What the host has sent; empty after a short wait."""

    def write(self, data: bytes) -> int:
        """How many bytes the host took, or lost by being away; 0 after a short wait."""

    def close(self) -> None: ...


def open_port() -> Port:
    return PseudoTerminal() if hasattr(os, "openpty") else LoopbackSocket()


class PseudoTerminal:
    def __init__(self) -> None:
        import tty  # not on Windows

        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.name = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        self._has_host = False

    def read(self) -> bytes:
        is_readable = select.select([self._master], [], [], _POLL_S)[0]
        try:
            data = os.read(self._master, _READ_BYTES) if is_readable else None
        except BlockingIOError:
            data = None
        except OSError:  # Linux's way to say that the other end is closed; macOS reads nothing
            data = b""
        self._has_host = data != b""
        if not self._has_host:
            time.sleep(_POLL_S)
        return data or b""

    def write(self, data: bytes) -> int:
        if not self._has_host:
            return len(data)
        try:
            return os.write(self._master, data)
        except OSError:
            select.select([], [self._master], [], _POLL_S)
            return 0

    def close(self) -> None:
        os.close(self._master)


class LoopbackSocket:
    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(_POLL_S)
        self._host: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def read(self) -> bytes:
        try:
            if self._host is None:
                host = self._listener.accept()[0]
                host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                host.settimeout(_POLL_S)
                self._host = host
            if data := self._host.recv(_READ_BYTES):
                return data
        except TimeoutError:
            return b""
        except OSError:
            pass
        self._hang_up()
        return b""

    def write(self, data: bytes) -> int:
        host = self._host
        try:
            return host.send(data) if host else len(data)
        except TimeoutError:
            return 0
        except OSError:
            return len(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        host, self._host = self._host, None
        if host:
            with contextlib.suppress(OSError):
                host.close()
