"""Draws the netlist as docs/pictures/circuit-*.svg. Pins with the same label are joined.

python -m tools.draw_circuit
"""

from pathlib import Path

import schemdraw
from schemdraw import elements

from tools.netlist import NETLIST, Part, read_netlist

_PICTURES = NETLIST.parents[2] / "docs/pictures"
_PAGE_WIDTH, _PIN_STEP, _CHIP_WIDTH, _SMALL_SIZE = 38.0, 0.6, 12.5, (7.5, 1.9)
_SYMBOLS = {"R": elements.ResistorIEC, "C": elements.Capacitor}


def draw(parts: dict[str, Part], path: Path) -> None:
    """Chips and connectors first, and then the parts with two pins, in rows."""
    drawing = schemdraw.Drawing(canvas="svg", fontsize=11, bgcolor="white")
    x = y = bottom = 0.0
    for reference in sorted(parts, key=lambda one: (one[0] in _SYMBOLS, -len(parts[one].pins))):
        part, title = parts[reference], f"{reference}  {parts[reference].value}"
        is_small, rows = reference[0] in _SYMBOLS, (len(part.pins) + 1) // 2
        width, height = _SMALL_SIZE if is_small else (_CHIP_WIDTH, _PIN_STEP * rows + 2.2)
        if x + width > _PAGE_WIDTH:
            x, y = 0, bottom
        if is_small:
            symbol = _SYMBOLS[reference[0]]().at((x + 2.6, y - 1)).right(2).label(title, "top")
            drawing.add(symbol.label(part.nets()[1], "left").label(part.nets()[2], "right"))
        else:
            _add_chip(drawing, part, title, (x + 3.5, y - 1), rows)
        x, bottom = x + width, min(bottom, y - height)
    drawing.save(str(path))


def _add_chip(
    drawing: schemdraw.Drawing, part: Part, title: str, corner: tuple[float, float], rows: int
) -> None:
    (left, top), width = corner, _CHIP_WIDTH - 7
    drawing.add(elements.Rect((0, 0), (width, -_PIN_STEP * (rows + 1))).at(corner).right())
    drawing.add(elements.Label().at((left + width / 2, top + 0.2)).label(title))
    for place, pin in enumerate(sorted(part.pins, key=lambda one: int(one.number))):
        is_right, row = divmod(place, rows)
        inner, outer = ("left", "right") if is_right else ("right", "left")
        at = left + width * is_right, top - _PIN_STEP * (row + 1)
        wire = getattr(elements.Line().at(at), outer)(0.6).label(pin.net, outer)
        drawing.add(wire.label(f"{pin.number} {pin.name}", inner, fontsize=9))


def main() -> None:
    parts = read_netlist()
    for sheet in dict.fromkeys(part.sheet for part in parts.values()):
        own = {reference: part for reference, part in parts.items() if part.sheet == sheet}
        draw(own, _PICTURES / f"circuit-{sheet.lower()}.svg")


if __name__ == "__main__":
    main()
