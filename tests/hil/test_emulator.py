import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import serial

from fetalbelt.device import Board
from fetalbelt.device.packing import unpack_counts
from fetalbelt.errors import BoardError, InputError
from fetalbelt.recording import Recorder, read_recording
from fetalbelt.synthetic import generate
from fetalbelt_hil import npm_package, wasm_package
from fetalbelt_hil.emulator import EmulatedBoard
from fetalbelt_hil.micropython import run_script
from shared_spec import messages
from shared_spec.framing import encode_frame

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def mpremote(port, *arguments):
    command = [sys.executable, "-u", "-m", "mpremote", "connect", port, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def test_a_script_runs_on_micropython_with_ulab_and_its_errors_are_raised():
    source = "import sys, ulab; print(sys.implementation.name, open('f').read(), ulab.__version__)"
    assert run_script(source, {"f": b"text"}).startswith("micropython text 6.")
    with pytest.raises(BoardError, match=r"(?s)line 2.*ZeroDivisionError"):
        run_script("pass\n1 / 0")


def test_a_record_fed_to_the_adc_gives_its_samples_and_its_fetal_beats(tmp_path):
    pregnancy = generate(40, seed=2)
    chunks = pregnancy.record.chunks()
    with EmulatedBoard(electrodes_uv=chunks, speed=5) as emulated, Board(emulated.port) as board:
        joined_s = board.hello["received_samples"] / 500
        with Recorder(tmp_path) as recorder:
            while joined_s + recorder.duration_s < 35:
                recorder.add(board.receive())
    recording = read_recording(tmp_path)
    start = round(joined_s * 500)
    expected = pregnancy.record.samples_uv[start : start + 10_000]
    np.testing.assert_allclose(recording.samples_uv[:10_000], expected, rtol=0, atol=0.024)
    found = recording.results().beat_times_s("fetus1") + joined_s
    true = [time_s for time_s in pregnancy.beat_times_s["fetus1"] if 15 < time_s < 30]
    assert np.mean([np.min(np.abs(found - time_s)) < 0.05 for time_s in true]) > 0.9


def test_a_record_loops_and_unwired_channels_are_detached(stand_in_firmware):
    chunks = [np.column_stack([np.arange(200.0), np.zeros(200)])]
    with (
        EmulatedBoard(stand_in_firmware, electrodes_uv=chunks, speed=5) as emulated,
        Board(emulated.port) as board,
    ):
        blocks = []
        while len(blocks) < 5:
            blocks += [m for _, m in board.receive() if isinstance(m, messages.Samples)]
    lead_uv = unpack_counts(blocks[-1].data, 4)[:, 0] * board.hello["microvolts_per_count"]
    assert lead_uv == pytest.approx((blocks[-1].first_sample + np.arange(125)) % 200, abs=0.03)
    assert blocks[-1].unusable_mask == 0b1100


@pytest.mark.parametrize("is_mid_frame", [False, True])
def test_ctrl_c_reaches_the_prompt_and_a_host_brings_the_firmware_back(
    stand_in_firmware, is_mid_frame
):
    with EmulatedBoard(stand_in_firmware) as emulated:
        with Board(emulated.port) as board:
            board.start(1 if is_mid_frame else 0)
        with serial.Serial(emulated.port, timeout=20) as line:
            line.write(
                encode_frame(messages.to_frame(messages.Replay(0, 4, 0, bytes(120)), 0))[:50]
            )
            time.sleep(0.1)
            line.write(b"\x03\r")
            assert b"KeyboardInterrupt" in line.read_until(b">>> ")
            line.write(b"import time; time.sleep(20); print(6 * 7)\r")
            assert line.read_until(b"42").endswith(b"42")
        with Board(emulated.port) as board:
            assert (board.hello["state"], board.hello["reset_cause"]) == ("live", "power")


def test_mpremote_runs_code_and_copies_files_while_the_firmware_runs(stand_in_firmware, tmp_path):
    (tmp_path / "settings.py").write_text("GAIN = 12\n")
    with EmulatedBoard(stand_in_firmware) as emulated:
        Board(emulated.port).close()
        copy = ["cp", tmp_path / "settings.py", ":settings.py", "+", "cp", tmp_path / "settings.py"]
        printed = mpremote(
            emulated.port, *copy, ":new.py", "+", "exec", "print(6 * 7)", "+", "reset"
        )
        assert printed.split()[-1] == "42"
        with Board(emulated.port) as board:
            assert board.hello["gain"] == 12


def test_the_watchdog_resets_a_hung_board(own_firmware):
    watchdog = own_firmware / "belt/system/watchdog.py"
    watchdog.write_text(watchdog.read_text().replace("_TIMEOUT_MS = 8000", "_TIMEOUT_MS = 2500"))
    with (own_firmware / "belt/signal/pipeline.py").open("a") as file:
        file.write("def hang(*_):\n while 1: pass\nPipeline.flush = hang\n")
    with EmulatedBoard(own_firmware) as emulated, Board(emulated.port, patience_s=30) as board:
        board.start(1)
        board.request(messages.Replay(0, 4, 0, bytes(1500)))
        with pytest.raises(BoardError, match="reset"):
            board.request(messages.Flush())
        assert board.hello["reset_cause"] == "watchdog"


@needs_proc
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_behind_even_by_a_hung_board(how, own_firmware, wait_until):
    (own_firmware / "main.py").write_text("print('spinning')\nwhile 1: pass\n")
    command = [sys.executable, "-m", "fetalbelt", "emulate", "--firmware", own_firmware]

    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would not

    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=hear_ctrl_c) as process:
        port = Path(process.stdout.readline().decode().strip())
        [node] = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        assert port.is_char_device()
        time.sleep(0.7)
        assert is_running(node)
        process.send_signal(how)
    assert process.returncode == (0 if how == signal.SIGINT else -how)
    wait_until(lambda: not is_running(node))


def test_being_offline_is_explained(tmp_path, monkeypatch):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        for name in [name for name in os.environ if name.lower().startswith("npm_config_")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("npm_config_registry", f"http://127.0.0.1:{unanswered.getsockname()[1]}")
        monkeypatch.setenv("npm_config_noproxy", "127.0.0.1")
        monkeypatch.setenv("npm_config_userconfig", str(tmp_path / "npmrc"))
        monkeypatch.setenv("npm_config_cache", str(tmp_path / "npm"))
        monkeypatch.setenv("FETALBELT_CACHE", str(tmp_path / "cache"))
        with pytest.raises(InputError, match=r"ECONNREFUSED.*offline"):
            EmulatedBoard()


def test_a_download_with_the_wrong_hash_is_not_installed(tmp_path, monkeypatch):
    def fetch(_package, scratch):
        (scratch / "package.tgz").write_bytes(b"something else")
        return scratch / "package.tgz"

    monkeypatch.setenv("FETALBELT_CACHE", str(tmp_path))
    monkeypatch.setattr(npm_package, "_fetch", fetch)
    with pytest.raises(InputError, match="pinned hash"):
        wasm_package.package_dir()
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_two_first_uses_at_once_both_get_the_whole_package(tmp_path, monkeypatch):
    usual = wasm_package.package_dir()
    monkeypatch.setenv("FETALBELT_CACHE", str(tmp_path))
    monkeypatch.setenv("npm_config_prefer_offline", "true")
    with ThreadPoolExecutor() as pool:
        [folder] = set(pool.map(lambda _: wasm_package.package_dir(), range(2)))
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {
        name: (usual / name).read_bytes() for name in ("micropython.mjs", "micropython-ulab.wasm")
    }
