"""The leads' part of the netlist in ngspice, with a woman on it: her current, noise and hum.

The ADC's pins are modelled from its data sheet, SBAS459K §7.5. For currents her electrodes have no
resistance, and she has the 1 kΩ of IEC 60601-1's measuring device between any two.
"""

import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping

import numpy as np

from fetalbelt.errors import InputError
from tools.netlist import Part

LEADS = ("E1", "E2", "E3", "E4", "REF", "LEG")
AVDD_V, USB_V = 3.3, 5.25
LEAD_OFF_A = 12e-9 * 1.2  # the most that the firmware asks for, at its tolerance
DRIVE_SWING_V = 0.3  # from each rail
BARRIER_F = 25e-12  # the converter's rated leakage of 2 µA, and the data isolator's 2.2 pF
MAINS_V, MAINS_HZ = 264.0, 60.0
_INPUT_F = 20e-12
_SHORT, _OPEN = "1m", "1T"
_OWN_NETS = re.compile(rf"({'|'.join(LEADS)})(_CLAMP|_ADC)?|RLDINV|RLDREF")


def faults(parts: Mapping[str, Part]) -> Iterator[tuple[str, dict[str, str]]]:
    """Each single fault's name, and the lines that it replaces or adds."""
    for name, line in _lines(parts).items():
        _, first, second, *_ = line.split()
        if name[0] in "RCD":
            for kind, ohms in (("shorted", _SHORT), ("open", _OPEN)):
                yield f"{name} {kind}", {name: f"Rfault {first} {second} {ohms}"}
    for lead in LEADS:
        for rail in ("GND", "AVDD", "VSYS"):
            yield f"{lead}'s pin on {rail}", {"x": f"Rfault {lead}_ADC {rail} {_SHORT}"}
        others = (f"Rf{one} {one}_ADC GND {_SHORT}" for one in LEADS if one != lead)
        lines = "\n".join([f"Rfault {lead}_ADC AVDD {_SHORT}", *others])
        yield f"the ADC dead, with {lead} on AVDD and all others on GND", {"x": lines}
    yield "the regulator shorted, on USB", {"VAVDD": f"VAVDD AVDD GND {USB_V}"}
    yield "the regulator dead", {"VAVDD": "VAVDD AVDD GND 0"}


def patient_current_ua(parts: Mapping[str, Part], changes: Mapping[str, str] = {}) -> float:
    """The most direct current in any one lead."""
    body = {
        f"V{lead}": f"V{lead} {lead} {lead}_SKIN 0\nRb{lead} {lead}_SKIN BODY 500" for lead in LEADS
    }
    control = "op\nprint " + " ".join(f"i(V{lead})" for lead in LEADS)
    return 1e6 * np.abs(_run(_lines(parts) | body | dict(changes), control, len(LEADS))).max()


def mains_leakage_ua(parts: Mapping[str, Part]) -> float:
    """To earth through her, if a laptop's ground is live. The isolator is then all that is left."""
    body = {f"Rb{lead}": f"Rb{lead} {lead} BODY 1m" for lead in LEADS}
    earth = f"Vmains HOST EARTH AC {MAINS_V}\nCbarrier HOST GND {BARRIER_F}\nRher BODY EARTH 1k"
    control = f"ac lin 1 {MAINS_HZ} {MAINS_HZ}\nprint mag(i(Vmains))"
    return 1e6 * _run(_lines(parts) | body | {"earth": earth}, control, 1)[0]


def noise_uv(parts: Mapping[str, Part], band_hz: tuple[float, float]) -> float:
    """RMS, of one channel's resistors."""
    body = {f"V{lead}": f"V{lead} {lead} BODY 0 AC 0" for lead in LEADS}
    control = "noise v(E1_ADC, REF_ADC) VE1 lin 50 {} {}\nprint onoise_total".format(*band_hz)
    return 1e6 * _run(_lines(parts) | body, control, 1)[0]


