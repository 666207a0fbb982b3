"""Files whose clock is wrong: the user can say so, and their hum gives it away."""

import json
import re
import warnings

import edfio
import numpy as np
import pytest
import wfdb
from click.testing import CliRunner
from scipy import signal

from fetalbelt.cli.app import cli
from fetalbelt.loading import read_record
from fetalbelt.records import InputWarning, read_lead
from fetalbelt.records.corrected_rate import CorrectedRate
from fetalbelt.records.labels import read_labels
from fetalbelt.synthetic import Noise, generate

PREGNANCY = generate(30, noise=Noise(mains_uv=0))


def sampled_uv(true_hz, hum_hz=50.0, hum_uv=0.0):
    count = round(30 * true_hz)
    hum = np.sin(2 * np.pi * hum_hz * np.arange(count) / true_hz)[:, None] * [1, 0.5, -0.2, 0.1]
    return signal.resample(PREGNANCY.record.samples_uv, count) + hum_uv * hum


def write_table(path, samples_uv, stated_hz):
    table = np.column_stack([np.arange(len(samples_uv)) / stated_hz, samples_uv])
    header = "time (s)," + ",".join(f"abd{number} (uV)" for number in range(1, 5))
    np.savetxt(path, table, "%.6f", ",", header=header, comments="")
    return path


def warnings_of(path, **reading):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read_record(path, **reading)
    return [str(warning.message) for warning in caught if warning.category is InputWarning]


def advised_rates_hz(text):
    return [float(rate) for rate in re.findall(r"--rate (\d+(?:\.\d+)?)", text)]


@pytest.mark.parametrize("true_hz", [200, 245, 250.5])
def test_a_given_rate_wins_over_the_time_column_with_one_warning(tmp_path, true_hz):
    path = write_table(tmp_path / "r.csv", sampled_uv(true_hz), 250)
    with pytest.warns(InputWarning, match=f"250 Hz by its own account.*{true_hz} Hz") as caught:
        record = read_record(path, rate_hz=true_hz)
    assert len(caught) == 1
    assert record.duration_s == pytest.approx(30, abs=0.002)
    assert record.corrected_rate == (250, true_hz)
    assert warnings_of(path, rate_hz=250) == []


@pytest.mark.filterwarnings("ignore:r.edf is sampled at 1000 Hz")
def test_channels_of_other_rates_stay_in_step(tmp_path):
    signals = [
        edfio.EdfSignal(np.sin(np.arange(10 * hz) / hz), hz, label=name, physical_dimension="uV")
        for name, hz in (("abd1", 1000), ("abd2", 500), ("chest", 250))
    ]
    edfio.Edf(signals).write(tmp_path / "r.edf")
    record = read_record(tmp_path / "r.edf", rate_hz=980)
    leads_uv = np.column_stack(
        [record.samples_uv, read_lead(tmp_path / "r.edf", "chest", rate_hz=980)]
    )
    true_uv = np.sin(0.98 * np.arange(len(leads_uv)) / 500)
    assert np.abs(leads_uv - true_uv[:, None]).max() < 0.01


@pytest.mark.parametrize(
    ("stated_hz", "true_hz", "mains_hz", "hum_uv"),
    [
        (250, 244.7, 60, 1000),
        (1000, 1006, 50, 10),
        (500, 490, 50, 100),
        (250, 256, 50, 100),
        (250, 200, 50, 100),
        (250, 200, 60, 100),
        (200, 250, 60, 100),
        (500, 1000, 50, 100),
    ],
)
def test_hum_gives_a_wrong_rate_away_and_the_advice_ends_the_doubt(
    tmp_path, stated_hz, true_hz, mains_hz, hum_uv
):
    samples_uv = sampled_uv(true_hz, mains_hz, hum_uv) + 40_000
    path = write_table(tmp_path / "r.csv", samples_uv, stated_hz)
    [text] = warnings_of(path)
    advised_hz = min(advised_rates_hz(text), key=lambda hz: abs(hz - true_hz))
    assert advised_hz == pytest.approx(true_hz, rel=5e-4)
    assert f"mains is {mains_hz} Hz, give --rate {advised_hz:g}." in text
    [text] = warnings_of(path, rate_hz=advised_hz)
    assert "as asked" in text


