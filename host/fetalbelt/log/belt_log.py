"""The commands that reach a belt's log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fetalbelt.device import Board
from fetalbelt.device.log_facts import dated_sync
from fetalbelt.errors import BoardError
from shared_spec import messages
from shared_spec.constants import STATE_LIVE
from shared_spec.log_layout import MAX_SEGMENTS, SEGMENT_BYTES

ProgressCallback = Callable[[int, int], None]
_RUN_OPTIONS = ("channel_count", "canceller", "fetus_count")


def sync(board: Board) -> messages.Log:
    """Date the run, and have what it has found so far written. Returns the log's extent."""
    return _ask(board, dated_sync())


def read(board: Board, start: int, stop: int) -> Iterator[bytes]:
    while start < stop:
        data = _ask(board, messages.ReadLog(start)).data[: stop - start]
        if not data:
            raise BoardError("The belt's log has been erased while it was read.")
        start += len(data)
        yield data


def pause(board: Board) -> messages.Log:
    """End the run, so that the log stands still. Left alone, the belt begins anew in a minute."""
    return _ask(board, messages.EraseLog(0))


def renew(
    board: Board, before: int = 0, on_progress: ProgressCallback | None = None
) -> messages.Log:
    """Erase what lies before that address, make all the room there is, and begin a new run."""
    with _restarting(board):
        was, now, steps = None, _ask(board, messages.EraseLog(before)), 1
        while now != was:
            to_erase = max(0, min(before, now.end) - now.first) // SEGMENT_BYTES
            to_make = MAX_SEGMENTS - (now.limit - now.first) // SEGMENT_BYTES + to_erase
            if on_progress:
                on_progress(steps, steps + to_erase + to_make)
            was, now, steps = now, _ask(board, messages.EraseLog(before)), steps + 1
    return now


@contextmanager
def _restarting(board: Board) -> Iterator[None]:
    """Around commands that end the run. The new one has the same options."""
    hello = board.hello
    options = {key: hello[key] for key in _RUN_OPTIONS if hello.get("state") == STATE_LIVE}
    yield
    with suppress(BoardError):  # a belt with no ADC has no run; that is for `doctor` to name
        board.start(**options)


def _ask(board: Board, command: tuple) -> messages.Log:
    for item in board.request(command):
        if isinstance(item.message, messages.Log):
            return item.message
    raise BoardError("The board does not answer for its log. Run `fetalbelt flash`.")
