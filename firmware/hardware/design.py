"""The belt's circuit. Running this checks it, and writes belt.net and bom.csv beside it.

    python firmware/hardware/design.py [FOLDER]

It needs SKiDL, and KiCad's symbols in $KICAD_SYMBOL_DIR or where Debian puts them.
docs/circuit.md says why it is as it is.
"""

import csv
import os
import re
import sys
import tempfile
from collections import defaultdict
from contextlib import chdir
from pathlib import Path
from typing import Any

from parts import KINDS, LOOSE_PARTS

LEADS = ("E1", "E2", "E3", "E4", "REF", "LEG")  # in the order of the connector's pins
SUPPLIED_NETS = ("VSYS", "COIN", "CHARGE")  # through a transistor, from a cell, and from a cable

# A reference or its letters, a value of KINDS, and the net at each pin, by name or number.
Placed = tuple[str, str, dict[Any, str]]


def two(value: str, first: str, second: str = "GND") -> Placed:
    return "R" if KINDS[value].symbol == "Device:R" else "C", value, {1: first, 2: second}


def front_end() -> list[Placed]:
    """Each lead has its limiting resistor first, so that no one fault can get round it."""
    pins = dict(enumerate(LEADS, 1)) | {8: "CHARGE", 9: "GND"}
    placed: list[Placed] = [("J1", "leads or charger", pins)]
    for lead in LEADS:
        placed += [
            two("68k", lead, f"{lead}_CLAMP"),
            ("D", "BAV199", {"A": "GND", "K": "AVDD", "AK": f"{lead}_CLAMP"}),
            two("1k", f"{lead}_CLAMP", f"{lead}_ADC"),
        ]
        # The reference feeds four inputs, whose own capacitance makes up the difference.
        placed += [two("47p" if lead == "REF" else "100p", f"{lead}_ADC")] * (lead != "LEG")
    return [
        *placed,
        two("1M", "LEG_ADC", "RLDINV"),
        two("1.5n", "LEG_ADC", "RLDINV"),
        two("1M", "AVDD", "RLDREF"),
        two("1M", "RLDREF"),
        two("100n", "RLDREF"),
    ]


def converter() -> list[Placed]:
    """As TI's data sheet SBAS459K has it, in §6, §9.3.1.6 and Figure 43."""
    grounded = "AVSS AVSS1 VREFN DGND RESV1 START DAISY_IN GPIO1 GPIO2 GPIO3 GPIO4"
    unused = [f"IN{number}{side}" for number in range(5, 9) for side in "PN"]
    pins: dict[Any, str] = {
        **dict.fromkeys(grounded.split(), "GND"),
        **dict.fromkeys(["AVDD", "AVDD1", "RLDIN", 17, 18, *unused], "AVDD"),
        **dict.fromkeys(["DVDD", "~{PWDN}", "CLKSEL"], "3V3"),
        **{f"IN{number}P": f"E{number}_ADC" for number in range(1, 5)},
        **{f"IN{number}N": "REF_ADC" for number in range(1, 5)},
        **{name: name for name in ("RLDINV", "RLDREF", "VREFP")},
        **{f"VCAP{number}": f"VCAP{number}" for number in range(1, 5)},
        **{"RLDOUT": "LEG_ADC", "SCLK": "SCK", "DIN": "MOSI", "DOUT": "MISO", "~{CS}": "CS"},
        **{"~{DRDY}": "DRDY", "~{RESET}": "RESET"},
    }
    return [
        ("U1", "ADS1294", pins),
        two("22u", "VCAP1"),
        two("10u", "VREFP"),
        *(two("1u", net) for net in ("VCAP2", "VCAP3", "VCAP4", "AVDD", "3V3")),
        *(two("100n", net) for net in ("VCAP3", "VREFP", "AVDD", "AVDD", "3V3")),
    ]


