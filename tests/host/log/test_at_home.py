"""A belt with all its parts, worn with no host, through the commands of docs/home.md."""

import csv
import json
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.analysis import uterine_activity
from fetalbelt.cli.app import cli
from fetalbelt.device import Board
from fetalbelt.device.firmware import firmware_files
from fetalbelt.doctor import doctor
from fetalbelt.export.contents import gather
from fetalbelt.monitor import Monitor
from fetalbelt.recording import read_recording
from fetalbelt.recording.results import Beat, Rate, Results, read_results
from fetalbelt.report import describe
from fetalbelt.synthetic import generate
from fetalbelt.synthetic.settings import Contraction
from fetalbelt_hil.emulator import EmulatedBoard
from tools.belt_uterus import belt_levels
from tools.logged_belt import log_files, logged_entries

PREGNANCY = generate(60, seed=1)
SAMPLE = Path(__file__).parents[2] / "released/card-1"


def invoke(*arguments, exit_code=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)))
    assert result.exit_code == exit_code, result.output
    return result


def runs_in(folder):
    with (folder / "runs.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def wear(port, seconds):
    with Board(port) as board:
        while board.health.received_samples < 500 * seconds:
            time.sleep(0.2)
            board.query()


def worn_belt(**parts):
    return EmulatedBoard(electrodes_uv=PREGNANCY.record.chunks(), speed=20, **parts)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """One run, as the flash and the card each give it. It ends in a power cut."""
    folder = tmp_path_factory.mktemp("home")
    files = firmware_files() | {"participant.txt": b"P07"}
    parts = {"card": folder / "card.img", "presses": [20, (24, 2)], "off": ["2:30:34"]}
    with worn_belt(files=files, clock_error=0.01, calendar=True, **parts) as belt:
        wear(belt.port, 45)
        invoke("download", "--port", belt.port, "--out", folder / "log")
    invoke("download", "--card", folder / "card.img", "--out", folder / "card")
    return folder


@pytest.mark.parametrize("source", ["log", "card"])
def test_a_run_has_its_owner_its_date_its_marks_and_its_reasons(home, source):
    [run] = runs_in(home / source)
    assert (run["participant"], run["belt_id"]) == ("P07", b"emulated".hex())
    assert run["firmware_id"] == firmware_files()["firmware_id.txt"].decode()
    age = datetime.now(UTC) - datetime.fromisoformat(run["started_utc"])
    assert 0 < age.total_seconds() < 600
    marks = [one for one in read_recording(home / source).events if "lectrode" not in one.text]
    assert [one.text for one in marks] == ["Fetal movement", "Marked by the wearer"]
    assert marks[1].time_s - marks[0].time_s == pytest.approx(4, abs=0.3)
    assert "starting" in {row.reason for row in read_results(home / source).hearing}
    measures = json.loads(invoke("report", home / source, "--json").stdout)
    assert measures["participant"] == "P07"
    assert describe(home / source).uterus.status == "measured"


def test_the_card_s_run_is_an_ordinary_recording_with_the_log_s_beats(home, tmp_path):
    recording = read_recording(home / "card")
    assert np.isfinite(recording.samples_uv[20:-20]).all()
    logged_s = read_results(home / "log").beat_times_s()
    assert len(logged_s) > 70
    kept_s = recording.results().beat_times_s()[: len(logged_s) - 3]
    np.testing.assert_allclose(kept_s, logged_s[:-3], atol=1e-3)
    invoke("verify", home / "card")
    invoke("export", home / "card", "--out", tmp_path / "export")
    invoke("replay", home / "card", "--out", tmp_path / "again")
    again = "download", "--card", home / "card.img", "--out", home / "card"
    assert "--overwrite" in invoke(*again, exit_code=2).stderr


def test_a_log_alone_gives_the_contractions_that_the_samples_give(tmp_path):
    samples_uv = generate(
        600, seed=2, contractions=[Contraction(170), Contraction(400)]
    ).record.samples_uv
    steady = Results(
        [Beat(time_s, "fetus1", 0.9) for time_s in np.arange(0.2, 600, 0.43)],
        [Rate(step / 4, "fetus1", 139.5, 0.9, "ok") for step in range(2400)],
    )
    data = b"".join(logged_entries(steady, 600, run=1, levels=belt_levels(samples_uv)))
    with EmulatedBoard(files=firmware_files() | log_files(data, 2)) as belt:
        invoke("download", "--port", belt.port, "--out", tmp_path)
    wanted_s = [one.peak_s for one in uterine_activity(samples_uv).contractions]
    assert len(wanted_s) >= 2
    for found in (describe(tmp_path).uterus, gather(read_recording(tmp_path))):
        assert [one.peak_s for one in found.contractions] == pytest.approx(wanted_s, abs=8)


def test_two_women_are_never_joined_and_a_second_download_says_what_it_repeats(tmp_path):
    with worn_belt() as belt:
        for code, folder in (("P01", "first"), ("=P02", "second")):
            assert code in invoke("assign", code, "--port", belt.port).stdout
            wear(belt.port, 12)
            said = invoke("download", "--port", belt.port, "--out", tmp_path / folder).stderr
        assert "Only those of =P02" in said
        assert "an earlier download" in said
        assert (
            "earlier"
            not in invoke("download", "--port", belt.port, "--out", tmp_path / "first").stderr
        )
    *_, first, second = runs_in(tmp_path / "second")
    assert (first["participant"], first["downloaded_before"]) == ("P01", "1")
    assert (second["participant"], second["downloaded_before"]) == ("'=P02", "0")
    assert len(read_results(tmp_path / "second").beat_times_s()) == int(second["fetal_beats"])
    assert describe(tmp_path / "second" / first["folder"]).measures()["participant"] == "P01"


def test_a_card_of_format_1_opens_whole_and_can_be_dated_by_hand(tmp_path):
    invoke("download", "--card", SAMPLE, "--out", tmp_path, "--started", "1=2027-01-04T21:30+01:00")
    assert [run["started_utc"] for run in runs_in(tmp_path)] == ["2027-01-04T20:30:00+00:00"]
    assert (tmp_path / "beats.csv").read_text().startswith((SAMPLE / "beats.csv").read_text())
    assert [event.text for event in read_recording(tmp_path).events] == ["Fetal movement"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--card", "nowhere"], "There is no card at"),
        (["--card", __file__], "not formatted as FAT32"),
        (["--card", Path(__file__).parent], "holds no file of a belt's"),
        (["--card", SAMPLE, "--erase"], "it only reads a card"),
        (["--card", SAMPLE, "--started", "yesterday"], "takes a time such as"),
        (["--card", SAMPLE, "--started", "2=2027-01-04T21:30"], "but there are 1"),
    ],
)
def test_what_cannot_be_downloaded_is_named(tmp_path, options, said):
    assert said in invoke("download", "--out", tmp_path, *options, exit_code=2).stderr


def test_the_monitor_and_the_doctor_tell_of_the_battery_the_card_and_a_press(tmp_path):
    (card := tmp_path / "card.img").write_bytes(b"not FAT" * 1000)
    with worn_belt(card=card, presses=[25], battery_hours=0.02) as belt:
        checks = {check.name: check for check in doctor(belt.port).checks}
        with Monitor(tmp_path / "out", port=belt.port, reference=False) as monitor:
            seen = []
            for event in monitor.events():
                seen.append(event)
                if event.get("kind") == "battery":
                    break
    assert "FAT32" in checks["card"].finding
    assert checks["card"].remedy
    assert 3.7 < float(checks["battery"].finding.removesuffix(" V")) < 4.3
    assert "card" in {event.get("kind") for event in seen}
    assert "Fetal movement" in [event["text"] for event in seen if event["type"] == "event"]
    volts = [event["board"]["battery_v"] for event in seen if event["type"] == "status"]
    assert volts[-1] < 3.9 < max(filter(None, volts))
