import csv
import json
import time
import zlib
from dataclasses import replace
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest
import wfdb
from click.testing import CliRunner
from scipy.io import loadmat

from fetalbelt import details
from fetalbelt.cli.app import cli
from fetalbelt.device import Board
from fetalbelt.device.firmware import firmware_files
from fetalbelt.doctor import doctor
from fetalbelt.errors import BoardError, InputError
from fetalbelt.export import FORMATS, export
from fetalbelt.loading import read_record
from fetalbelt.log import belt_log, download, downloading
from fetalbelt.log.entries import scan
from fetalbelt.log.folders import write_folders
from fetalbelt.recording import read_recording
from fetalbelt.recording.results import Beat, Rate, Results, read_results, write_results
from fetalbelt.report import describe, write_report
from fetalbelt_hil.emulator import EmulatedBoard
from shared_spec import messages
from shared_spec.log_layout import MAX_SEGMENTS, SEGMENT_BYTES
from tools.logged_belt import log_files, logged_entries

NOON_S = int(datetime(2026, 3, 1, 12, tzinfo=UTC).timestamp())
BEATS_S = np.cumsum(np.random.default_rng(0).normal(0.43, 0.01, 270)).round(4)
FOUND = Results(
    [Beat(time_s, "fetus1", 0.9) for time_s in BEATS_S],
    [Rate(step / 4, "fetus1", 139.5 + np.sin(step / 9), 0.9, "ok") for step in range(480)],
)


def logged(run, ended_unix_s=0, duration_s=120):
    return b"".join(logged_entries(FOUND, duration_s, run, ended_unix_s=ended_unix_s, loop_s=120))


def belt_holding(data, segment_count=2):
    return EmulatedBoard(files=firmware_files() | log_files(data, segment_count))


def invoke(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)))


def held_by(port):
    with Board(port) as board:
        log = belt_log.sync(board)
        return log, b"".join(belt_log.read(board, log.first, log.end))


@pytest.fixture(scope="module")
def downloaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("download")
    with belt_holding(logged(7, NOON_S + 120)) as belt:
        result = invoke("download", "--out", folder, "--port", belt.port)
        assert result.exit_code == 0, result.output
        assert held_by(belt.port)[1].startswith(logged(7, NOON_S + 120))  # not asked to erase
    assert "2026-03-01T12:00:00+00:00  0:02:00          270" in result.output
    return folder


def test_the_tables_hold_what_was_logged_and_are_scored(downloaded, tmp_path):
    results = read_results(downloaded)
    np.testing.assert_allclose(results.beat_times_s(), BEATS_S, atol=0.00031)
    np.testing.assert_allclose(results.rate_trace(), FOUND.rate_trace(), atol=0.056)
    assert results == read_recording(downloaded).results()
    (tmp_path / "true.csv").write_text("\n".join(["time_s", *map(str, BEATS_S)]))
    scored = invoke("score", downloaded, "--labels", tmp_path / "true.csv", "--json")
    assert json.loads(scored.stdout)["hearts"]["fetus1"]["beats"]["f1"] == 100


def test_a_download_is_reported_and_exported_with_its_date(downloaded, tmp_path):
    description = describe(downloaded)
    assert description.measures()["hearts"]["fetus1"]["beat_count"] == 270
    assert "Began 2026-03-01 12:00:00" in write_report(description, tmp_path).read_text("utf-8")
    for name in FORMATS:
        export(downloaded, tmp_path, format=name)
    rates_bpm = read_results(downloaded).rate_trace()[1]
    edf, record = edfio.read_edf(tmp_path / "export.edf"), wfdb.rdrecord(tmp_path / "export")
    matlab = loadmat(tmp_path / "export.mat")
    for trace in (edf.signals[0].data, record.p_signal, matlab["fetus1_bpm"]):
        np.testing.assert_allclose(trace.ravel(), rates_bpm, atol=0.011)
    assert (edf.starttime.hour, {note.text for note in edf.annotations}) == (12, {"beat fetus1"})
    marks = wfdb.rdann(str(tmp_path / "export"), "fqrs")
    np.testing.assert_allclose(marks.sample / marks.fs, BEATS_S, atol=0.0014)
    assert (tmp_path / "export-beats.csv").read_text().count("fetus1") == 270


