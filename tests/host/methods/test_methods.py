from dataclasses import replace

import numpy as np
import pytest

from fetalbelt import methods
from fetalbelt.bench import find_cases
from fetalbelt.bench.chest import LINEAR_CEILING, cancelled_snr_db
from fetalbelt.bench.controls import without_fetus
from fetalbelt.dsp.filters import clean
from fetalbelt.errors import InputError
from fetalbelt.extract import extract
from fetalbelt.loading import read_record
from fetalbelt.methods.catalogue import METHODS, takes
from fetalbelt.methods.martinek import compensated
from fetalbelt.records import Record, read_lead
from fetalbelt.scoring import score, score_beats
from fetalbelt.scoring.measures import extraction_snr_db
from fetalbelt.synthetic import FETUS, TWIN, Noise, generate

QUIET = Noise(muscle_uv=0.7, amplifier_uv=0.3)
SMALL_SWARM = {"particles": 3, "iterations": 2}


def run(method, record, chest_uv, **arguments):
    chest = chest_uv if takes(method, "chest_uv") else None
    parameters = SMALL_SWARM if method == "anfis-pso" else None
    return extract(record, method=method, chest=chest, parameters=parameters, **arguments)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_mother_and_fetus_and_repeats_itself(method):
    pregnancy = generate(15, noise=QUIET, seed=2)
    chest_uv = 10 * pregnancy.components_uv["mother"][:, 2]
    results = run(method, pregnancy.record, chest_uv, seed=5)
    assert [heart.beats.f1 > 93 for heart in score(results, pregnancy.labels).values()] == [
        True
    ] * 2
    assert run(method, pregnancy.record, chest_uv, seed=5) == results


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_each_method_finds_nothing_in_a_flat_line(method):
    results = run(method, Record.from_samples(np.full((3000, 4), 7.0), 500), np.zeros(3000))
    assert results.beats == []
    assert {rate.bpm for rate in results.rates} == {None}


@pytest.mark.parametrize("method", ["sdss-pf", "sdss-af", "ica-pf", "af-ica", "ica-pf-ica"])
def test_what_is_left_of_a_real_mother_is_not_taken_for_a_fetus(data_dir, method):
    results = extract(without_fetus(read_record(data_dir / "set-a" / "a01")), method=method)
    assert results.median_bpm("mother") == pytest.approx(80, abs=5)
    assert results.median_bpm("fetus1") is None


def test_what_a_chest_lead_leaves_of_her_is_not_taken_for_a_fetus(data_dir):
    results = run("anfis", data_dir / "nifecgdb" / "ecgca998.edf", "Thorax_1")
    hers_bpm, its_bpm = (results.rate_trace(heart)[1] for heart in ("mother", "fetus1"))
    assert np.isfinite(hers_bpm).mean() > 0.5
    assert not (np.abs(its_bpm / hers_bpm - 1) < 0.05).any()


@pytest.mark.parametrize("method", ["sdss-pf", "sdss-af", "ica-pf-ica"])
def test_twins_are_separated(method):
    pregnancy = generate(30, fetuses=[FETUS, TWIN], noise=QUIET)
    results = extract(pregnancy.record, method=method, fetuses=2)
    assert min(heart.beats.f1 for heart in score(results, pregnancy.labels).values()) > 97


def test_sdss_gives_each_hearts_subspace_and_its_ecg_in_every_channel():
    pregnancy = generate(30, noise=QUIET)
    for name, heart in methods.sdss_pf(pregnancy.record).items():
        true_uv = clean(pregnancy.components_uv[name], 5)
        assert extraction_snr_db(true_uv, heart.ecg_uv) > 9
        outside_uv = true_uv - true_uv @ np.linalg.pinv(heart.subspace) @ heart.subspace
        assert len(heart.subspace) < 4
        assert outside_uv.std() < 0.2 * true_uv.std()


def test_sdss_stops_by_its_quality_limit_and_by_its_count():
    record = generate(15, noise=QUIET).record
    assert methods.sdss_pf(
        record, stopping=methods.Stopping(least_quality=1.3, max_iterations=1)
    ).keys() == {"mother"}
    assert methods.sdss_pf(generate(15, mother=None, fetuses=[]).record) == {}


def test_compensation_finds_a_shift_and_follows_a_changing_gain():
    pregnancy = generate(30)
    maternal = pregnancy.components_uv["mother"][:, 2]
    echo = np.roll(maternal, 4) * np.linspace(-0.5, -0.8, len(maternal))
    marks = 500 * pregnancy.beat_times_s["mother"]
    settings = replace(methods.Compensation(), shift_count=1)
    assert extraction_snr_db(echo, compensated(echo, maternal, marks, settings)) > 30


def test_anfis_passes_any_linear_filter_and_the_swarm_passes_anfis_on_unseen_samples():
    by_lms, ceiling, by_anfis, by_swarm = (
        cancelled_snr_db(method, seed=1) for method in ("lms", LINEAR_CEILING, "anfis", "anfis-pso")
    )
    assert 4 < by_lms < ceiling < 9
    assert 27.73 < by_anfis < by_swarm - 0.1


@pytest.mark.parametrize("method", ["anfis", "anfis-pso", "lms"])
def test_chest_methods_uncover_the_fetus_in_one_lead(method):
    """The lead is given twice, so that JADE cannot do the canceller's work."""
    pregnancy = generate(15, noise=QUIET, seed=2)
    record = Record.from_samples(pregnancy.record.samples_uv[:, [2, 2]], 500)
    results = run(method, record, 10 * pregnancy.components_uv["mother"][:, 2])
    assert score(results, pregnancy.labels)["fetus1"].beats.f1 > 97


@pytest.mark.parametrize("method", ["anfis", "anfis-pso"])
def test_anfis_uncovers_a_real_fetus_in_one_lead(data_dir, method):
    path = data_dir / "nifecgdb" / "ecgca300.edf"
    samples_uv = read_record(path).samples_uv[:10_000]
    true = extract(Record.from_samples(samples_uv, 500))
    record = Record.from_samples(samples_uv[:, [2, 2]], 500)
    results = run(method, record, read_lead(path, "Thorax_1")[:10_000])
    for heart in ("mother", "fetus1"):
        assert score_beats(true.beat_times_s(heart), results.beat_times_s(heart)).f1 > 97


@pytest.mark.parametrize("method", ["ica", "pca"])
def test_martineks_methods_keep_a_fetus_beside_large_artefacts(data_dir, method):
    [case] = [case for case in find_cases(data_dir / "set-a") if case.name == "a31"]
    assert score(extract(case.record(), method=method), case.labels())["fetus1"].beats.f1 > 98.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "ica", "fetuses": 2}, "one fetus only"),
        ({"method": "ica-pf-ica"}, "3 or 4 channels"),
        ({"method": "lms"}, "--chest"),
        ({"method": "lms", "chest": np.zeros(9)}, "3000 samples"),
        ({"method": "pca", "chest": "x"}, "no chest lead"),
        ({"method": "magic"}, "no method"),
        ({"fetuses": 3}, "1 to 2"),
        ({"method": "sdss-pf", "parameters": {"m": 3}}, "Its parameters: embedding"),
        ({"method": "sdss-pf", "parameters": {"embedding": 2.5}}, "whole number from 2"),
        ({"method": "sdss-af", "parameters": {"correction": float("nan")}}, "from 0 to 0.5"),
    ],
)
def test_what_a_method_cannot_do_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        extract(generate(6, channel_count=2).record, **arguments)
