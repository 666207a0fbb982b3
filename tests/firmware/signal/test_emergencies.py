"""Real complexes and noise on the emulated board, when a heart or a lead does something new."""

import numpy as np
import pytest

from fetalbelt.bench import OnBoard, find_cases, labour_cases, run_labour
from fetalbelt.loading import read_record
from fetalbelt.records import Record
from fetalbelt.scoring import score_beats


def figures_of(data_dir, scenario):
    records = find_cases(data_dir / "adfecgdb")
    cases = labour_cases(records, data_dir / "noise", scenarios=[scenario], sizes_uv=[15], draws=1)
    (score,) = run_labour([case for case in cases if not case.is_moving], OnBoard(), jobs=1)
    return score.figures


@pytest.mark.parametrize(
    "scenario", ["block", "collapse", "jump-up", "slow-start", "pushing-start", "twin-down"]
)
def test_a_clear_fetus_in_trouble_has_its_right_rate(data_dir, scenario):
    figures = figures_of(data_dir, scenario)
    assert figures.emergency_right_s >= 0.9 * figures.emergency_s > 0
    assert figures.longest_wrong_s <= 3


@pytest.mark.parametrize("scenario", ["gone", "flat", "burst", "spike"])
def test_nothing_is_shown_of_a_fetus_that_is_not_in_the_leads(data_dir, scenario):
    figures = figures_of(data_dir, scenario)
    assert figures.mother_shown_s > 30
    assert (figures.false_s, figures.false_beats) == (0, 0)


def test_a_tap_does_not_take_over_from_a_fetus_that_stops(data_dir):
    records = [case for case in find_cases(data_dir / "set-a") if case.name in ("a02", "a26")]
    cases = labour_cases(records, data_dir / "noise", scenarios=["tap"], sizes_uv=[15], draws=2)
    scores = run_labour([case for case in cases if case.course.start_s > 0], OnBoard(), jobs=1)
    assert max(score.figures.right_s for score in scores) > 10
    assert max(score.figures.false_s for score in scores) <= 3


@pytest.mark.parametrize("missing_s", [0.1, 0.9, 3, 30])
def test_both_hearts_are_right_again_after_a_lead_was_missing(on_board, data_dir, missing_s):
    samples_uv = read_record(data_dir / "set-a/a04").samples_uv.copy()
    whole = on_board(samples_uv)
    samples_uv[5000 : 5000 + round(500 * missing_s), 0] = np.nan
    results = on_board(Record.from_samples(samples_uv, 500))
    for heart in ("mother", "fetus1"):
        beats_s = whole.beat_times_s(heart), results.beat_times_s(heart)
        assert score_beats(*beats_s, excluded_s=[(0, 20 + missing_s)]).f1 >= 97


def test_a_restless_mother_is_not_given_a_racing_rate(on_board, data_dir):
    """Her rate is 75 to 110 bpm wherever her beats can be seen."""
    samples_uv = read_record(data_dir / "uterus/ice001").samples_uv[: 500 * 180, :4]
    results = on_board(samples_uv)
    _, bpm = results.rate_trace("mother")
    assert not np.any(results.rate_trace()[1] < 115)  # nor is hers given to the fetus
    assert np.isfinite(bpm).mean() > 0.3
    assert np.nanmax(bpm) < 130


def test_a_small_mother_who_races_is_not_exchanged_with_her_slow_fetus(data_dir):
    records = [case for case in find_cases(data_dir / "set-a") if case.name == "a34"]
    noise = data_dir / "noise"
    cases = labour_cases(records, noise, scenarios=["pushing"], sizes_uv=[15], draws=2, seed=7)
    (score,) = run_labour(cases[-1:], OnBoard(), jobs=1)
    assert cases[-1].is_moving
    assert score.figures.emergency_right_s > 10
    assert score.figures.longest_wrong_s <= 3
    assert score.figures.mother_wrong_s <= 3