def computer() -> list[Placed]:
    """Each net of the Pico's is named as its pin is in settings.py."""
    gpio = {4: "CALENDAR_SDA", 5: "CALENDAR_SCL", 15: "BUTTON"}
    gpio |= dict(enumerate(("CARD_SCK", "CARD_MOSI", "CARD_MISO", "CARD_CS"), 10))
    gpio |= dict(enumerate(("MISO", "CS", "SCK", "MOSI", "DRDY", "RESET"), 16))
    supplies = {name: name for name in ("GND", "3V3", "VSYS", "VBUS")}
    card = {"CLK": "CARD_SCK", "CMD": "CARD_MOSI", "DAT0": "CARD_MISO", "DAT3/CD": "CARD_CS"}
    card |= {"DAT1": "CARD_DAT1", "DAT2": "CARD_DAT2"}
    calendar = {"VBAT": "COIN", "SDA": "CALENDAR_SDA", "SCL": "CALENDAR_SCL"}
    pulled_up = ("CARD_CS", "CARD_MISO", "CARD_DAT1", "CARD_DAT2", "CALENDAR_SDA", "CALENDAR_SCL")
    return [
        ("A1", "Pico 2", supplies | {f"GP{number}": net for number, net in gpio.items()}),
        ("J2", "microSD", card | {"VDD": "3V3", "VSS": "GND", "SHIELD": "GND"}),
        ("U2", "DS3231M", calendar | {"VCC": "3V3", "GND": "GND"}),
        ("BT1", "CR1220", {1: "COIN", 2: "GND"}),
        ("SW1", "button", {1: "BUTTON", 2: "GND"}),
        *(two("10k", "3V3", net) for net in pulled_up),
        *(two(value, "3V3") for value in ("22u", "100n", "100n")),
    ]


def supply() -> list[Placed]:
    charger = {"VDD": "CHARGE", "VSS": "GND", "VBAT": "CELL", "PROG": "PROG", "STAT": "STAT"}
    return [
        ("J3", "cell", {1: "CELL", 2: "GND"}),
        ("U3", "MCP73831", charger),
        two("2k", "PROG"),  # 500 mA
        ("D", "LED", {"A": "CHARGE_LED", "K": "STAT"}),
        two("1k", "CHARGE", "CHARGE_LED"),
        ("SW2", "power", {"B": "CELL", "A": "SWITCHED"}),
        # USB turns this off, so it never feeds the cell. A diode's drop would starve the regulator.
        ("Q1", "AO3401A", {"G": "VBUS", "D": "SWITCHED", "S": "VSYS"}),
        ("U4", "LP5907", {"IN": "VSYS", "EN": "VSYS", "GND": "GND", "OUT": "AVDD"}),
        *(two("10u", net) for net in ("CHARGE", "CELL", "VSYS", "AVDD")),
    ]


def isolator() -> list[Placed]:
    """Nets on the laptop's side begin with HOST."""
    host = {"VBUS": "HOST_5V", "GND": "HOST_GND"}
    data = {
        **{"VBUS1": "HOST_5V", "GND1": "HOST_GND", "UD-": "HOST_ISO_DM", "UD+": "HOST_ISO_DP"},
        **dict.fromkeys(("VDD1", "PDEN", "SPU"), "HOST_3V3"),
        **{"VBUS2": "ISO_5V", "GND2": "GND", "DD-": "ISO_DM", "DD+": "ISO_DP"},
        **dict.fromkeys(("VDD2", "SPD", "PIN"), "ISO_3V3"),
    }
    power = {"+VIN": "HOST_5V", "-VIN": "HOST_GND", "+VOUT": "ISO_5V", "-VOUT": "GND"}
    return [
        ("J4", "USB", host | {"D-": "HOST_DM", "D+": "HOST_DP", "Shield": "HOST_GND"}),
        ("U5", "USBLC6", host | {"I/O1": "HOST_DM", "I/O2": "HOST_DP"}),
        ("U6", "ADuM4160", data),
        ("PS1", "REM3", power),
        ("J5", "to the Pico's USB", {1: "ISO_5V", 2: "PICO_DM", 3: "PICO_DP", 4: "GND"}),
        *(two("24", f"HOST_{line}", f"HOST_ISO_{line}") for line in ("DM", "DP")),
        *(two("24", f"ISO_{line}", f"PICO_{line}") for line in ("DM", "DP")),
        *(two("100n", net, "HOST_GND") for net in ("HOST_5V", "HOST_3V3")),
        *(two("100n", net) for net in ("ISO_5V", "ISO_3V3")),
    ]


