"""From an emulated ADC that is 2% off to all that a user sees, against the generator's truth."""

import csv
import json
import threading

import numpy as np
import pyedflib
import pytest
import wfdb
from click.testing import CliRunner
from scipy.io import loadmat

from fetalbelt.cli.app import cli
from fetalbelt.export import export
from fetalbelt.extract import extract
from fetalbelt.monitor import Monitor
from fetalbelt.monitor.agreement import AgreementCheck
from fetalbelt.recording import read_recording
from fetalbelt.recording.results import read_results
from fetalbelt.recording.run_clock import RunClock
from fetalbelt.report import describe, write_report
from fetalbelt.scoring import true_rate_bpm
from fetalbelt.synthetic import Noise, generate
from fetalbelt.verify import verify
from shared_spec import messages

DURATION_S = 40


class Session:
    def __init__(self, folder, clock_error):
        self.folder, self.clock_error = folder, clock_error
        self.pregnancy = generate(DURATION_S + 80, seed=3, noise=Noise(mains_uv=0))
        settings = {"speed": 12, "duration_s": DURATION_S, "clock_error": clock_error}
        with Monitor(folder, record=self.pregnancy.record, reference=False, **settings) as monitor:
            self.events = list(monitor.events())
        self.recording = read_recording(folder)
        # The monitor may have joined a moment into the run.
        self.began_s = (
            self.recording.sessions[0].hello["received_samples"] / 500 / (1 + clock_error)
        )
        self.true_s = self.pregnancy.beat_times_s["fetus1"] - self.began_s

    def check_beats(self, times_s):
        times_s = np.asarray(times_s, dtype=float)
        times_s = times_s[(times_s > 8) & (times_s < DURATION_S - 4)]
        nearest_s = self.true_s[np.abs(times_s[:, None] - self.true_s).argmin(axis=1)]
        assert len(times_s) > 55
        assert np.abs(times_s - nearest_s).max() < 0.015  # a detector may mark beside the peak
        assert np.polyfit(nearest_s, times_s, 1)[0] == pytest.approx(1, abs=2e-4)

    def check_rates(self, times_s, bpm):
        ratios = np.asarray(bpm, dtype=float) / true_rate_bpm(self.true_s, np.asarray(times_s))
        assert np.isfinite(ratios).sum() > 100
        assert np.nanmean(ratios) == pytest.approx(1, abs=1e-3)


@pytest.fixture(scope="module", params=[-0.02, 0.02])
def session(request, tmp_path_factory):
    return Session(tmp_path_factory.mktemp("wrong-clock"), request.param)


def test_the_monitors_events_are_true(session):
    fetal = [event for event in session.events if event.get("heart") == "fetus1"]
    session.check_beats([event["time_s"] for event in fetal if event["type"] == "beat"])
    rates = [(event["time_s"], event["bpm"]) for event in fetal if event["type"] == "rate"]
    session.check_rates(*zip(*rates, strict=True))
    assert DURATION_S <= session.events[-1]["time_s"] < DURATION_S + 0.26
    board = [event["board"] for event in session.events if event["type"] == "status"][-1]
    assert board["lost_samples"] == 0
    assert board["clock_error_percent"] == pytest.approx(100 * session.clock_error, abs=0.002)


def test_the_live_comparison_with_the_reference_is_on_the_true_axis(session):
    clock, check, stopping = RunClock(0, 0), AgreementCheck(), threading.Event()
    clock.add(messages.Clock(1, 0, 0, 0, round(2e6 / (1 + session.clock_error))))
    check.begin_run(1, clock)
    own_uv = read_recording(session.folder, correct_clock=False).samples_uv
    for first in range(0, len(own_uv), 125):
        check.add_block(first, own_uv[first : first + 125])
    for beat in read_results(session.folder).beats:
        check.add_beat(beat)
    thread = threading.Thread(target=check.run, args=[stopping])
    thread.start()
    while thread.is_alive() and not check.latest:
        thread.join(0.05)
    stopping.set()
    assert min(check.latest.f1.values()) > 90


def test_the_tables_are_true_and_can_be_made_again(session):
    results = read_results(session.folder)
    session.check_beats(results.beat_times_s())
    session.check_rates(*results.rate_trace())
    assert set(np.diff(results.rate_trace()[0])) == {0.25}
    assert results == session.recording.results()
    assert results.summary["measured_rate_hz"] == pytest.approx(
        500 * (1 + session.clock_error), abs=0.01
    )


def test_the_reference_agrees_and_finds_the_true_beats_in_the_recording(session):
    assert verify(session.folder).verdict == "agree"
    session.check_beats(extract(session.folder).beat_times_s())


def test_the_report_names_the_error(session):
    html = write_report(describe(session.folder)).read_text(encoding="utf-8")
    assert f"clock was 2.00% {'fast' if session.clock_error > 0 else 'slow'}" in html


def test_every_export_is_true(session, tmp_path):
    mat = loadmat(export(session.folder, tmp_path / "a.mat").files[0], squeeze_me=True)
    session.check_beats(mat["fetus1_beats_s"])
    session.check_rates(np.arange(len(mat["fetus1_bpm"])) / 4, mat["fetus1_bpm"])
    export(session.folder, tmp_path / "a.hea")
    session.check_beats(wfdb.rdann(str(tmp_path / "a"), "fqrs").sample / 500)
    export(session.folder, tmp_path / "a.csv")
    with (tmp_path / "a-beats.csv").open() as file:
        session.check_beats([r["time_s"] for r in csv.DictReader(file) if r["heart"] == "fetus1"])
    with pyedflib.EdfReader(str(export(session.folder, tmp_path / "a.bdf").files[0])) as bdf:
        times_s, _, texts = bdf.readAnnotations()
        lead_uv = bdf.readSignal(0)[: DURATION_S * 500]
    session.check_beats(times_s[texts == "beat fetus1"])
    played_uv = session.pregnancy.record.samples_uv[round(500 * session.began_s) :, 0]
    assert np.corrcoef(lead_uv, played_uv[: len(lead_uv)])[0, 1] > 0.95


def test_the_adcs_own_samples_can_be_exported(session, tmp_path):
    arguments = ["export", str(session.folder), "--out", str(tmp_path / "a.mat"), "--json"]
    [file] = json.loads(CliRunner().invoke(cli, [*arguments, "--uncorrected"]).stdout)["files"]
    counts = loadmat(file)["samples_uv"] / session.recording.summary["microvolts_per_count"]
    expected_count = session.recording.sample_count * (1 + session.clock_error)
    assert len(counts) == pytest.approx(expected_count, abs=2)
    assert np.abs(counts - np.rint(counts)).max() < 1e-6