def test_hum_is_heard_through_lost_rows(tmp_path):
    samples_uv = np.delete(sampled_uv(244.7, 60, 1000), [900, 2500, 2501, 4000, 6100], axis=0)
    [text] = warnings_of(write_table(tmp_path / "r.csv", samples_uv, 250))
    assert advised_rates_hz(text) == [pytest.approx(244.7, rel=2e-3)]


@pytest.mark.parametrize(
    ("rate_hz", "hum_hz", "hum_uv"),
    [
        (500, 50, 0),
        (500, 50.19, 2000),
        (250, 59.78, 300),
        (1000, 100, 300),  # a harmonic that a notch has left
        (125, 100, 300),  # the same, seen at 25 Hz
        (100, 60, 300),  # seen at 40 Hz
        (500, 25, 5),  # too weak to say
        (500, 83, 300),  # no rate explains it
    ],
)
def test_a_right_rate_is_not_doubted(tmp_path, rate_hz, hum_hz, hum_uv):
    samples_uv = sampled_uv(rate_hz, hum_hz, hum_uv)
    assert warnings_of(write_table(tmp_path / "r.csv", samples_uv, rate_hz)) == []


@pytest.mark.parametrize("period_samples", [201, 383])
def test_the_harmonics_of_a_perfectly_even_heart_are_not_taken_for_hum(tmp_path, period_samples):
    spikes_uv = np.outer(np.arange(15_000) % period_samples == 0, [5000, 900, -700, 300])
    assert warnings_of(write_table(tmp_path / "r.csv", spikes_uv, 500)) == []


def test_real_records_are_not_doubted(data_dir):
    patterns = ("adfecgdb/*.edf", "nifecgdb/*.edf", "set-a/*.hea")
    paths = [path for pattern in patterns for path in data_dir.glob(pattern)]
    assert paths
    assert [text for path in paths for text in warnings_of(path) if "hum" in text] == []


def test_the_commands_warn_on_stderr_and_score_the_labels_on_the_corrected_clock(tmp_path):
    path, out = write_table(tmp_path / "r.csv", sampled_uv(490, 50, 20), 500), tmp_path / "out"
    samples = np.rint(490 * PREGNANCY.beat_times_s["fetus1"]).astype(int)
    wfdb.wrann("r", "qrs", samples, ["N"] * len(samples), fs=500, write_dir=str(tmp_path))

    def run(*arguments):
        result = CliRunner().invoke(cli, [*map(str, arguments), "--json"])
        return json.loads(result.stdout), result.stderr.splitlines()

    _, [line] = run("extract", path, "--out", out)
    assert re.fullmatch(r"Warning: r\.csv has .* --rate 490\.", line)
    summary, [line] = run("extract", path, "--out", out, "--overwrite", "--rate", 490)
    assert line.startswith("Warning: r.csv is sampled at 500 Hz")
    assert (summary["stated_rate_hz"], summary["given_rate_hz"]) == (500, 490)
    scores, lines = run("score", out, "--labels", tmp_path / "r.qrs")
    assert (scores["hearts"]["fetus1"]["beats"]["f1"] > 98, lines) == (True, [])
    report, _ = run("report", out, "--labels", tmp_path / "r.qrs")
    assert report["labels"]["fetus1"]["beats"]["f1"] > 98


@pytest.mark.parametrize(("name", "text"), [("a.csv", "time_s\n2\n"), ("a.fqrs.txt", "2000\n")])
def test_labels_on_another_clock_are_left_alone_with_a_warning(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.warns(InputWarning, match="rate was corrected"):
        labels = read_labels(tmp_path / name, corrected_rate=CorrectedRate(250, 245))
    assert labels.beat_times_s["fetus1"].tolist() == [2]
