import json

import numpy as np
import pytest
from click.testing import CliRunner
from wfdb.processing import compare_annotations

from fetalbelt.cli.app import cli
from fetalbelt.recording.results import Beat, Rate, Results, write_results
from fetalbelt.records.labels import Labels, write_labels
from fetalbelt.scoring import reporting_delay, score, score_beats, score_rates

TRUE_S = np.arange(0.25, 60, 0.5)
RATE_TIMES_S = np.arange(0, 60, 0.25)


def results_of(**times_s):
    return Results([Beat(t, heart, 1.0) for heart, times in times_s.items() for t in times], [])


@pytest.mark.parametrize("seed", range(20))
def test_counts_agree_with_wfdbs_comparator(seed):
    rng = np.random.default_rng(seed)
    true = np.cumsum(rng.integers(250, 600, 200))
    kept = true[rng.random(200) > 0.1]
    found = np.unique(np.r_[kept + rng.integers(-70, 71, len(kept)), rng.integers(0, true[-1], 40)])
    # wfdb's window leaves its own width out, so 51 samples there are 50 ms here.
    theirs = compare_annotations(true, found, 51)
    ours = score_beats(true / 1000, found / 1000)
    assert (ours.true_positives, ours.false_positives, ours.false_negatives) == (
        theirs.tp,
        theirs.fp,
        theirs.fn,
    )


def test_figures_follow_their_definitions():
    beats = score_beats([1, 2, 3, 4], [1.01, 1.02, 1.97, 3.2, 5])
    assert (beats.sensitivity, beats.ppv, beats.error_rate) == (50, 40, 125)
    assert (beats.f1, beats.accuracy) == pytest.approx((400 / 9, 200 / 7))
    assert (beats.timing_error_ms, beats.timing_bias_ms) == pytest.approx((20, -10))


def test_finding_nothing_scores_zero():
    beats = score_beats(TRUE_S, [])
    assert (beats.f1, beats.ppv, beats.timing_error_ms) == (0, None, None)


def test_excluded_spans_drop_both_labels_and_detections():
    beats = score_beats([1, 2.1, 4], [1, 2.5, 2.9, 4], excluded_s=[(2, 3)])
    assert (beats.true_positives, beats.f1) == (2, 100)


def test_twins_may_be_numbered_either_way_but_may_not_swap():
    first, second = TRUE_S, TRUE_S + 0.2
    labels = Labels({"fetus1": first, "fetus2": second})
    renamed = score(results_of(fetus1=second, fetus2=first), labels)
    assert (renamed["fetus1"].detected_as, renamed["fetus1"].beats.f1) == ("fetus2", 100)
    swapping = results_of(fetus1=[*first[:60], *second[60:]], fetus2=[*second[:60], *first[60:]])
    assert score(swapping, labels)["fetus1"].beats.f1 == 50


def test_a_single_fetus_is_scored_as_fetus1_only():
    assert score(results_of(fetus2=TRUE_S), Labels({"fetus1": TRUE_S}))["fetus1"].beats.f1 == 0


def test_rates_are_judged_for_coverage_and_error():
    bpm = np.select([RATE_TIMES_S < 24, RATE_TIMES_S < 51], [np.nan, 123.0], 60.0)
    rates = score_rates(TRUE_S, RATE_TIMES_S, bpm)
    assert (rates.coverage, rates.within_tolerance, rates.unfounded_s) == (75, 75, 0)
    assert rates.mean_error_bpm == pytest.approx(0.75 * 3 + 0.25 * 60)


def test_a_rate_shown_after_the_beats_stop_is_counted_as_unfounded():
    rates = score_rates(TRUE_S[TRUE_S < 30], RATE_TIMES_S, np.full(240, 120.0))
    assert rates.unfounded_s == pytest.approx(28, abs=0.25)


def test_delay_counts_beats_from_the_first_rate_on():
    beats = [Beat(t, "fetus1", 1.0, max(8.0, t + 2.5)) for t in TRUE_S]
    rates = [Rate(0, "fetus1", None, 0, "starting", 3.0), Rate(5, "fetus1", 120, 1, "ok", 8.0)]
    delay = reporting_delay(Results(beats, rates))
    assert (delay.first_rate_s, delay.longest_s) == (8.0, 2.5)


@pytest.fixture
def score_command(tmp_path):
    write_results(tmp_path, results_of(fetus1=TRUE_S[30:] + 0.03))
    write_labels(tmp_path / "true.csv", Labels({"fetus1": TRUE_S}))
    start = ["score", str(tmp_path), "--labels", str(tmp_path / "true.csv")]
    return lambda *options: CliRunner().invoke(cli, [*start, *options])


@pytest.mark.parametrize(
    ("options", "sensitivity"),
    [([], 75), (["--exclude", "0-15"], 100), (["--tolerance-ms", "20"], 0)],
)
def test_score_command_prints_json(score_command, options, sensitivity):
    printed = json.loads(score_command("--json", *options).stdout)
    assert printed["hearts"]["fetus1"]["beats"]["sensitivity"] == sensitivity


def test_score_command_prints_a_table(score_command):
    assert ["F1,", "%", "85.71"] in [line.split() for line in score_command().stdout.splitlines()]


@pytest.mark.parametrize(
    "options", [["--labels", "absent.qrs"], ["--exclude", "9-3"], ["--tolerance-ms", "nan"]]
)
def test_score_command_exits_2_on_bad_input(score_command, options):
    assert score_command(*options).exit_code == 2
