import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.device import Received
from fetalbelt.device.packing import pack_counts
from fetalbelt.dsp.filters import band_pass
from fetalbelt.recording import Recorder
from fetalbelt.recording.results import Rate, Results, write_results
from fetalbelt.records import Record
from fetalbelt.records.labels import write_labels
from fetalbelt.report import describe, write_report
from fetalbelt.scoring import true_rate_bpm
from fetalbelt.synthetic import FETUS, generate, labour
from shared_spec import messages as m

MARKUP = '<script>alert("x")</script>'
RATE_BPM = [(40, 138), (48, 165), (70, 165), (78, 138), (200, 138), (215, 95), (240, 138)]


def record(folder, pregnancy, lost_s=(0, 0)):
    """As from a board that finds every beat, and shows each rate 2 bpm too high."""
    facts = {"state": "live", "run": 1, "received_samples": 0, "channel_count": 4}
    sent = [m.Hello({**facts, "microvolts_per_count": 0.05})]
    for first in range(0, pregnancy.record.sample_count, 125):
        if lost_s[0] <= first / 500 < lost_s[1]:
            continue
        block_uv = pregnancy.record.samples_uv[first : first + 125]
        sent.append(m.Samples(first, 4, 0, 0, pack_counts(block_uv / 0.05)))
        for heart, beats_s in enumerate(pregnancy.beat_times_s.values()):
            marks = [n for n in np.rint(500 * beats_s).astype(int) if first <= n < first + 125]
            bpm = true_rate_bpm(beats_s, np.clip([first / 500], beats_s[0], beats_s[-1]))[0] + 2
            sent.append(m.Beats(first, [m.BeatItem(heart, n, 0, 255) for n in marks]))
            sent.append(m.Rates(first, [m.RateItem(heart, first, round(100 * bpm), 255, 0)]))
    with Recorder(folder, {"record": MARKUP}) as recorder:
        recorder.add(Received(m.to_frame(message, 0), message) for message in sent)
        recorder.add_event(MARKUP, 30)
    write_labels(folder / "true.csv", pregnancy.labels)
    return folder


