import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.bench.stress import DISTURBANCES, Stress, stressed_labels, stressed_record
from fetalbelt.bench.twins import TwinMixture, write_mixture
from fetalbelt.cli.app import cli
from fetalbelt.dsp.hum import find_hum
from fetalbelt.loading import read_record
from fetalbelt.records import Record
from fetalbelt.records.labels import Labels
from fetalbelt.records.source import InputWarning
from fetalbelt.synthetic import Noise, generate

SILENCE = Record.from_samples(np.zeros((30_000, 4)), 500, name="quiet")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("set")
    pregnancy = generate(20, noise=Noise(mains_uv=0))
    labels = Labels({"fetus1": pregnancy.beat_times_s["fetus1"]})
    write_mixture(folder, TwinMixture(replace(pregnancy.record, name="one"), labels, 0))
    return folder


def bench(*arguments):
    return CliRunner().invoke(cli, ["bench", *map(str, arguments)])


def test_hum_has_its_strength_and_covers_both_mains_and_their_errors():
    hums = [
        find_hum(stressed_record(SILENCE, [Stress("hum", 300)], seed).samples_uv)
        for seed in range(12)
    ]
    assert [hum.amplitudes_uv.max() for hum in hums] == pytest.approx([300] * 12, rel=0.05)
    assert {round(hum.hz, -1) for hum in hums} == {50, 60}
    assert 0.02 < max(abs(hum.hz / round(hum.hz, -1) - 1) for hum in hums) < 0.032


def test_the_seed_and_the_record_choose_the_hum():
    def hum_uv(name, seed):
        return stressed_record(replace(SILENCE, name=name), [Stress("hum", 30)], seed).samples_uv

    assert np.array_equal(hum_uv("a", 1), hum_uv("a", 1))
    assert not np.allclose(hum_uv("a", 1), hum_uv("a", 2))
    assert not np.allclose(hum_uv("a", 1), hum_uv("b", 1))


def test_switched_hum_comes_and_goes():
    samples_uv = stressed_record(SILENCE, [Stress("switched-hum", 300)]).samples_uv
    is_on = np.abs(samples_uv).reshape(60, -1).max(axis=1) > 100
    assert np.count_nonzero(np.diff(is_on)) == 2


@pytest.mark.parametrize("percent", [-2, 2])
def test_a_wrong_clock_moves_the_signal_and_its_labels_alike(percent):
    pulse_uv = 100 * np.exp(-(((np.arange(30_000) - 25_000) / 10) ** 2))
    stresses = [Stress("clock", percent)]
    record = stressed_record(Record.from_samples(np.c_[pulse_uv, pulse_uv], 500), stresses)
    labels = stressed_labels(Labels({"fetus1": np.array([50.0])}, ((0, 10),)), stresses)
    peak_s = record.samples_uv[:, 0].argmax() / 500
    assert [peak_s, *labels.beat_times_s["fetus1"]] == pytest.approx(
        [50 + percent / 2] * 2, abs=0.003
    )
    assert labels.excluded_s[0] == pytest.approx((0, 10 + percent / 10))


def test_movement_has_its_strength_and_its_bursts(data_dir):
    samples_uv = stressed_record(SILENCE, [Stress("movement", 8, data_dir / "noise")]).samples_uv
    rms_uv = np.sqrt(np.mean(samples_uv.reshape(60, -1) ** 2, axis=1))
    assert np.median(rms_uv) == pytest.approx(8.2, rel=0.15)
    assert 8 <= np.count_nonzero(rms_uv > 20) <= 12


def test_real_noise_is_left_out_only_if_it_is_missing_and_was_not_asked_for(folder, monkeypatch):
    monkeypatch.delenv("FETALBELT_DATA", raising=False)
    monkeypatch.setattr("fetalbelt.cli._bench_inputs.cache_folder", lambda: folder)
    few = {name: DISTURBANCES[name] for name in ("slow", "movement")}
    monkeypatch.setattr("fetalbelt.cli.commands.bench.DISTURBANCES", few)
    common = "stress", folder, "--method", "reference", "--jobs", 1
    result = bench(*common)
    assert [line.split()[0] for line in result.stdout.splitlines()[2:-1]] == ["none", "slow"]
    assert "Leaving out" in result.stderr
    result = bench(*common, "--disturbance", "movement")
    assert (result.exit_code, "data set noise was not found" in result.stderr) == (2, True)


def test_the_board_gets_a_row_for_each_strength(folder, tmp_path):
    result = bench("stress", folder, "--disturbance", "hum=300,2000", "--json", "--out", tmp_path)
    clean, usual, strong = json.loads(result.stdout)["sets"][str(folder)]["rows"]
    assert [row["strength"] for row in (clean, usual, strong)] == [None, 300, 2000]
    assert min(clean["f1"], usual["f1"], usual["rate_coverage"]) > 98
    assert (usual["wrong_rates"], usual["later_first_rates"]) == (0, 0)
    with pytest.warns(InputWarning, match="of hum at"):
        replayed = read_record(tmp_path / folder.name / "hum=2000" / "one")
    assert find_hum(replayed.samples_uv).amplitudes_uv.max() == pytest.approx(2000, rel=0.05)


def test_a_method_is_stressed_in_a_table(folder):
    result = bench("stress", folder, "--method", "reference", "--disturbance", "clock", "--jobs", 1)
    rows = [line.split() for line in result.stdout.splitlines()[2:5]]
    assert rows[0][:2] == ["none", "100.00"]
    assert [row[:4] for row in rows[1:]] == [["clock", one, "%", "100.00"] for one in ("-2", "2")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("stress {} --disturbance buzz", "none of hum, switched-hum, clock"),
        ("stress {} --disturbance hum=loud", "must be numbers"),
        ("stress {} --disturbance hum=nan", "goes from 0"),
        ("stress {} --disturbance clock=50", "goes from -10 to 10 %"),
        ("{} --disturbance hum", "`bench stress` only"),
    ],
)
def test_a_wrong_disturbance_is_named(folder, arguments, cause):
    result = bench(*(word.format(folder) for word in arguments.split()))
    assert (result.exit_code, cause in result.stderr) == (2, True)
