"""Asks a stream whether it is ready, without waiting."""

import select


class Readiness:
    def __init__(self, stream: object, event: int) -> None:
        self._poller = select.poll()
        self._poller.register(stream, event)

    def __call__(self) -> bool:
        for _ in self._poller.ipoll(0):
            return True
        return False
