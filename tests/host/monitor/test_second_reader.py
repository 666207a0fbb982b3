"""Another program reads the port without locking it, as a serial terminal does."""

import os
import select
from contextlib import contextmanager, suppress

import pytest

from fetalbelt.device import Board
from fetalbelt.errors import BoardError


@contextmanager
def robbed(port, monkeypatch):
    """The other reader always wins the race: it takes the bytes once they are said to be there."""
    other, wait = os.open(port, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK), select.select

    def wait_then_lose(readers, *rest):
        ready = wait(readers, *rest)
        if len(readers) == 2 and ready[0]:  # pyserial's: the port, and a pipe that cancels
            with suppress(OSError):
                os.read(other, 1 << 20)
        return ready

    with monkeypatch.context() as patch:
        patch.setattr(select, "select", wait_then_lose)
        yield
    os.close(other)


def test_connecting_names_the_other_program_and_no_cable(board, monkeypatch):
    with robbed(board.port, monkeypatch), pytest.raises(BoardError, match=r"^Another program"):
        Board(board.port, patience_s=1)


def test_the_monitor_names_it_and_goes_on_once_it_has_gone(board, monitor, monkeypatch):
    with robbed(board.port, monkeypatch):
        assert monitor.until_notice("link")["text"].startswith("Another program is reading")
        monitor.until("status", lambda status: status["link"] != "live")
    monitor.until_fetus("ok")
    assert not [event for event in monitor.seen if "unplugged" in event.get("text", "")]


def test_a_pulled_cable_is_still_called_one(board, monitor):
    board.unplug()
    assert "unplugged" in monitor.until_notice("link")["text"]
