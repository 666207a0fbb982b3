"""Seeded faults of a serial line, to set as a board's `to_board` or `to_host`."""

import random
from collections.abc import Callable, Sequence

_TRACEBACK = (
    b'Traceback (most recent call last):\r\n  File "main.py", line 10, in <module>\r\n'
    b"MemoryError: memory allocation failed, allocating 2048 bytes\r\n"
)
_BANNER = b'MPY: soft reboot\r\nMicroPython v1.29.0\r\nType "help()" for more information.\r\n>>> '

# What becomes of the byte that is hit.
LINE_FAULTS: dict[str, Callable[[bytes, random.Random], bytes]] = {
    "flip": lambda byte, rng: bytes([byte[0] ^ 1 << rng.randrange(8)]),
    "drop": lambda byte, rng: b"",
    "repeat": lambda byte, rng: byte * rng.randrange(2, 5),
    "traceback": lambda byte, rng: _TRACEBACK + byte,
    "banner": lambda byte, rng: _BANNER + byte,
}


class Damage:
    """Hits the same places of a stream for one seed, however the stream is cut into pieces."""

    def __init__(
        self, seed: int, mean_gap_bytes: int, faults: Sequence[str] = tuple(LINE_FAULTS)
    ) -> None:
        self.hits = 0
        self._rng = random.Random(seed)
        self._faults = [LINE_FAULTS[name] for name in faults]
        self._mean_gap_bytes = mean_gap_bytes
        self._bytes_to_hit = self._next_gap()

    def __call__(self, data: bytes) -> bytes:
        parts = []
        while (at := self._bytes_to_hit) < len(data):
            parts += [data[:at], self._rng.choice(self._faults)(data[at : at + 1], self._rng)]
            data, self._bytes_to_hit = data[at + 1 :], self._next_gap()
            self.hits += 1
        self._bytes_to_hit -= len(data)
        return b"".join([*parts, data])

    def _next_gap(self) -> int:
        return self._rng.randrange(2 * self._mean_gap_bytes)