def test_what_needs_samples_says_that_a_log_has_none(downloaded):
    with pytest.raises(InputError, match="holds no raw samples"):
        read_record(downloaded)
    for command in (["verify"], ["report", "--reference"]):
        result = invoke(*command, downloaded)
        assert (result.exit_code, "holds no raw samples" in result.output) == (2, True)


@pytest.mark.parametrize(
    ("ends_s", "starts_s", "is_dated"),
    [
        ((NOON_S + 120, NOON_S + 420), [0, 300], True),
        ((NOON_S + 120, NOON_S + 86_400), [0, 180], False),
        ((NOON_S + 120, 0), [0, 180], False),
        ((0, NOON_S), [0, 180], False),
    ],
)
def test_runs_share_a_date_only_if_every_time_of_day_is_true(tmp_path, ends_s, starts_s, is_dated):
    entries = scan(logged(1, ends_s[0]) + logged(2, ends_s[1])).entries
    runs = write_folders(tmp_path, entries, 0)
    assert [run.start_s for run in runs] == starts_s
    whole = read_recording(tmp_path)
    assert (whole.started is not None, whole.summary["dated"]) == (is_dated, is_dated)
    np.testing.assert_allclose(whole.results().beat_times_s()[270:], BEATS_S + starts_s[1], 0, 1e-3)
    rows = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    for end_s, row, event in zip(ends_s, rows, whole.events, strict=True):
        started = datetime.fromtimestamp(end_s - 120, UTC) if end_s else None
        assert read_recording(tmp_path / row["folder"]).started == started
        assert row["started_utc"] == (started.isoformat() if started else "undated")
        assert event.text.endswith(row["started_utc"])


def test_a_host_dates_the_run_that_it_ends_and_the_one_that_it_begins():
    with belt_holding(b"") as belt:
        with Board(belt.port) as board:
            runs = [board.hello["run"]]
            board.start()
            runs.append(board.hello["run"])
            board.request(messages.Stop())
        entries = scan(held_by(belt.port)[1]).entries
    assert [entry.run for entry in entries if abs(entry.unix_s - time.time()) < 60] == runs


def test_a_download_that_is_cut_off_goes_on_and_mends_its_copy(tmp_path):
    data = logged(7, duration_s=1200)
    with belt_holding(data) as belt:

        def pull_cable(done, *_):
            if done > 5000:
                raise BoardError("The board has gone.")

        with pytest.raises(BoardError, match="same command goes on"):
            download(tmp_path, belt.port, erase=True, on_progress=pull_cable)
        with (tmp_path / "log.fbl").open("r+b") as copy:
            copy.seek(1000)
            copy.write(bytes(600))  # as a crash of the laptop may leave it
        done = download(tmp_path, belt.port)
    assert 5000 < done.resumed_bytes < 7000 < len(data)
    assert data in (tmp_path / "log.fbl").read_bytes()
    assert (done.damaged_entries, done.runs[0].fetal_beats) == (0, 2700)