def rejection_db(parts: Mapping[str, Part], hz: float, electrode: bool) -> float:
    """Of her voltage against the belt's. `electrode` adds the standards' 51 kΩ and 47 nF to one."""
    return min(_rejection_db(parts, hz, electrode, sign) for sign in (1, -1))


def _rejection_db(parts: Mapping[str, Part], hz: float, electrode: bool, sign: int) -> float:
    """One lead's resistors are 1% off and its capacitor 5%, and the reference's the other way."""
    lines = _lines(parts)
    for name, line in lines.items():
        _, first, second, *value = line.split()
        if name[0] in "RC" and name[1].isdigit() and first.startswith(("E1", "REF")):
            error = (0.01 if name[0] == "R" else 0.05) * (sign if first[0] == "E" else -sign)
            lines[name] = f"{name} {first} {second} {{{value[0]} * {1 + error}}}"
    body = {f"Rb{lead}": f"Rb{lead} {lead} BODY 1m" for lead in LEADS}
    if electrode:
        body["RbE1"] = "RbE1 E1 BODY 51k\nCbE1 E1 BODY 47n"
    control = f"ac lin 1 {hz} {hz}\nprint mag(v(E1_ADC) - v(REF_ADC))"
    return -20 * np.log10(_run(lines | body | {"V": "Vcm BODY GND 1.65 AC 1"}, control, 1)[0])


def _lines(parts: Mapping[str, Part]) -> dict[str, str]:
    lines = {}
    for reference, part in parts.items():
        nets = part.nets()
        if not any(map(_OWN_NETS.fullmatch, nets.values())):
            continue
        if reference[0] in "RC":
            lines[reference] = f"{reference} {nets[1]} {nets[2]} {part.value.replace('M', 'Meg')}"
        elif reference[0] == "D":  # two in series, whose middle is pin 3
            lines[f"{reference}a"] = f"{reference}a {nets[1]} {nets[3]} clamp"
            lines[f"{reference}b"] = f"{reference}b {nets[3]} {nets[2]} clamp"
    for lead in LEADS[:-1]:
        pins, (source, sink) = (
            (4, ("REF_ADC", "GND")) if lead == "REF" else (1, ("AVDD", f"{lead}_ADC"))
        )
        lines[f"I{lead}"] = f"I{lead} {source} {sink} {LEAD_OFF_A}"
        lines[f"in{lead}"] = (
            f"Cin{lead} {lead}_ADC GND {pins * _INPUT_F}\nRin{lead} {lead}_ADC MID 500Meg noisy=0"
        )
    swing = f"max(0, v(AVDD) / 2 - {DRIVE_SWING_V})"
    return lines | {
        "VAVDD": f"VAVDD AVDD GND {AVDD_V}",
        "VSYS": f"VVSYS VSYS GND {USB_V}",
        "Emid": "Emid MID GND AVDD GND 0.5",  # the firmware picks the internal reference
        "Bdrive": f"Bdrive DRIVE MID V = {swing} * tanh(100 * (v(MID) - v(RLDINV)))",
        "out": "Rout DRIVE LEG_ADC 100\nRbias RLDINV GND 100G noisy=0",
    }


def _run(lines: Mapping[str, str], control: str, count: int) -> list[float]:
    if not shutil.which("ngspice"):
        raise InputError("This needs ngspice. On Debian, install the package of that name.")
    deck = "\n".join(["belt", *lines.values(), ".model clamp D(IS=3p N=1.5)", ".control", control])
    done = subprocess.run(
        ["ngspice", "-b"], input=deck + "\n.endc\n.end\n", capture_output=True, text=True
    )
    values = re.findall(r"^\S.* = (\S+)$", done.stdout, re.MULTILINE)[-count:]
    if len(values) < count:
        raise InputError(f"ngspice found no solution: {done.stderr.strip()[-300:]}")
    return list(map(float, values))
