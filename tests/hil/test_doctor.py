import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.device.firmware import firmware_files
from fetalbelt.doctor import doctor
from fetalbelt.doctor.belt import check_clock
from fetalbelt.doctor.electrodes import check_electrodes
from fetalbelt.synthetic import Noise, generate
from fetalbelt_hil.emulator import EmulatedBoard
from shared_spec import messages

NOISE_UV = np.random.default_rng(0).normal(0, 1, (1000, 4))


def faults(diagnosis):
    return {check.name: check.finding for check in diagnosis.checks if check.remedy}


def test_a_sound_belt_passes_and_measures_afterwards():
    with EmulatedBoard(electrodes_uv=generate(10).record.chunks(), speed=4) as board:
        result = CliRunner().invoke(cli, ["doctor", "--port", board.port, "--json"])
    report = json.loads(result.stdout)
    findings = {check["name"]: check["finding"] for check in report["checks"]}
    assert (result.exit_code, report["passed"], report["hello"]["state"]) == (0, True, "live")
    assert findings["ADC"] == "ADS1294 (ID 0x90), gain 6"
    assert findings["test signal"].startswith("±1000, 1000, 1000, 1000 µV, an edge every 128")


@pytest.mark.parametrize(
    ("electrodes_uv", "expected"),
    [
        (NOISE_UV * [2, np.nan, 50, 0], {2: "detached", 3: "noise 2", 4: "flat"}),
        (
            NOISE_UV
            + np.outer(np.sin(np.arange(1000) * np.pi / 5), [2500, 0, 0, 0])
            + [0, 500e3, 300e3, 0],
            {1: "mains 2500 µV", 2: "saturated"},
        ),
    ],
)
def test_each_bad_electrode_is_named(stand_in_firmware, electrodes_uv, expected):
    with EmulatedBoard(stand_in_firmware, electrodes_uv=[electrodes_uv], speed=4) as board:
        found = faults(doctor(board.port))
    assert list(found) == [f"electrode {number}" for number in expected]
    for number, finding in expected.items():
        assert finding in found[f"electrode {number}"]


@pytest.mark.parametrize(
    ("settings", "line", "remedy"),
    [
        (b"GAIN = 7", "FAULT  settings     settings.py: GAIN is 7", "mpremote edit"),
        (b"CS_PIN = 13", "FAULT  ADC          no ADS129x answers", "wires"),
    ],
)
def test_a_belt_that_cannot_measure_exits_1_with_the_remedy(
    stand_in_firmware, settings, line, remedy
):
    files = firmware_files(stand_in_firmware) | {"settings.py": settings}
    with EmulatedBoard(files=files) as board:
        result = CliRunner().invoke(cli, ["doctor", "--port", board.port])
    assert result.exit_code == 1
    assert remedy in result.stdout.partition(line)[2]


def test_a_wrong_sampling_rate_shows_in_the_test_signal(own_firmware):
    driver = own_firmware / "belt/adc/ads129x.py"
    driver.write_text(driver.read_text().replace("500_SPS = const(0x06)", "500_SPS = const(0x05)"))
    with EmulatedBoard(own_firmware, electrodes_uv=[NOISE_UV], speed=4) as board:
        assert "an edge every 256" in faults(doctor(board.port))["test signal"]


@pytest.mark.parametrize(
    ("channels", "record", "off", "expected"),
    [
        (4, None, [], {"electrodes": "detached: nobody is attached"}),
        (4, [NOISE_UV], ["reference", "3"], {"reference": "detached", "electrode 3": "detached"}),
        (2, [NOISE_UV], ["right-leg"], {"right leg": "detached"}),
        (3, [NOISE_UV + 300e3], ["1"], {"electrode 1": "detached"}),
    ],
)
def test_only_what_is_off_is_named(stand_in_firmware, channels, record, off, expected):
    files = firmware_files(stand_in_firmware) | {"settings.py": b"CHANNELS = %d" % channels}
    with EmulatedBoard(files=files, electrodes_uv=record, off=off, speed=8) as board:
        assert faults(doctor(board.port)) == expected


@pytest.mark.parametrize(
    ("rate_hz", "finding", "is_fault"),
    [(510.0, "2.00% fast", False), (489.0, "2.20% slow", True), (None, "not measured", False)],
)
def test_a_clock_is_a_fault_only_beyond_the_data_sheet(rate_hz, finding, is_fault):
    check = check_clock({} if rate_hz is None else {"measured_rate_hz": rate_hz})
    assert check.finding.startswith(finding)
    assert bool(check.remedy) == is_fault


def test_the_clock_and_the_hums_true_frequency_are_told_apart(stand_in_firmware):
    room = {"clock_error": -0.018, "hum_uv": 300, "mains_hz": 60.2}
    with EmulatedBoard(stand_in_firmware, electrodes_uv=[NOISE_UV], speed=8, **room) as board:
        diagnosis = doctor(board.port)
    findings = {check.name: check.finding for check in diagnosis.checks}
    assert diagnosis.passed
    assert findings["clock"].startswith("1.80% slow")
    assert findings["mains"] == "up to 300 µV of hum at 60.2 Hz"


@pytest.mark.parametrize(
    ("hum_uv", "hz"), [(20, 50.25), (300, 48.5), (300, 58.2), (1900, 51.5), (1900, 61.8)]
)
def test_hum_is_not_taken_for_noise(hum_uv, hz):
    def figures(samples_uv):
        checks = list(check_electrodes(samples_uv, messages.Health(*[0] * 13), 500.0))
        assert not any(check.remedy for check in checks)
        text = " ".join(check.finding for check in checks)
        return np.array(re.findall(r"noise (\S+) µV, mains (\S+) µV", text), dtype=float).T

    leads_uv, shares = (
        generate(3, noise=Noise(mains_uv=0)).record.samples_uv,
        np.array([1, 0.5, 0.8, 0.3]),
    )
    angles = 2 * np.pi * hz * np.arange(1500)[:, None] / 500 + np.arange(4)
    wave = sum(size * np.sin(n * angles) for n, size in enumerate([1, 0.05, 0.2, 0.03, 0.1], 1))
    noise_uv, mains_uv = figures(leads_uv + hum_uv * shares * wave)
    assert noise_uv == pytest.approx(figures(leads_uv)[0], rel=0.15)
    assert mains_uv == pytest.approx(hum_uv * shares, rel=0.02, abs=3)
