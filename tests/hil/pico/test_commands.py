"""The commands that take --uf2, and the manual's first power-up on the emulated Pico 2."""

import json
import os
import struct
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.errors import BoardError, InputError
from fetalbelt.flash import flash
from fetalbelt.recording import read_recording
from fetalbelt.recording.results import read_results, read_summary
from fetalbelt.records.labels import write_labels
from fetalbelt.replay import replay
from fetalbelt.synthetic import generate

READING = ("--rate", 500, "--unit", "uV")


def fetalbelt(*arguments, exit_code=0):
    """The last line of JSON that it prints, or else the whole."""
    result = CliRunner().invoke(cli, [*map(str, arguments), "--json"])
    assert result.exit_code == exit_code, result.output
    is_stream = arguments[0] == "monitor"
    return json.loads(result.stdout.splitlines()[-1] if is_stream else result.stdout)


@contextmanager
def emulate(*arguments):
    command = [sys.executable, "-m", "fetalbelt", "emulate", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = process.stdout.readline().strip()
            assert port
            yield port
        finally:
            process.kill()


def appeared_ns(port):
    with suppress(FileNotFoundError):
        return os.lstat(port).st_mtime_ns


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    """A folder with 16 s of a clear fetus, and its labels."""
    folder, pregnancy = tmp_path_factory.mktemp("set"), generate(16, seed=1)
    table = {"header": "AECG1,AECG2,AECG3,AECG4", "delimiter": ",", "comments": ""}
    np.savetxt(folder / "clear.csv", pregnancy.record.samples_uv, **table)
    write_labels(folder / "clear.labels.csv", pregnancy.labels)
    return folder


@pytest.mark.timeout(1800)
def test_the_first_power_up_works_from_an_empty_file_system(uf2, labelled, tmp_path, wait_until):
    record = labelled / "clear.csv"
    with emulate("--uf2", uf2, "--empty") as port:
        with pytest.raises(InputError, match="leave out --uf2"):
            flash(port, uf2=uf2)
        flashed = fetalbelt("flash", "--port", port)
        assert (flashed["is_compiled"], flashed["hello"]["platform"]) == (True, "rp2")

        checks = fetalbelt("doctor", "--port", port, exit_code=1)["checks"]
        [fault] = [check for check in checks if check["remedy"]]
        assert "nobody" in fault["finding"].lower()

        fetalbelt("replay", record, *READING, "--port", port, "--out", tmp_path / "pico")
        fetalbelt("replay", record, *READING, "--out", tmp_path / "wasm")
        on_pico, on_wasm = (read_results(tmp_path / name) for name in ("pico", "wasm"))
        assert len(on_pico.beat_times_s("fetus1")) > 30
        assert on_pico.beat_times_s("fetus1") == pytest.approx(
            on_wasm.beat_times_s("fetus1"), abs=0.001
        )

        editor = "sed -i 's/^GAIN = 6/GAIN = 12/'"
        edit = [
            sys.executable,
            "-m",
            "mpremote",
            "connect",
            port,
            "edit",
            "settings.py",
            "+",
            "reset",
        ]
        before = appeared_ns(port)
        subprocess.run(edit, env=os.environ | {"EDITOR": editor}, check=True)
        wait_until(lambda: appeared_ns(port) not in (before, None), 120)

        fetalbelt("monitor", "--port", port, "--seconds", 2, "--out", tmp_path / "live")
    assert read_recording(tmp_path / "live").sessions[0].hello["gain"] == 12


def test_the_monitor_finds_the_same_run_again_when_the_cable_returns(
    uf2, stand_in_firmware, labelled, tmp_path
):
    feed = ("--record", labelled / "clear.csv", *READING, "--firmware", stand_in_firmware)
    with emulate("--uf2", uf2, *feed, "--unplug", 5, 7) as port:
        fetalbelt("monitor", "--port", port, "--seconds", 7, "--out", tmp_path)
    assert read_summary(tmp_path)["reconnections"] == 1
    assert len(read_recording(tmp_path).sessions) == 1


def test_the_monitor_boots_the_image_and_reports_load_and_heap(uf2, labelled, tmp_path):
    record = ("--record", labelled / "clear.csv", *READING)
    fetalbelt("monitor", "--uf2", uf2, *record, "--no-reference", "--out", tmp_path)
    summary = read_summary(tmp_path)
    assert (summary["board"], summary["platform"], summary["lost_frames"]) == ("uf2", "rp2", 0)
    assert summary["beat_counts"]["fetus1"] > 25
    assert 10 < summary["load_percent"] < summary["worst_second_load_percent"] < 80
    assert summary["heap_free_bytes"] > 100_000


def test_bench_scores_the_image(uf2, labelled):
    [case] = fetalbelt("bench", labelled, *READING, "--uf2", uf2)["sets"][str(labelled)]["records"]
    assert case["hearts"]["fetus1"]["beats"]["f1"] > 95
    assert (case["summary"]["board"], case["summary"]["retries"]) == ("uf2", 0)
    assert 1 < case["summary"]["cycles_per_instruction"] < 2


def test_a_known_cost_and_a_known_buffer_show_in_the_summary(uf2, spikes, own_firmware, tmp_path):
    plain = replay(spikes, tmp_path / "plain", uf2=uf2, firmware_dir=own_firmware).summary
    with (own_firmware / "belt/signal/pipeline.py").open("a") as file:
        file.write("""
import time
kept = bytearray(100_000)
def dear(self, counts, mask, push=Pipeline.push):
    time.sleep_ms(25)
    return push(self, counts, mask)
Pipeline.push = dear
""")
    dear = replay(spikes, tmp_path / "dear", uf2=uf2, firmware_dir=own_firmware).summary
    assert dear["load_percent"] - plain["load_percent"] == pytest.approx(10, abs=1.5)
    assert dear["heap_used_bytes"] - plain["heap_used_bytes"] == pytest.approx(100_000, abs=5000)


def test_the_adc_refuses_here_what_it_refuses_on_webassembly(uf2, spikes, own_firmware, tmp_path):
    driver = own_firmware / "belt/adc/ads129x.py"
    driver.write_text(driver.read_text().replace("phase=1", "phase=0"))
    with pytest.raises(BoardError, match=r"Pico 2 has ended.*mode"):
        replay(spikes, tmp_path / "out", uf2=uf2, firmware_dir=own_firmware)


@pytest.mark.parametrize(
    ("address", "exit_code", "cause"), [(0x10000000, 1, "MicroPython"), (0x20000000, 2, "not fit")]
)
def test_an_image_that_is_no_micropython_is_named(tmp_path, address, exit_code, cause):
    header = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, address, 256, 0, 1, 0xE48BFF59)
    (tmp_path / "zeros.uf2").write_bytes(header.ljust(512, b"\0"))
    arguments = ["emulate", "--uf2", str(tmp_path / "zeros.uf2"), "--empty", "--speed", "100"]
    result = CliRunner().invoke(cli, arguments)
    assert (result.exit_code, cause in result.stderr) == (exit_code, True), result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("emulate --uf2 nowhere.uf2", "no file"),
        ("emulate --unplug 1 2", "needs --uf2"),
        ("emulate --uf2 x.uf2 --unplug 2 1", "earlier first"),
        ("monitor --uf2 x.uf2 --port x", "each names a board"),
        ("bench --uf2 x.uf2 --method reference", "of one kind"),
    ],
)
def test_a_wrong_use_is_named(arguments, cause):
    result = CliRunner().invoke(cli, arguments.split())
    assert (result.exit_code, cause in result.stderr) == (2, True)