def test_damage_in_the_flash_costs_one_entry_and_is_counted(tmp_path):
    data = bytearray(logged(7))
    data[len(data) * 5 // 12] ^= 4
    with belt_holding(bytes(data)) as belt:
        assert download(tmp_path, belt.port).damaged_entries == 1
    kept_s = BEATS_S[(BEATS_S < 40) | (BEATS_S >= 60)]
    np.testing.assert_allclose(read_results(tmp_path).beat_times_s(), kept_s, atol=0.00031)
    assert read_recording(tmp_path).logged_s == [(0, 40), (60, 120)]


def test_erasing_waits_for_a_safe_copy_and_then_makes_all_the_room(tmp_path, monkeypatch):
    data = logged(7)
    with belt_holding(data) as belt:
        with monkeypatch.context() as patch:
            patch.setattr(downloading, "_write_folders", lambda *_: open("/no/such/disk"))  # noqa: SIM115
            assert (
                invoke("download", "--out", tmp_path, "--port", belt.port, "--erase").exit_code == 2
            )
        assert held_by(belt.port)[1].startswith(data)
        assert download(tmp_path, belt.port, erase=True).runs[0].fetal_beats == 270
        log, held = held_by(belt.port)
        assert log.limit - log.first == MAX_SEGMENTS * SEGMENT_BYTES
        [first, *_] = scan(held).entries
        assert first.run != 7
        assert abs(first.unix_s - time.time()) < 60
        # The folder has the only copy now.
        with pytest.raises(InputError, match="erased since"):
            download(tmp_path, belt.port)
    assert len(read_results(tmp_path).beats) == 270


def test_another_belts_log_and_other_results_are_replaced_only_when_asked(tmp_path):
    with belt_holding(logged(1) + logged(2)) as belt:
        download(tmp_path / "out", belt.port)
        with pytest.raises(InputError, match="already holds results"):
            download(tmp_path / "out/run-1", belt.port)
        download(tmp_path / "reused", belt.port)
        write_results(tmp_path / "reused", replace(FOUND, summary={"record": "x"}), overwrite=True)
        with pytest.raises(InputError, match="already holds results"):
            download(tmp_path / "reused", belt.port)
    with belt_holding(logged(3, duration_s=400)) as belt:
        with pytest.raises(InputError, match="another log"):
            download(tmp_path / "out", belt.port, erase=True)
        assert len(download(tmp_path / "out", belt.port, overwrite=True).runs) == 1
    assert not list(tmp_path.glob("out/run-*"))


def test_a_later_format_is_named_and_not_erased(tmp_path):
    entry = bytearray(logged(7, duration_s=20))
    entry[1] = 2
    entry[-5:-1] = zlib.crc32(entry[:-5]).to_bytes(4, "little")
    with belt_holding(bytes(entry)) as belt:
        with pytest.raises(InputError, match=r"format 2\. Update"):
            download(tmp_path, belt.port, erase=True)
        assert held_by(belt.port)[1].startswith(entry)


def test_a_full_log_is_a_fault_and_still_takes_the_date(tmp_path):
    with belt_holding(bytes(MAX_SEGMENTS * SEGMENT_BYTES - 3000), MAX_SEGMENTS) as belt:
        [check] = [check for check in doctor(belt.port).checks if check.name == "log"]
        assert ("full" in check.finding, "--erase" in check.remedy) == (True, True)
        with Board(belt.port) as board:
            end = belt_log.sync(board).end
            [*_, entry] = scan(board.request(messages.ReadLog(end - 200))[0].message.data).entries
    assert (entry.first_sample, entry.beats()) == (entry.end_sample, [])
    assert abs(entry.unix_s - time.time()) < 60


@pytest.mark.parametrize(("ends_s", "gaps_s"), [((0, 0, 0), None), ((120, 300, 480), 120)])
def test_the_time_between_runs_is_no_signal_loss(tmp_path, ends_s, gaps_s):
    data = b"".join(logged(run, end_s and NOON_S + end_s) for run, end_s in enumerate(ends_s, 1))
    write_folders(tmp_path, scan(data).entries, 0)
    details(tmp_path, participant="P1")
    write_folders(tmp_path, scan(data).entries, 0)  # as a download that goes on does
    measures = describe(tmp_path).measures()
    assert (measures["worn_s"], measures["not_recorded_s"]) == (360, gaps_s)
    assert (measures["hearts"]["fetus1"]["signal_loss_percent"], measures["participant"]) == (
        0,
        "P1",
    )
