import errno
import threading
from types import SimpleNamespace

import pytest
import serial

from fetalbelt.device import Board, find_port, ports
from fetalbelt.errors import BoardError, InputError
from fetalbelt_hil.emulator import EmulatedBoard
from fetalbelt_hil.port import open_port
from shared_spec import messages
from shared_spec.framing import Frame, FrameDecoder, encode_frame


@pytest.fixture
def device():
    """Makes a port whose other end answers each command with `answer(frame)`."""
    port, done, threads = open_port(), threading.Event(), []

    def start(answer):
        def serve():
            decoder = FrameDecoder()
            while not done.is_set():
                for frame in decoder.feed(port.read()):
                    port.write(answer(frame))

        threads.append(threading.Thread(target=serve))
        threads[0].start()
        return port.name

    yield start
    done.set()
    threads[0].join()
    port.close()


def line(message, sequence):
    return encode_frame(messages.to_frame(message, sequence))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"", "is silent"),
        (b"$GPGGA,123519\r\n", r"sends .*GPGGA"),
        (encode_frame(Frame(2, 0x48, 0, b"")), r"protocol 2.*fetalbelt flash"),
    ],
)
def test_another_device_or_protocol_is_named(device, answer, cause):
    with pytest.raises(BoardError, match=cause):
        Board(device(lambda _: answer), patience_s=1)


def test_unknown_repeated_and_lost_frames_in_the_stream(device):
    def answer(command):
        if command.kind == 1:
            return line(messages.Hello({}), 65534) + line(
                messages.Ack(command.sequence, 1, 1), 65535
            )
        unknown, beats = encode_frame(Frame(1, 0x7F, 0, b"new")), line(messages.Beats(9, []), 1)
        return unknown + beats + beats + line(messages.Ack(command.sequence, 0, 1), 5)

    with Board(device(answer)) as board:
        board.receive()
        board.request(messages.Stop())
        assert [message for _, message in board.receive()] == [None, (9, [])]
        assert board.lost_frames == 3


def test_a_missing_busy_or_forbidden_port_gets_its_remedy(stand_in_firmware, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"no port .* Plug"):
        Board(str(tmp_path / "ttyACM9"))
    with EmulatedBoard(stand_in_firmware) as emulated, Board(emulated.port):
        with pytest.raises(InputError, match=r"busy.*mpremote"):
            Board(emulated.port)

        def forbid(*_, **__):
            raise serial.SerialException(errno.EACCES, "Permission denied")

        monkeypatch.setattr(serial, "serial_for_url", forbid)
        with pytest.raises(InputError, match="dialout"):
            Board(emulated.port)


def test_the_board_is_found_only_if_there_is_exactly_one(monkeypatch):
    plugged = [SimpleNamespace(device="gps", vid=0x1546, pid=5)]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: plugged)
    with pytest.raises(InputError, match="No Pico"):
        find_port()
    plugged.append(SimpleNamespace(device="one", vid=0x2E8A, pid=5))
    assert find_port() == "one"
    plugged.append(SimpleNamespace(device="two", vid=0x2E8A, pid=5))
    with pytest.raises(InputError, match="one, two"):
        find_port()
