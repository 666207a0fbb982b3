"""Reads the belt's KiCad netlist, so that what is simulated and drawn is what would be built."""

from pathlib import Path
from typing import NamedTuple

from simp_sexp import Sexp

NETLIST = Path(__file__).parents[1] / "firmware/hardware/belt.net"


class Pin(NamedTuple):
    number: str
    name: str
    net: str


class Part(NamedTuple):
    value: str
    sheet: str
    pins: list[Pin]

    def nets(self) -> dict[int, str]:
        return {int(pin.number): pin.net for pin in self.pins}


def read_netlist(path: Path = NETLIST) -> dict[str, Part]:
    """Each part by its reference."""
    sections = _fields(Sexp(path.read_text("utf-8")))
    parts, names = {}, {}
    for fields in map(_fields, sections["components"]):
        own = {field[1][1]: field[-1] for field in fields["fields"]}
        names[fields["ref"][0]] = dict(one.split(":") for one in own["Pins"].split())
        parts[fields["ref"][0]] = Part(str(fields["value"][0]), own["Sheet"], [])
    for net in sections["nets"]:
        for node in (_fields(one) for one in net[1:] if one[0] == "node"):
            reference, number = node["ref"][0], str(node["pin"][0])
            pin = Pin(number, names[reference][number], _fields(net)["name"][0])
            parts[reference].pins.append(pin)
    return parts


def _fields(expression: list) -> dict[str, list]:
    return {item[0]: item[1:] for item in expression[1:] if isinstance(item, list)}
