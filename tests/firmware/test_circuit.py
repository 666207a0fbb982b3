"""The netlist, against its source, the firmware's settings and the limits on her current."""

import csv
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fetalbelt.device.firmware import firmware_files
from fetalbelt.device.launching import _BELT_NOISE_UV
from tools import patient_circuit
from tools.netlist import NETLIST, read_netlist

PARTS = read_netlist()
HARDWARE = NETLIST.parent


def require(is_there, name):
    if not is_there and not os.environ.get("CI"):
        pytest.skip(f"{name} is not installed")


def written_from(source, folder):
    require(Path(os.environ.get("KICAD_SYMBOL_DIR", "/usr/share/kicad/symbols")).is_dir(), "KiCad")
    command = [sys.executable, "-B", source / "design.py", folder]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_netlist_and_the_bill_are_the_source_s_and_pass_the_rules_check(tmp_path):
    assert written_from(HARDWARE, tmp_path).returncode == 0
    assert read_netlist(tmp_path / "belt.net") == PARTS
    assert (tmp_path / "bom.csv").read_text() == (HARDWARE / "bom.csv").read_text()


def test_the_rules_check_finds_an_input_that_nothing_drives(tmp_path):
    source = shutil.copytree(HARDWARE, tmp_path / "source")
    text = (source / "design.py").read_text("utf-8")
    (source / "design.py").write_text(text.replace('"SCLK": "SCK"', '"SCLK": "SKC"'), "utf-8")
    assert "rules check found" in written_from(source, tmp_path).stderr


def test_every_part_can_be_ordered():
    with (HARDWARE / "bom.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert all(row["maker"] and row["part_number"] for row in rows)
    assert sorted(name for row in rows for name in row["references"].split()) == sorted(PARTS)


def test_the_pico_s_pins_are_those_of_the_settings():
    settings = runpy.run_path(HARDWARE.parent / "settings.py")
    pins = {name[:-4]: value for name, value in settings.items() if name.endswith("_PIN")}
    assert (pins.pop("LED"), pins.pop("BATTERY")) == ("LED", 29)  # both are on the Pico itself
    assert {pin.net: int(pin.name[2:]) for pin in PARTS["A1"].pins if pin.name[:2] == "GP"} == pins
    assert not any(path.startswith("hardware") for path in firmware_files())


def test_only_the_two_isolators_reach_across_to_the_laptop_s_side():
    sides = {
        name: {pin.net.startswith("HOST") for pin in part.pins} for name, part in PARTS.items()
    }
    assert {PARTS[name].value for name in sides if len(sides[name]) > 1} == {"ADuM4160", "REM3"}
    assert sides["J4"] == {True}


def test_the_charger_can_be_fed_only_through_the_leads_own_socket():
    sockets = [part for name, part in PARTS.items() if name[0] == "J"]
    [socket] = (part for part in sockets if "CHARGE" in part.nets().values())
    assert set(patient_circuit.LEADS) < set(socket.nets().values())


def worst_ua(parts):
    require(shutil.which("ngspice"), "ngspice")
    faults = (changes for _, changes in patient_circuit.faults(parts))
    return max(patient_circuit.patient_current_ua(parts, changes) for changes in faults)


def test_her_current_is_within_the_limits_and_would_not_be_with_smaller_resistors():
    assert pytest.approx(worst_ua(PARTS), rel=0.02) == 1e6 * 3.3 / (69e3 * 1.2 + 600)
    assert worst_ua(PARTS) < 50
    assert patient_circuit.patient_current_ua(PARTS) < 10
    smaller = {n: p._replace(value="47k") if p.value == "68k" else p for n, p in PARTS.items()}
    assert worst_ua(smaller) > 50


def test_the_emulator_s_noise_is_the_simulated_one():
    require(shutil.which("ngspice"), "ngspice")
    lead_uv = patient_circuit.noise_uv(PARTS, (0.1, 250)) / 2**0.5
    assert _BELT_NOISE_UV[1] == pytest.approx(lead_uv, rel=0.02)
