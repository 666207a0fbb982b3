# mypy: disable-error-code="import-not-found, attr-defined"
"""The optional parts' models as node/pico/part_wiring.mjs drives them. Each call has the time."""

import json

import part_feed
from small_parts import Cell


class _Belt:
    """What `part_feed` fits, and its clock, which runs on through power cuts."""

    def __init__(self) -> None:
        self.clock, self.now_us = self, 0.0
        self.card = self.calendar = None
        self.cell = Cell(self)
        self.button_edges: list[tuple[float, int]] = []


_belt = _Belt()
part_feed.connect(_belt)


def _at(now_us: float) -> _Belt:
    _belt.now_us = now_us
    return _belt


def fitted() -> str:
    calendar_address = _belt.calendar and _belt.calendar.ADDRESS
    return json.dumps([bool(_belt.card), calendar_address, _belt.button_edges])


def select_card(now_us: float, level: int) -> None:
    _at(now_us).card.set_select_pin(level)


def exchange(now_us: float, byte: int, baudrate: int, mode: int) -> int:
    return _at(now_us).card.transfer(bytes((byte,)), baudrate, mode)[0]


def cut_card_power(now_us: float) -> None:
    _at(now_us).card.cut_power()


def read_calendar(now_us: float, register: int, count: int) -> str:
    return _at(now_us).calendar.read(register, count).hex()


def write_calendar(now_us: float, register: int, byte: int) -> None:
    _at(now_us).calendar.write(register, bytes((byte,)))


def read_cell(now_us: float) -> int:
    card = _at(now_us).card
    return _belt.cell.reading(bool(card and card.is_busy()))
