"""Puts a belt through its test signal and its electrodes, and gathers the checks."""

from collections.abc import Iterator

import numpy as np

from fetalbelt.device import Board
from fetalbelt.device.packing import unpack_counts
from fetalbelt.doctor import belt
from fetalbelt.doctor._parts import check_parts
from fetalbelt.doctor.diagnosis import Check, Diagnosis
from fetalbelt.doctor.electrodes import check_electrodes
from fetalbelt.doctor.log import check_log
from fetalbelt.errors import BoardError
from shared_spec import messages
from shared_spec.constants import SAMPLE_RATE_HZ, SOURCE_ELECTRODES, SOURCE_TEST_SIGNAL

_TEST_S = 1.5
_LISTEN_S = 3.0
_SILENCE_S = 8.0
_REMEDIES = {
    "adc": "Check the ADC's supply and its six signal wires against settings.py; CLKSEL and PWDN "
    "must be high, and START low.",
    "settings": "Mend it with `mpremote edit settings.py + reset`.",
    "battery": "Charge it.",
}


def doctor(port: str | None = None) -> Diagnosis:
    """Check a belt's firmware, converter, electrodes, log and optional parts.

    It takes about five seconds, after which the belt measures again, in a new run.

    Examples:
        >>> leads_uv = fetalbelt.generate(20).record.chunks()
        >>> with fetalbelt.start_board(electrodes_uv=leads_uv) as board:
        ...     fetalbelt.doctor(board.port).passed
        True
    """
    with Board(port) as board:
        checks = [belt.check_firmware(board.hello), *_check_belt(board)]
        checks += [check_log(board.hello), *check_parts(board.hello)]
        return Diagnosis(board.port, board.hello, checks)


def _check_belt(board: Board) -> Iterator[Check]:
    before = board.health
    try:
        test_uv = _listen(board, SOURCE_TEST_SIGNAL, _TEST_S)
        yield Check("ADC", belt.describe_adc(board.hello))
        yield belt.check_test_signal(test_uv)
        electrodes_uv = _listen(board, SOURCE_ELECTRODES, _LISTEN_S)
        board.query()
        assert board.health
        yield belt.check_clock(board.hello)
        yield from check_electrodes(electrodes_uv, board.health, belt.true_rate_hz(board.hello))
    except BoardError as error:
        board.query()
        fault = board.hello.get("fault") or {"kind": "", "text": str(error)}
        name = {"adc": "ADC", "settings": "settings", "battery": "power"}.get(
            fault["kind"], "firmware"
        )
        yield Check(name, fault["text"], _REMEDIES.get(fault["kind"], "Run `fetalbelt flash`."))
    assert before
    assert board.health
    yield from belt.check_reserves(before, board.health)


def _listen(board: Board, source: int, duration_s: float) -> np.ndarray:
    board.start(source)
    blocks: list[np.ndarray] = []
    deadline = board.clock.now_s() + duration_s + _SILENCE_S
    while sum(map(len, blocks)) < duration_s * SAMPLE_RATE_HZ:
        if board.clock.now_s() > deadline:
            raise BoardError("The board sends no samples.")
        for _, message in board.receive():
            if isinstance(message, messages.Error):
                raise BoardError(message.text)
            if isinstance(message, messages.Samples):
                blocks.append(unpack_counts(message.data, message.channel_count))
    return np.concatenate(blocks) * board.hello["microvolts_per_count"]