def run(*arguments):
    return CliRunner().invoke(cli, ["report", *map(str, arguments)])


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    pregnancy = generate(300, fetuses=[replace(FETUS, rate_bpm=RATE_BPM)])
    folder = record(tmp_path_factory.mktemp("report"), pregnancy, lost_s=(120, 150))
    result = run(folder, "--labels", folder / "true.csv", "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout), (folder / "report.html").read_text(encoding="utf-8")


def test_the_measures_are_those_of_the_pregnancy(reported):
    fetus = reported[0]["hearts"]["fetus1"]
    assert fetus["baseline_bpm"] == pytest.approx(140, abs=1.5)
    assert [episode["start_s"] for episode in fetus["accelerations"]] == pytest.approx([41], abs=4)
    assert [episode["peak_s"] for episode in fetus["decelerations"]] == pytest.approx([215], abs=4)
    assert (fetus["signal_loss_percent"], fetus["signal_loss_spans_s"]) == (10, [[120, 150]])
    assert all(fetus[key] > 0 for key in ("stv_ms", "ltv_ms", "sdnn_ms", "rmssd_ms"))
    assert 0.02 < fetus["t_qrs"]["median"] < 0.15
    assert fetus["t_qrs"]["overall"] == pytest.approx(fetus["t_qrs"]["median"], abs=0.015)
    assert "baseline_bpm" not in reported[0]["hearts"]["mother"]


def test_labels_give_scores_and_limits_of_agreement(reported):
    fetus = reported[0]["labels"]["fetus1"]
    assert (fetus["beats"]["ppv"], round(fetus["beats"]["sensitivity"])) == (100, 90)
    assert fetus["bland_altman_bpm"]["bias"] == pytest.approx(2, abs=0.01)
    assert "Bland-Altman" in reported[1]


def test_the_file_needs_nothing_else_and_users_text_stays_text(reported):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(reported[1])
    assert not {"script", "link"} & {tag for tag, _ in tags}
    sources = [value for _, named in tags for key, value in named.items() if key in ("src", "href")]
    assert [source[:10] for source in sources] == ["data:image"] * 4
    assert "".join(texts).count(MARKUP) == 2
    assert "makes no diagnosis" in reported[1]


def test_the_strip_is_to_scale_and_lifts_its_pen_in_the_gap(reported):
    path = re.findall(r'class="trace fetus1"[^>]* d="([^"]*)"', reported[1])[-1]
    before, after = (
        np.array(re.findall(r"([\d.]+),([\d.]+)", piece), float) for piece in path.split("M")[1:]
    )
    assert (before[-1, 0], after[0, 0]) == pytest.approx((20, 25), abs=0.05)  # 10 mm a minute
    assert np.median(before[:, 1]) == pytest.approx((210 - 140) / 2, abs=1.5)


def test_the_reference_can_stand_in_for_labels(tmp_path):
    measures = describe(record(tmp_path, generate(30)), reference=True).measures()
    assert measures["reference"]["fetus1"]["beats"].f1 > 95
    assert measures["hearts"]["fetus1"]["accelerations"] is None  # too short for a baseline


def test_twins_in_a_folder_without_a_recording_get_the_wider_paper(tmp_path):
    hearts = {"fetus1": 140, "fetus2": 225}
    rates = [Rate(n / 4, heart, hearts[heart], 1, "ok") for n in range(4000) for heart in hearts]
    write_results(tmp_path, Results([], rates))
    description = describe(tmp_path)
    html = write_report(description).read_text(encoding="utf-8")
    assert description.measures()["hearts"]["fetus2"]["baseline_bpm"] == 225
    assert (html.count('class="strip"'), html.count(">240<")) == (2, 2)
    assert "holds no recording" in html


def test_an_empty_recording_is_reported_and_only_its_own_report_is_replaced_unasked(tmp_path):
    with Recorder(tmp_path):
        assert [run(tmp_path).exit_code for _ in range(2)] == [0, 0]
    (tmp_path / "report.html").write_text("mine")
    assert "--overwrite" in run(tmp_path).stderr
    assert ".html" in run(tmp_path, "--out", tmp_path / "recording.fbr", "--overwrite").stderr
    assert (tmp_path / "report.html").read_text() == "mine"
    assert run(tmp_path, "--overwrite").exit_code == 0
    assert run(tmp_path / "absent").exit_code == 2


@pytest.fixture(scope="module")
def in_labour(tmp_path_factory):
    fetus = replace(FETUS, variability=0.01, premature_s=[20, 190], dropped_s=[380])
    pregnancy = generate(540, fetuses=[fetus], contractions=labour(540))
    folder = record(tmp_path_factory.mktemp("labour"), pregnancy)
    return json.loads(run(folder, "--json").stdout), (folder / "report.html").read_text("utf-8")


def test_labour_has_its_contractions_and_each_deceleration_its_kind(in_labour):
    measures, html = in_labour
    assert [one["peak_s"] for one in measures["contractions"]] == pytest.approx(
        [100, 280, 460], abs=12
    )
    assert all(one["start_s"] < one["peak_s"] < one["stop_s"] for one in measures["contractions"])
    assert [count["contractions"] for count in measures["contraction_counts"]] == [3]
    kinds = [episode["kind"] for episode in measures["hearts"]["fetus1"]["decelerations"]]
    assert kinds == ["early", "late", "variable"]
    assert (html.count('class="contraction"'), html.count("Late deceleration")) == (3, 1)
    assert "pressure" not in html


def test_premature_beats_are_listed_and_a_double_interval_without_an_ecg_is_not(in_labour):
    rhythm = in_labour[0]["hearts"]["fetus1"]["rhythm"]
    assert rhythm["premature_beats_s"] == pytest.approx([20, 190], abs=0.5)
    assert rhythm["pauses_s"] == []


def test_a_high_passed_record_says_so_and_draws_no_uterus(tmp_path):
    pregnancy = generate(60, contractions=labour(60))
    passed = Record.from_samples(band_pass(pregnancy.record.samples_uv, 2, None), 500)
    measures = json.loads(run(record(tmp_path, replace(pregnancy, record=passed)), "--json").stdout)
    assert (measures["uterine_activity"], measures["contractions"]) == ("high_passed", None)
    html = (tmp_path / "report.html").read_text("utf-8")
    assert ("were high-passed" in html, "trace uterus" in html) == (True, False)


def test_the_gestational_age_sets_the_size_of_an_acceleration(tmp_path):
    rates = [Rate(n / 4, "fetus1", 152 if 800 < n < 856 else 140, 1, "ok") for n in range(2000)]
    write_results(tmp_path, Results([], rates))
    for weeks, count in ((28, 1), (36, 0)):
        measures = json.loads(run(tmp_path, "--gestation-weeks", weeks, "--json").stdout)
        assert len(measures["hearts"]["fetus1"]["accelerations"]) == count
    assert run(tmp_path, "--gestation-weeks", 196).exit_code == 2