SHEETS = {
    "Leads": front_end,
    "Converter": converter,
    "Computer": computer,
    "Supply": supply,
    "Isolator": isolator,
}


def build() -> Any:
    """As a SKiDL circuit. A pin that is not named is left open."""
    import skidl

    circuit, symbols = skidl.Circuit(), os.environ.get("KICAD_SYMBOL_DIR")
    skidl.lib_search_paths[skidl.KICAD6] = [symbols or "/usr/share/kicad/symbols"]
    nets: dict[str, Any] = {}
    placed = [(sheet, *one) for sheet, parts in SHEETS.items() for one in parts()]
    for number, (sheet, reference, value, wiring) in enumerate(placed):
        kind = KINDS[value]
        facts = {
            "value": value,
            "footprint": kind.footprint,
            "tag": str(number),
            "circuit": circuit,
        }
        if kind.symbol:
            part = skidl.Part(*kind.symbol.split(":"), tool=skidl.KICAD6, **facts)
        else:
            pins = [
                skidl.Pin(num=num, name=name, func=getattr(skidl.Pin.types, function))
                for num, name, function in (one.split(":") for one in kind.pins.split())
            ]
            letters = reference.rstrip("0123456789")
            part = skidl.Part(name=value, tool=skidl.SKIDL, ref_prefix=letters, pins=pins, **facts)
        if reference[-1].isdigit():
            part.ref = reference
        names = " ".join(f"{pin.num}:{pin.name.strip('~{}').replace('}', '')}" for pin in part.pins)
        part.fields.update({"MPN": kind.number, "Sheet": sheet, "Pins": names})
        if unknown := set(wiring) - {key for pin in part.pins for key in (pin.name, int(pin.num))}:
            raise SystemExit(f"{value} has no pin {unknown}.")
        for pin in part.pins:
            name = wiring.get(pin.name) or wiring.get(int(pin.num))
            if pin.name.startswith(("GPIO", "TESTP")):  # the firmware leaves the ADC's as inputs
                pin.func = skidl.Pin.types.INPUT
            if name and name not in nets:
                nets[name] = skidl.Net(name, circuit=circuit)
            pin += nets[name] if name else circuit.NC
    for name in SUPPLIED_NETS:
        nets[name].drive = skidl.POWER
    return circuit


def faults_of(circuit: Any) -> int:
    """By SKiDL's electrical rules check, which prints each. Its warnings count too."""
    from skidl.logger import erc_logger

    circuit.ERC()
    return erc_logger.error.count + erc_logger.warning.count


def write_netlist(circuit: Any, path: Path) -> None:
    """Without the time and the places of the source, so that it changes only with the circuit."""
    import skidl

    text = str(circuit.generate_netlist(tool=skidl.KICAD6, do_backup=False))
    text = re.sub(r'\((date|source) "[^"]*"\)', r'(\1 "")', text)
    text = re.sub(r'\s*\(field\s+\(name "SKiDL Line"\)\s+"[^"]*"\)', "", text)
    path.write_text(text + "\n", "utf-8")


def write_bill(circuit: Any, path: Path) -> None:
    references = defaultdict(list)
    for part in circuit.parts:
        references[part.value].append(part.ref)
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(("count", "what", "maker", "part_number", "references"))
        for value, own in references.items():
            table.writerow((len(own), value, *KINDS[value][:2], " ".join(own)))
        table.writerows((*row, "") for row in LOOSE_PARTS)


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):  # SKiDL leaves logs behind
        circuit = build()
        if count := faults_of(circuit):
            raise SystemExit(f"The electrical rules check found {count} faults.")
        write_netlist(circuit, folder / "belt.net")
        write_bill(circuit, folder / "bom.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent).resolve())
