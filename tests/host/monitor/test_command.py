import json
import re
import signal
import subprocess
import sys
import webbrowser
from threading import Event

import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.extract import extract
from fetalbelt.recording import read_recording
from fetalbelt.recording.results import read_results
from fetalbelt.replay import replay
from fetalbelt.scoring import score_beats


def run(*arguments):
    return CliRunner().invoke(cli, ["monitor", *map(str, arguments)])


def start(board, folder, **options):
    command = ["monitor", "--port", board.port, "--out", folder, "--json", "--no-reference"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "fetalbelt", *command], **pipes, **options)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The real firmware, on the emulated board."""
    folder = tmp_path_factory.mktemp("demo")
    result = run("--demo", "--speed", 10, "--seconds", 30, "--json", "--out", folder)
    assert result.exit_code == 0, result.output
    return folder, [json.loads(line) for line in result.stdout.splitlines()]


def test_the_demo_prints_the_beats_that_it_records_and_shows_both_rates(demo):
    folder, events = demo
    assert (events[0]["type"], events[-1]["type"]) == ("start", "end")
    printed_s = [event["time_s"] for event in events if event["type"] == "beat"]
    assert printed_s == [beat.time_s for beat in read_results(folder).beats]
    hearts = [event for event in events if event["type"] == "status"][-1]["hearts"]
    assert hearts["fetus1"]["bpm"] == pytest.approx(138, abs=12)
    assert hearts["mother"]["bpm"] == pytest.approx(78, abs=10)
    # The first whole block past 30 s, of an ADC that is 0.4% fast.
    assert read_results(folder).summary["duration_s"] == pytest.approx(121 * 125 / 502, abs=0.005)


@pytest.mark.parametrize("again", [replay, extract])
def test_a_recording_can_be_replayed_and_extracted(demo, again, tmp_path):
    live_s = read_results(demo[0]).beat_times_s()
    assert score_beats(live_s, again(demo[0], tmp_path).beat_times_s()).sensitivity > 95


def test_a_record_is_played_to_its_end_but_never_over_itself(demo, tmp_path):
    playing = "--record", demo[0], "--speed", 20, "--no-browser", "--no-reference"
    refused = run(*playing, "--out", demo[0], "--overwrite")
    assert (refused.exit_code, "its own input" in refused.stderr) == (2, True)
    assert run(*playing, "--channels", "Abdomen_1,Abdomen_3", "--out", tmp_path).exit_code == 0
    recording = read_recording(tmp_path)
    assert (recording.duration_s, recording.channel_names) == (30.25, ("Abdomen_1", "Abdomen_3"))


def test_by_default_it_opens_the_page_and_records_to_a_dated_folder(board, tmp_path, monkeypatch):
    opened, has_opened = [], Event()
    monkeypatch.setattr(webbrowser, "open", lambda url: (opened.append(url), has_opened.set()))
    monkeypatch.chdir(tmp_path)
    result = run("--port", board.port, "--seconds", 8, "--no-reference")
    assert has_opened.wait(30)
    assert f"The page is at {opened[0]}" in result.stdout
    assert "Fetus 1 138 bpm (90%)   Mother  78 bpm (90%)" in result.stdout
    [folder] = (tmp_path / "out").iterdir()
    assert re.fullmatch(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d", folder.name)


def test_a_recording_is_replaced_only_when_that_is_asked_for(board, tmp_path):
    arguments = "--port", board.port, "--no-browser", "--no-reference", "--out", tmp_path / "out"
    run(*arguments, "--seconds", 2)
    refused = run(*arguments, "--seconds", 1)
    assert (refused.exit_code, "--overwrite" in refused.stderr) == (2, True)
    assert read_recording(tmp_path / "out").duration_s == 2
    assert run(*arguments, "--seconds", 1, "--overwrite").exit_code == 0
    assert read_recording(tmp_path / "out").duration_s == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--demo", "--record", "x"], "not both"),
        (["--channels", "a,b"], "--record"),
        (["--speed", "2"], "emulated board"),
        (["--seconds", "nan"], "cannot last"),
        (["--range-bpm", "160", "110"], "below the high"),
        ([], "no port"),
    ],
)
def test_bad_usage_is_named(arguments, cause, tmp_path):
    result = run("--port", tmp_path / "absent", "--out", tmp_path / "out", *arguments)
    assert (result.exit_code, cause in result.stderr) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_all_that_was_shown_opens_however_the_program_ends(board, tmp_path, how):
    with start(board, tmp_path / "out") as process:
        beat = next(e for e in map(json.loads, process.stdout) if e["type"] == "beat")
        process.send_signal(how)
        last_line = process.stdout.read().splitlines()[-1:]
        assert process.stderr.read() == ""
    recording = read_recording(tmp_path / "out")
    assert recording.duration_s >= beat["reported_s"]
    assert beat["time_s"] in recording.results().beat_times_s(beat["heart"])
    if how != signal.SIGKILL:
        assert (process.returncode, json.loads(last_line[0])["type"]) == (0, "end")


def test_a_full_disk_is_named_and_what_fitted_opens(board, tmp_path):
    def limit_files():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    with start(board, tmp_path / "out", preexec_fn=limit_files) as process:
        out, errors = process.communicate()
    assert process.returncode == 2
    assert re.fullmatch(r"Error: .*cannot be written.*is kept\.\n", errors)
    reached_s = json.loads(out.splitlines()[-1])["time_s"]
    assert read_recording(tmp_path / "out").duration_s >= max(5, reached_s - 1)
