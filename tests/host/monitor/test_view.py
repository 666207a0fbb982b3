"""`fetalbelt view`: a finished recording, its corrections, and the page in real Chromium."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import numpy as np
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

import fetalbelt
from fetalbelt.cli.app import cli
from fetalbelt.monitor import Monitor, _hourly_activity
from fetalbelt.monitor._viewing import Viewer
from fetalbelt.recording import Recorder, read_recording
from fetalbelt.recording._corrections import corrected, read_corrections
from fetalbelt.recording._windows import Windows
from tools.mock_board import MockBoard

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    if not hasattr(os, "openpty"):
        pytest.skip("the mock board needs a pseudo-terminal")
    parent = tmp_path_factory.mktemp("recorded")
    with (
        MockBoard(parent / "port", speed=8) as board,
        Monitor(parent / "out", port=board.port, duration_s=150, reference=False) as monitor,
    ):
        monitor.mark("as recorded")
        board.speed = 200
        list(monitor.events())
    return monitor.folder


@pytest.fixture
def folder(recorded, tmp_path):
    return Path(shutil.copytree(recorded, tmp_path / "out"))


def ask(viewer, route, order=None):
    body, headers = order and json.dumps(order).encode(), {"Content-Type": "application/json"}
    try:
        with urlopen(Request(viewer.url + route, body, headers), timeout=60) as answer:
            return json.loads(answer.read() or "null")
    except HTTPError as error:
        return error.read().decode()


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)))


def test_beats_artefacts_and_events_are_corrected_beside_the_recording(folder, open_page, tmp_path):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    results = fetalbelt.read_results(folder)
    found_s = results.beat_times_s()
    with Viewer(folder) as viewer:
        page = open_page(viewer.url)
        expect(page.locator("#waves")).to_have_attribute("aria-label", re.compile("beats of"))
        expect(page.locator("#uterus")).to_have_attribute("aria-label", re.compile("shown: 1$"))
        box, count = page.locator("#waves").bounding_box(), page.locator("#corrected")
        marks_y = box["y"] + 14 + (box["height"] - 29) * 4 / 5.8 + 5

        def x_of(time_s):
            return box["x"] + 62 + time_s / 10 * (box["width"] - 124)

        def drag(from_s, to_s, y):
            page.mouse.move(x_of(from_s), y)
            page.mouse.down()
            page.mouse.move(x_of(to_s), y)
            page.mouse.up()

        page.mouse.click(x_of(found_s[2]), marks_y)
        expect(page.locator("#fetus1 .bpm")).to_have_text("138")
        page.get_by_role("button", name="Remove beat").dblclick()
        expect(count).to_have_text("0 added, 1 removed, 0 artefact")
        expect(page.locator("#fetus1 .bpm")).not_to_have_text("138")
        drag(found_s[6], found_s[6] + 0.1, marks_y)
        expect(count).to_have_text("1 added, 2 removed, 0 artefact")
        page.mouse.click(x_of(found_s[10] + 0.2), marks_y)
        page.keyboard.press("a")
        expect(count).to_have_text("2 added, 2 removed, 0 artefact")
        drag(8, 9.5, box["y"] + 40)
        page.keyboard.press("x")
        expect(count).to_have_text("2 added, 2 removed, 1 artefact")
        expect(page.locator("#fetus1 .reason")).to_contain_text("No rate at")
        page.keyboard.press("u")
        expect(count).to_have_text("2 added, 2 removed, 0 artefact")
        drag(8, 9.5, box["y"] + 40)
        page.keyboard.press("x")
        page.locator("#note").fill("afterwards")
        page.keyboard.press("Enter")
        expect(page.locator("#event-list .text")).to_have_text(["as recorded", "afterwards"])
        page.keyboard.press("v")
        page.locator("#event-list .remove").first.click()
        expect(page.locator("#event-list .text")).to_have_text(["afterwards"])
        with page.expect_download() as download:
            page.get_by_role("link", name="Export as labels").click()
        download.value.save_as(tmp_path / "saved.csv")
        shown_bpm = ask(viewer, "history?first=0&count=400")["fetus1"]
        assert page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [
            1280,
            640,
        ]

    assert {path: path.read_bytes() for path in before} == before
    assert read_recording(folder).events == [(pytest.approx(8.75, abs=0.1), "afterwards")]
    [(start_s, stop_s)] = read_corrections(folder).artefacts_s
    assert (start_s, stop_s) == pytest.approx((8, 9.5), abs=0.1)
    wanted_s = np.sort([*np.delete(found_s, [2, 6]), found_s[6] + 0.1, found_s[10] + 0.2])
    wanted_s = wanted_s[(wanted_s < start_s) | (wanted_s > stop_s)]
    mended = corrected(results, folder)
    assert mended.beat_times_s() == pytest.approx(wanted_s, abs=0.015)
    times_s, bpm = mended.rate_trace()
    assert np.array(shown_bpm)[(4 * times_s[:300]).astype(int)] == pytest.approx(
        np.nan_to_num(bpm[:300])
    )

    assert run("view", folder, "--export-labels", tmp_path / "labels.csv").exit_code == 0
    assert (tmp_path / "labels.csv").read_bytes() == (tmp_path / "saved.csv").read_bytes()
    assert "already exists" in run("view", folder, "--export-labels", folder / "beats.csv").stderr
    for flags, errors in (([], 2), (["--corrected"], 0)):
        scored = run("score", folder, "--labels", tmp_path / "labels.csv", "--json", *flags)
        beats = json.loads(scored.stdout)["hearts"]["fetus1"]["beats"]
        assert (beats["false_positives"], beats["false_negatives"]) == (errors, errors)


def test_a_days_overview_comes_in_seconds_and_leads_to_any_moment(tmp_path, open_page):
    steps = np.arange(24 * 3600 * 4)
    rates = (f"{n / 4},fetus1,{90 if n // 14_400 == 18 else 140},1\n" for n in steps)
    (tmp_path / "rates.csv").write_text("time_s,heart,bpm,quality\n" + "".join(rates))
    beats = (f"{time_s:.4f},fetus1,1\n" for time_s in np.arange(0, 86_400, 0.4))
    (tmp_path / "beats.csv").write_text("time_s,heart,quality\n" + "".join(beats))
    began_s = time.process_time()
    with Viewer(tmp_path) as viewer:
        page = open_page(viewer.url)
        expect(page.locator("#elapsed")).to_have_text("24:00:00")
        width = page.locator("#overview").bounding_box()["width"] - 100
        page.locator("#overview").click(position={"x": 38 + width * 18.5 / 24, "y": 20})
        expect(page.locator("#fetus1 .bpm")).to_have_text("90")
        expect(page.locator("#strip")).to_have_attribute("aria-label", re.compile(r"from 18:.*\d$"))
        page.keyboard.press("End")
        expect(page.locator("#strip")).to_have_attribute("aria-label", re.compile("to 24:00:00$"))
    assert time.process_time() - began_s < 5


def test_corrections_that_make_no_sense_are_refused_and_store_nothing(folder):
    beat_s = fetalbelt.read_results(folder).beat_times_s()[9]
    refused = {
        "has a beat 50 ms": {"action": "add", "heart": "fetus1", "time_s": beat_s + 0.05},
        "no beat at": {"action": "remove", "heart": "fetus1", "time_s": beat_s + 0.05},
        "not in the recording": {
            "action": "move",
            "heart": "fetus1",
            "time_s": beat_s,
            "to_s": 1e9,
        },
        "no correction": {"action": "add", "heart": "fetus2", "time_s": 1},
        "needs a stretch": {"action": "artefact", "time_s": 1, "to_s": 1},
        "nothing to undo": {"action": "undo"},
    }
    with Viewer(folder) as viewer:
        for cause, order in refused.items():
            assert cause in ask(viewer, "correct", order)
        assert "no such event" in ask(viewer, "event", {"time_s": 99, "text": None})
    assert not (folder / "corrections.json").exists()


def test_two_viewers_keep_each_others_work_and_a_new_recording_sets_it_aside(folder):
    with Viewer(folder) as one, Viewer(folder) as other:
        ask(one, "correct", {"action": "artefact", "time_s": 1, "to_s": 2})
        ask(other, "correct", {"action": "artefact", "time_s": 5, "to_s": 4})
        assert "nothing to undo" in ask(one, "correct", {"action": "undo"})
    assert read_corrections(folder).artefacts_s == [(1, 2), (4, 5)]
    stored = (folder / "corrections.json").read_bytes()
    with Recorder(folder, overwrite=True):
        assert read_corrections(folder).artefacts_s == []
    assert (folder / "corrections-replaced-1.json").read_bytes() == stored


@pytest.mark.parametrize("kept", [None, 0.5], ids=["gone", "cut short"])
def test_tables_that_a_crash_has_damaged_show_no_false_loss(folder, kept):
    lines = (folder / "rates.csv").read_text().splitlines(keepends=True)
    (folder / "rates.csv").unlink()
    if kept:
        (folder / "rates.csv").write_text("".join(lines[: int(kept * len(lines))]))
    with Viewer(folder) as viewer:
        deadline = time.monotonic() + 30
        while ask(viewer, "history?first=560&count=1")["fetus1"] != [138]:
            assert time.monotonic() < deadline
            time.sleep(0.1)


def test_the_uterus_read_by_the_hour_is_the_one_read_whole(recorded, monkeypatch):
    monkeypatch.setattr(_hourly_activity, "_HOUR_S", 50)
    monkeypatch.setattr(_hourly_activity, "_HOUR_STEPS", 200)
    windows, hourly = Windows(recorded / "recording.fbr"), _hourly_activity.HourlyActivity()
    windows.skim()
    assert hourly.read_hour(windows, 70, lambda: True) == (50, 99)
    while hourly.read_hour(windows, 70, lambda: True):
        pass
    whole = fetalbelt.analysis.uterine_activity(read_recording(recorded).samples_uv)
    np.testing.assert_allclose(hourly.trace(30, 500), whole.trace[30:530], atol=0.006)
    assert hourly.facts(150) == {"contractions": [whole.contractions[0]._asdict()], "reasons": []}


def test_a_folder_from_extract_shows_its_fetal_ecg_and_beats(tmp_path):
    results = fetalbelt.extract(fetalbelt.generate(20).record, tmp_path)
    with Viewer(tmp_path) as viewer:
        signals = ask(viewer, "signals?first=0&count=5000")
        assert ask(viewer, "signals?first=99000&count=5")["uv"]["fetus1"] == [None] * 5
    ecg_uv, beats_s = np.abs(signals["uv"]["fetus1"]), results.beat_times_s()[:20]
    assert signals["beats_s"]["fetus1"][:20] == pytest.approx(beats_s, abs=1e-4)
    assert np.median(ecg_uv[np.rint(500 * beats_s).astype(int)]) > 5 * np.median(ecg_uv)


def test_what_is_no_results_folder_is_refused(tmp_path):
    assert "There is no recording.fbr or beats.csv" in run("view", tmp_path).stderr
    (tmp_path / "recording.fbr").write_text("hello")
    result = run("view", tmp_path)
    assert (result.exit_code, "not a fetalbelt recording" in result.stderr) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_command_serves_what_the_first_release_recorded_until_it_is_stopped():
    released = Path(__file__).parents[2] / "released/0.1.0/live"
    command = [sys.executable, "-m", "fetalbelt", "view", released, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as viewer:
        try:
            viewer.url = (viewer.stdout.readline() + viewer.stdout.readline()).split()[-1]
            assert np.isfinite(ask(viewer, "signals?first=500&count=100")["uv"]["1"]).all()
        finally:
            viewer.send_signal(signal.SIGTERM)
        assert viewer.wait(30) == 0
