"""Signals with no fetus, on the emulated board: it must show no fetal rate."""

from dataclasses import replace

import numpy as np
import pytest

from fetalbelt.bench.controls import without_fetus
from fetalbelt.bench.stress import Stress, stressed_record
from fetalbelt.loading import read_record
from fetalbelt.synthetic import MOTHER, SILENCE, generate

MOST_SHOWN_SHARE = 0.005


def shown_share(results, heart="fetus1"):
    _, bpm = results.rate_trace(heart)
    return np.isfinite(bpm).mean()


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({}, id="mother"),
        pytest.param({"mother": replace(MOTHER, rate_bpm=150)}, id="mother at 150"),
        pytest.param({"noise": SILENCE}, id="mother without noise"),
        pytest.param({"mother": replace(MOTHER, ectopic_s=range(3, 88, 3))}, id="ectopic beats"),
    ],
)
def test_the_mother_is_never_shown_as_the_fetus(on_board, settings):
    results = on_board(generate(90, fetuses=[], seed=11, **settings).record)
    assert shown_share(results) < MOST_SHOWN_SHARE
    assert shown_share(results, "mother") > 0.9
    assert {rate.status for rate in results.rates if rate.heart == "fetus1"} == {
        "starting",
        "no_signal",
    }


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({}, id="noise"),
        pytest.param({"noise": replace(SILENCE, mains_uv=200)}, id="mains"),
        pytest.param({"noise": SILENCE}, id="flat line"),
    ],
)
def test_no_heart_is_found_where_there_is_none(on_board, settings):
    results = on_board(generate(60, mother=None, fetuses=[], seed=12, **settings).record)
    assert shown_share(results) < MOST_SHOWN_SHARE
    assert shown_share(results, "mother") < MOST_SHOWN_SHARE


@pytest.mark.parametrize("leads", ["i,ii,iii,avr", "v1,v2,v3,v4", "ii,v2,v6,vy", "v5,vx"])
def test_an_adults_leads_give_no_fetal_rate(on_board, data_dir, leads):
    results = on_board(read_record(data_dir / "adult/s0010_re.hea", leads.split(",")))
    assert shown_share(results) < MOST_SHOWN_SHARE
    assert shown_share(results, "mother") > 0.9


@pytest.mark.parametrize("name", ["ecgca300", "ecgca473", "ecgca997", "ecgca998"])
def test_chest_leads_give_no_fetal_rate(on_board, data_dir, name):
    record = read_record(data_dir / f"nifecgdb/{name}.edf", ["Thorax_1", "Thorax_2"])
    assert shown_share(on_board(record)) < MOST_SHOWN_SHARE


@pytest.mark.parametrize("name", ["a39", "a48"])
def test_a_real_mother_in_real_noise_gives_no_fetal_rate(on_board, data_dir, name):
    results = on_board(without_fetus(read_record(data_dir / "set-a" / name)))
    assert shown_share(results) < MOST_SHOWN_SHARE
    assert shown_share(results, "mother") > 0.9


@pytest.mark.parametrize("name", ["a01", "a05", "a14", "a28", "a34"])
def test_a_strangers_heart_is_not_shown_as_the_fetus(on_board, data_dir, name):
    record = without_fetus(read_record(data_dir / "set-a" / name))
    results = on_board(stressed_record(record, [Stress("stranger", 8, data_dir / "noise")]))
    assert shown_share(results) < MOST_SHOWN_SHARE


# In a14 a muscle under one electrode fires often enough for a rhythm to be picked from its spikes.
@pytest.mark.parametrize("name", ["adfecgdb/r07.edf", "set-a/a01", "set-a/a14", "set-a/a44"])
def test_one_fetus_is_not_reported_as_twins(on_board, data_dir, name):
    results = on_board(read_record(data_dir / name), fetuses=2)
    assert shown_share(results, "fetus1") > 0.97
    assert shown_share(results, "fetus2") < 0.01
