import json
import os
import random
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.doctor import doctor
from fetalbelt.errors import BoardError, InputError
from fetalbelt.recording import read_recording
from fetalbelt.recording.results import read_results
from fetalbelt.records import Record
from fetalbelt.replay import replay
from fetalbelt.synthetic import generate
from fetalbelt_hil.emulator import EmulatedBoard
from fetalbelt_hil.port import LoopbackSocket

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def clean(spikes, stand_in_firmware, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return folder, replay(spikes, folder, firmware_dir=stand_in_firmware)


def write_csv(path, samples_uv):
    table = np.column_stack([np.arange(len(samples_uv)) / 500, samples_uv])
    names = ",".join(f"'AECG{n + 1}'" for n in range(samples_uv.shape[1]))
    header = f"'Elapsed time',{names}\n'seconds'" + ",'uV'" * samples_uv.shape[1]
    np.savetxt(path, table, "%.3f", ",", header=header, comments="")
    return path


def test_beats_and_rates_come_back_with_exact_times(clean):
    _, results = clean
    assert [beat.time_s for beat in results.beats] == pytest.approx(np.arange(21) / 2 + 0.0205)
    assert [beat.reported_s for beat in results.beats] == [*(np.arange(20) / 2 + 0.25), 10.1]
    assert results.rates[:2] == [
        (0.0, "mother", None, 0.0, "no_signal", 0.25),
        (0.0, "fetus1", 140.25, 0.6, "ok", 0.25),
    ]
    assert len(results.rates) == 2 * 41
    assert results.summary["beat_counts"] == {"mother": 0, "fetus1": 21}
    assert results.summary["platform"] == "webassembly"


def test_the_recording_holds_every_sample_and_makes_the_other_files_again(clean, spikes):
    folder, results = clean
    recording = read_recording(folder)
    np.testing.assert_allclose(recording.samples_uv, spikes.samples_uv, rtol=0, atol=0.024)
    np.testing.assert_allclose(recording.fetal_ecg_uv(), spikes.samples_uv[:, 0], rtol=0, atol=0.05)
    assert recording.results() == read_results(folder) == results


def test_a_damaged_line_gives_the_clean_result(clean, spikes, stand_in_firmware, tmp_path):
    def damage(seed, mean_gap_bytes):
        rng = random.Random(seed)
        gap = mean_gap_bytes

        def apply(data):
            nonlocal gap
            data = bytearray(data)
            while gap < len(data):
                old = data[gap : gap + 1]
                data[gap : gap + 1] = rng.choice([b"", old * 2, b"#", b"~", b"\nTraceback\r\n"])
                gap += rng.randrange(20, 2 * mean_gap_bytes)
            gap -= len(data)
            return bytes(data)

        return apply

    with EmulatedBoard(stand_in_firmware) as board:
        board.to_board, board.to_host = damage(1, 20_000), damage(2, 9_000)
        results = replay(spikes, tmp_path, port=board.port)
    assert results.summary["retries"] >= 8
    assert (results.beats, results.rates) == (clean[1].beats, clean[1].rates)
    assert np.array_equal(read_recording(tmp_path).samples_uv, read_recording(clean[0]).samples_uv)


def test_a_loopback_socket_serves_as_well_and_a_board_replays_twice(
    clean, spikes, stand_in_firmware, tmp_path
):
    with EmulatedBoard(stand_in_firmware, port=LoopbackSocket()) as board:
        other = replay(spikes, tmp_path / "aicf", port=board.port, canceller="aicf")
        assert other.rates[1].bpm == 99
        assert replay(spikes, tmp_path / "again", port=board.port).rates == clean[1].rates


def test_a_killed_board_is_an_error_and_what_came_before_is_kept(
    spikes, stand_in_firmware, tmp_path
):
    with EmulatedBoard(stand_in_firmware) as board:

        def kill(progress):
            if progress.done_s == 5:
                os.kill(board.pid, signal.SIGKILL)

        with pytest.raises(BoardError, match="has gone"):
            replay(spikes, tmp_path, port=board.port, on_progress=kill)
    assert read_recording(tmp_path).duration_s == 5
    assert read_results(tmp_path).summary["complete"] is False


def test_an_exception_in_the_pipeline_fails_the_replay_with_its_traceback(
    spikes, own_firmware, tmp_path
):
    with (own_firmware / "belt/signal/pipeline.py").open("a") as file:
        file.write("failures.extend([ZeroDivisionError('odd')] * 1000)\n")
    with pytest.raises(BoardError, match=r"(?s)pipeline\.py.*ZeroDivisionError: odd"):
        replay(spikes, tmp_path / "out", firmware_dir=own_firmware)


def test_firmware_that_cannot_start_shows_why_and_costs_no_old_results(
    spikes, own_firmware, tmp_path
):
    (own_firmware / "belt/signal/pipeline.py").write_text("import nothing_here\n")
    (tmp_path / "beats.csv").write_text("old")
    with pytest.raises(BoardError, match=r"(?s)does not run.*nothing_here"):
        replay(spikes, tmp_path, firmware_dir=own_firmware, overwrite=True)
    assert (tmp_path / "beats.csv").read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"canceller": "lms"}, "canceller"),
        ({"fetuses": 3}, "fetuses"),
        ({"port": "x", "image": "y"}, "--port"),
        ({"firmware_dir": "nowhere"}, r"no main\.py"),
        ({"image": __file__}, "no ELF"),
        ({"channels": ["a", "b"]}, "read_record"),
    ],
)
def test_bad_arguments_are_named(spikes, tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        replay(spikes, tmp_path, **arguments)


def test_the_command_prints_json_and_overwrites_only_when_asked(
    spikes, stand_in_firmware, tmp_path
):
    record = write_csv(tmp_path / "spikes.csv", spikes.samples_uv[:1000])
    command = ["replay", str(record), "--out", str(tmp_path / "out")]
    command += ["--firmware", str(stand_in_firmware), "--channels", "AECG1,AECG3"]
    summary = json.loads(CliRunner().invoke(cli, [*command, "--json"]).stdout)
    assert summary["channel_names"] == ["AECG1", "AECG3"]
    refused = CliRunner().invoke(cli, command)
    assert (refused.exit_code, "--overwrite" in refused.stderr) == (2, True)
    table = CliRunner().invoke(cli, [*command, "--overwrite"]).stdout
    assert table.splitlines()[2].split() == ["fetus1", "4", "140", "100.0"]


def test_cutting_a_record_short_changes_no_beat_that_was_already_sent(tmp_path):
    record = generate(25, seed=2).record
    whole = replay(record, tmp_path / "whole")
    cut = replay(Record.from_samples(record.samples_uv[:9100], 500), tmp_path / "cut")
    sent = [beat for beat in whole.beats if beat.reported_s <= 18]
    assert len(sent) > 30
    assert cut.beats[: len(sent)] == sent


def test_an_installed_wheel_replays_a_record_from_any_folder(tmp_path):
    site = tmp_path / "site"
    install = ["pip", "install", "--quiet", "--no-deps", "--no-compile", "--target", site, ROOT]
    subprocess.run([sys.executable, "-m", *install], check=True)
    write_csv(tmp_path / "belly.csv", generate(15, seed=2).record.samples_uv)
    # -S leaves out the checkout, which is on the path only through a .pth file.
    libraries = Path(np.__file__).parents[1]
    replayed = subprocess.run(
        [sys.executable, "-S", "-m", "fetalbelt", "replay", "belly.csv", "--out", "out", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": f"{site}{os.pathsep}{libraries}"},
        stdout=subprocess.PIPE,
        check=True,
    )
    assert json.loads(replayed.stdout)["beat_counts"]["mother"] > 10


def test_searches_that_ran_out_of_memory_reach_the_summary_a_warning_and_the_doctor(
    own_firmware, tmp_path
):
    with (own_firmware / "belt/signal/pipeline.py").open("a") as file:
        file.write("def short(self, counts):\n    self.searches_out_of_memory += 3\n")
        file.write("    return Findings()\nPipeline.flush = short\n")
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(0, 20, (5000, 2)))
    with EmulatedBoard(own_firmware) as board:
        for name in ("first", "second"):  # the board's total is 6 by then
            arguments = [str(tmp_path / "noise.npy"), "--rate", "500", "--unit", "uV", "--json"]
            arguments += ["--port", board.port, "--out", str(tmp_path / name)]
            result = CliRunner().invoke(cli, ["replay", *arguments])
            assert json.loads(result.stdout)["searches_out_of_memory"] == 3
            assert "ran out of memory in 3 of" in result.stderr
        [heap] = [check for check in doctor(board.port).checks if check.name == "heap"]
    assert "out of memory in 6 of" in heap.finding
    assert heap.remedy
