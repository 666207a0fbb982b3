"""What an emulated belt has in common with a real one: a wrong clock, hum, the ADC's filter."""

import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.device import Board
from fetalbelt.device.packing import unpack_counts
from fetalbelt.doctor import doctor
from fetalbelt.errors import InputError
from fetalbelt_hil.emulator import EmulatedBoard
from fetalbelt_hil.losses import Loss
from shared_spec import messages


def listen(firmware, record_uv, **options):
    """Three seconds of the ADC's samples in µV, and their indices."""
    with (
        EmulatedBoard(firmware, electrodes_uv=[record_uv], speed=8, **options) as emulated,
        Board(emulated.port) as board,
    ):
        blocks = []
        while len(blocks) < 12:
            blocks += [m for _, m in board.receive() if isinstance(m, messages.Samples)]
    counts = np.vstack([unpack_counts(block.data, 4) for block in blocks])
    indices = np.concatenate([block.first_sample + np.arange(125) for block in blocks])
    return counts * board.hello["microvolts_per_count"], indices


def tones(time_s):
    return 1000 * np.sin(2 * np.pi * np.outer(time_s, [2, 30, 100, 200])) + [0, 300e3, -300e3, 0]


@pytest.mark.parametrize("clock_error", [-0.0173, 0.02])
def test_a_looped_record_plays_in_true_time_whatever_the_adcs_clock(stand_in_firmware, clock_error):
    found_uv, indices = listen(
        stand_in_firmware, tones(np.arange(250) / 500), clock_error=clock_error
    )
    true_s = indices / (500 * (1 + clock_error))
    assert np.abs(found_uv - tones(true_s))[indices > 20].max() < 1


def test_the_filter_delays_by_a_period_and_a_half(stand_in_firmware):
    hz = np.array([2, 30, 60, 100])
    record_uv = 1000 * np.sin(2 * np.pi * np.outer(np.arange(250) / 500, hz))
    found_uv, indices = listen(stand_in_firmware, record_uv, clock_error=0.01, sinc_filter=True)
    due_uv = 1000 * np.sinc(hz / 505) ** 3 * np.sin(2 * np.pi * np.outer((indices - 1.5) / 505, hz))
    assert np.abs(found_uv - due_uv)[indices > 20].max() < 10


def test_electrodes_come_off_and_return_at_their_true_times(stand_in_firmware):
    off = [Loss("2", 2.0, 2.2), "reference:2.4:2.5"]
    found_uv, indices = listen(stand_in_firmware, np.zeros((99, 4)), clock_error=0.02, off=off)
    reference_off = list(range(1224, 1275))
    assert indices[found_uv[:, 0] > 1].tolist() == reference_off
    assert indices[found_uv[:, 1] > 1].tolist() == [*range(1020, 1122), *reference_off]


def test_hum_has_its_true_frequency_and_no_jump_where_the_record_loops(stand_in_firmware):
    found_uv, indices = listen(
        stand_in_firmware, np.zeros((333, 4)), clock_error=0.01, hum_uv=200, mains_hz=60.1
    )
    waves = np.exp(2j * np.pi * 60.1 * np.outer(indices / 505, range(1, 6)))
    basis = np.hstack([waves.real, waves.imag])
    weights = np.linalg.lstsq(basis, found_uv)[0]
    assert np.abs(found_uv - basis @ weights).max() < 0.1
    fundamental, _, third, _, _ = weights[:5] + 1j * weights[5:]
    assert abs(fundamental[0]) == pytest.approx(200, abs=0.1)
    assert all(20 < abs(other) < 190 for other in fundamental[1:])
    assert np.abs(np.angle(fundamental[1:] / fundamental[0])).min() > 0.5
    assert abs(third[0]) > 5


@pytest.mark.parametrize(
    "wrong",
    [
        {"clock_error": 2},
        {"clock_error": np.nan},
        {"hum_uv": -1},
        {"mains_hz": np.inf},
        {"off": ["leg"]},
        {"off": ["1:soon"]},
        {"off": ["1:5:2"]},
    ],
)
def test_an_impossible_room_is_refused(wrong):
    with pytest.raises(InputError, match="must be"):
        EmulatedBoard(**wrong)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("emulate --off reference", "needs --record"),
        ("emulate --clock-error-percent 40", "within ±10%, not 40.0%"),
        ("monitor --hum-uv 5", "--hum-uv is for an emulated board"),
    ],
)
def test_a_flag_that_cannot_apply_is_named(arguments, cause):
    result = CliRunner().invoke(cli, arguments.split())
    assert (result.exit_code, cause in result.stderr) == (2, True)


def test_emulate_has_a_belts_flaws_by_default(stand_in_firmware, tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(0, 2, (5000, 4)))
    command = [sys.executable, "-m", "fetalbelt", "emulate", "--firmware", stand_in_firmware]
    command += ["--record", tmp_path / "noise.npy", "--rate", "500", "--unit", "uV", "--speed", "8"]
    with subprocess.Popen([*command, "--off", "2"], stdout=subprocess.PIPE, text=True) as process:
        try:
            checks = doctor(process.stdout.readline().strip()).checks
        finally:
            process.kill()
    findings = {check.name: check.finding for check in checks}
    assert findings["clock"].startswith("0.40% fast")
    assert findings["mains"] == "up to 95 µV of hum at 50.0 Hz"  # of 100, behind the filter
    assert findings["electrode 2"] == "detached"
