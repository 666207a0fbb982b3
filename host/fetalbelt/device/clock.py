"""The time by which a host waits for a board.

An emulated Pico 2 is slower than the chip, so it keeps its own time in a file beside its port.
With no such file, as for every real board, this is the wall's time.
"""

import struct
import threading
import time
from pathlib import Path

_SECONDS = struct.Struct("d")
_WALL_SHARE = 0.01  # so that a wait ends even if the emulator stands still


def clock_path(port: str) -> Path:
    """It does not begin with the port's name: on Windows, `COM3.anything` is the port itself."""
    folder, _, name = port.replace("\\", "/").rpartition("/")
    is_device = folder.startswith("//") or "://" in port  # as `\\.\COM10`, or a URL
    return Path("" if is_device else folder, "clock-of-" + name.replace(":", "-"))


class BoardClock:
    def __init__(self, port: str | None) -> None:
        self._path = clock_path(port) if port else None
        self._board_s = self._read_board_s()
        self._wall_s = time.monotonic()
        self._now_s = 0.0
        self._began_unix_s = None if self._board_s is None else time.time()
        self._lock = threading.Lock()

    def now_s(self) -> float:
        """Seconds from an arbitrary start. They never run backwards."""
        with self._lock:
            if self._board_s is None:
                return self._now_s + time.monotonic() - self._wall_s
            board_s, wall_s = self._read_board_s(), time.monotonic()
            if board_s is not None:  # else the emulator has ended, and the wall takes over
                self._now_s += board_s - self._board_s + _WALL_SHARE * (wall_s - self._wall_s)
            self._board_s, self._wall_s = board_s, wall_s
            return self._now_s

    def unix_s(self) -> float:
        """As `time.time`, which unlike `now_s` goes on while the host sleeps."""
        return time.time() if self._began_unix_s is None else self._began_unix_s + self.now_s()

    def _read_board_s(self) -> float | None:
        try:
            return _SECONDS.unpack(self._path.read_bytes())[0] if self._path else None
        except (OSError, ValueError, struct.error):
            return None
