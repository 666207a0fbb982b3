"""Keeps a belt connected and measuring, through unplugging, resets and hangs."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from fetalbelt.device import Board, Received
from fetalbelt.device.client import PortClosedError
from fetalbelt.device.clock import BoardClock
from fetalbelt.errors import BoardError, FetalbeltError
from fetalbelt.recording.timeline import is_placeable
from shared_spec import messages
from shared_spec.constants import SOURCE_ELECTRODES, STATE_LIVE
from shared_spec.framing import SEQUENCE_MODULUS

STALL_S = 2.0  # samples come four times a second
_PATIENCE_S = 4.0  # after a stall; together they name a hung board well within 10 s
_RETRY_PAUSE_S = 0.5


class LinkState(NamedTuple):
    name: str  # live, stalled or lost
    reason: str = ""


LIVE = LinkState("live")
STALLED = LinkState("stalled", "The belt has stopped sending.")


class Link:
    """Connects at once, and raises if that fails. Later failures only change `state`.

    `options` are those that the run must have; a belt that already runs with them is not
    disturbed. An emulated board's port never comes back, so its loss is an error. An emulated
    Pico 2's does, until `has_ended`.
    """

    def __init__(
        self,
        port: str | None,
        options: dict[str, Any],
        is_emulated: bool,
        has_ended: Callable[[], bool] = lambda: False,
    ) -> None:
        self._has_ended = has_ended
        self.clock = BoardClock(port)
        self._port, self._options, self._is_emulated = port, options, is_emulated
        self._lost_earlier = 0
        self._board: Board | None = None
        self.state = LIVE
        self.reconnections = 0
        self._greeting = self._connect()

    @property
    def lost_frames(self) -> int:
        board = self._board
        return self._lost_earlier + (board.lost_frames if board else 0)

    @property
    def board(self) -> Board | None:
        """For requests between two batches."""
        return self._board

    @property
    def _second_reader(self) -> str:
        board = self._board
        return board._second_reader if board else ""

    def close(self) -> None:
        board, self._board = self._board, None
        if board:
            self._lost_earlier += board.lost_frames
            board.close()

    def batches(self, stopping: threading.Event) -> Iterator[list[Received]]:
        """All that the belt sends, until `stopping` is set."""
        yield self._greeting
        while not stopping.is_set():
            try:
                if self._board:
                    yield from self._read(self._board)
                elif not stopping.wait(_RETRY_PAUSE_S):
                    yield self._connect()
                    self.reconnections += 1
            except FetalbeltError as error:
                self.close()
                if self._is_emulated and isinstance(error, PortClosedError):
                    raise
                if self._has_ended():
                    raise PortClosedError(str(error)) from None
                self.state = LinkState("lost", str(error))

    def _connect(self) -> list[Received]:
        self._board = board = Board(self._port)
        try:
            greeting = board.receive(0) if self._is_as_wanted(board) else self._start(board)
            if not is_placeable(board.hello):
                raise BoardError("The board does not give its scale. Run `fetalbelt flash`.")
        except BaseException:
            self.close()
            raise
        board.patience_s = _PATIENCE_S
        self.hello = board.hello
        self._heard_at_s = self.clock.now_s()
        return greeting

    def _read(self, board: Board) -> Iterator[list[Received]]:
        batch = board.receive()
        if any(isinstance(item.message, messages.Samples) for item in batch):
            self.state, self._heard_at_s = LIVE, self.clock.now_s()
        yield batch
        is_stalled = self.clock.now_s() - self._heard_at_s > STALL_S
        if is_stalled:
            self.state = STALLED
        has_missed_hello = board.health and board.health.run != board.hello.get("run")
        if is_stalled or has_missed_hello:
            reply = board.query()
            yield _in_order_of_sending(board.receive(0) + reply, reply[-1])
            self._heard_at_s = self.clock.now_s()
        if not self._is_as_wanted(board):
            yield self._start(board)
        self.hello = board.hello

    def _is_as_wanted(self, board: Board) -> bool:
        wanted = {"state": STATE_LIVE, **self._options}
        return all(board.hello.get(key) == value for key, value in wanted.items())

    def _start(self, board: Board) -> list[Received]:
        board.health = None  # it names the run that ends here
        return board.start(SOURCE_ELECTRODES, **self._options)


def _in_order_of_sending(items: list[Received], ack: Received) -> list[Received]:
    """The client keeps a reply apart from the stream; a recording needs them in one order."""
    half = SEQUENCE_MODULUS // 2
    return sorted(
        items, key=lambda item: (item.frame.sequence - ack.frame.sequence + half) % SEQUENCE_MODULUS
    )
