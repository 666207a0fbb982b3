import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.bench import find_cases, labour_cases
from fetalbelt.bench._labour.donors import donor_of
from fetalbelt.bench._labour.figures import labour_figures, true_bpm
from fetalbelt.bench._labour.scenarios import SCENARIOS, Course, draw_course
from fetalbelt.bench.twins import TwinMixture, write_mixture
from fetalbelt.cli.app import cli
from fetalbelt.recording.results import Beat, Rate, Results
from fetalbelt.records.labels import Labels
from fetalbelt.synthetic import Noise, generate

TIMES_S = np.arange(0, 90, 0.25)
HERS_S = np.arange(0, 90, 0.75)
HALVED = Course(HERS_S, (np.r_[np.arange(0, 40, 0.4), np.arange(40, 90, 0.8)],), 150, 40, 90)


@pytest.fixture(scope="module")
def pregnancy():
    return generate(40, noise=Noise(mains_uv=0))


@pytest.fixture(scope="module")
def folder(pregnancy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("set")
    labels = Labels({"fetus1": pregnancy.beat_times_s["fetus1"]})
    write_mixture(folder, TwinMixture(replace(pregnancy.record, name="one"), labels, 0))
    return folder


def results_of(fetal_bpm, beats_s=(), her_bpm=80):
    traces = {"fetus1": fetal_bpm, "mother": np.broadcast_to(her_bpm, TIMES_S.shape)}
    rates = [
        Rate(time_s, heart, None if np.isnan(bpm) else bpm, 1, "ok")
        for heart, trace in traces.items()
        for time_s, bpm in zip(TIMES_S, trace, strict=True)
    ]
    return Results([Beat(time_s, "fetus1", 1) for time_s in beats_s], rates)


def bench(*arguments):
    return CliRunner().invoke(cli, ["bench", *map(str, arguments)])


def test_a_normal_rate_over_a_halved_one_is_wrong_and_a_blank_is_only_not_right():
    right, normal, blank = (
        labour_figures(results_of(np.where(TIMES_S < 40, 150, bpm)), HALVED, False)
        for bpm in (75, 150, np.nan)
    )
    assert right.emergency_right_s / right.emergency_s > 0.98
    assert right.longest_wrong_s < 1
    assert normal.wrong_s == normal.longest_wrong_s == pytest.approx(48, abs=1)
    assert blank.wrong_s == 0
    assert max(normal.emergency_right_s, blank.emergency_right_s) <= 1  # the lag allowed


@pytest.mark.parametrize("is_flat", [False, True], ids=["gone", "flat"])
def test_rates_and_beats_are_false_from_3_s_after_the_last_that_could_be_seen(is_flat):
    steady_s = np.arange(0, 90, 0.5)
    course = Course(HERS_S, (steady_s if is_flat else steady_s[:81],), 120, 40.1, 90, 4 * is_flat)
    results = results_of(np.where(TIMES_S <= 50, 120, np.nan), steady_s[:101])
    figures = labour_figures(results, course, is_flat)
    assert (figures.false_s, figures.false_beats) == (7, 14)


def test_recovery_waits_for_both_hearts():
    course = Course(HERS_S, (np.arange(0, 90, 0.5),), 120, 30, 35, lost_leads=1)
    results = results_of(np.full(360, 120), her_bpm=np.where(abs(TIMES_S - 40) < 8, 126, 80))
    assert labour_figures(results, course, False).longest_recovery_s == 13


def test_the_scenarios_cover_rates_from_40_to_300():
    courses = [draw_course(name, np.random.default_rng(n)) for name in SCENARIOS for n in range(30)]
    bpm = np.hstack([true_bpm(course.fetal_s[0], TIMES_S) for course in courses])
    assert 35 < np.nanmin(bpm) < 45
    assert 290 < np.nanmax(bpm) < 320


def test_a_donor_has_the_records_complexes_and_its_noise_has_no_heart(folder, pregnancy):
    donor = donor_of(find_cases(folder)[0])
    for complex_uv, heart in ((donor.fetal_uv, "fetus1"), (donor.maternal_uv, "mother")):
        true_uv = np.abs(pregnancy.components_uv[heart]).max()
        assert np.abs(complex_uv).max() == pytest.approx(true_uv, rel=0.25)
    noise_uv = donor.noise_uv(20_000, np.random.default_rng(0))
    assert noise_uv.std() == pytest.approx(pregnancy.components_uv["muscle"].std(), rel=0.5)
    assert np.abs(noise_uv).max() < 7 * noise_uv.std()


def test_a_case_repeats_exactly_and_differs_with_the_seed(folder):
    first, again, other = (
        labour_cases(find_cases(folder), scenarios=["block"], seed=seed)[0].record().samples_uv
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("detector", [(), ("--method", "reference")], ids=["board", "reference"])
def test_the_command_scores_a_detector(folder, detector):
    options = "--scenario", "steady", "--size", 20, "--draws", 1, "--jobs", 1, "--json"
    report = json.loads(bench("labour", folder, *options, *detector).stdout)
    still = report["conditions"]["20 µV, still"]
    assert still["right_percent"] > 99
    assert still["beating_s"] == 76


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("labour", "--size", 0), "size must be above 0"),
        (("labour", "--size", "nan"), "size must be above 0"),
        (("labour", "--sweep"), "takes none of"),
        (("stress", "--draws", 2), "`bench labour` only"),
    ],
)
def test_bad_options_are_named(folder, arguments, cause):
    result = bench(*arguments, folder)
    assert result.exit_code == 2
    assert cause in result.output
