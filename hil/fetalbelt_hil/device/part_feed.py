# mypy: disable-error-code="import-not-found"
"""Fits the circuit with the parts that node/parts.mjs describes."""

import binascii
import json

import emulator
from card_model import Card
from circuit import Circuit
from small_parts import DS3231, press_edges


class _CardFile:
    def get(self, number: int) -> bytes:
        return binascii.a2b_base64(emulator.read_card(number))

    def __setitem__(self, number: int, data: bytes) -> None:
        emulator.write_card(number, binascii.b2a_base64(data).decode())


def connect(circuit: Circuit) -> None:
    parts = json.loads(emulator.parts)
    if parts["cardSectors"]:
        circuit.card = Card(circuit.clock, _CardFile(), parts["cardSectors"])
    if parts["time"]:
        circuit.calendar = DS3231(circuit.clock, parts["time"])
    circuit.cell.life_s = parts["batteryLifeS"]
    circuit.button_edges = sorted(edge for one in parts["presses"] for edge in press_edges(*one))
