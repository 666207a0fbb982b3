import numpy as np
import pytest

from fetalbelt.analysis._dawes_redman import CRITERIA, dawes_redman, movement_times_s


def trace(minutes, *bumps, swing_ms=3.0, bpm=140):
    """Epochs that wander about a level, with (start_s, lasts_s, bpm) blocks added."""
    steps_ms = np.random.default_rng(0).normal(0, swing_ms, 16 * minutes + 3)
    rates = np.repeat(60_000 / (60_000 / bpm + np.convolve(steps_ms, np.ones(4), "valid")), 15)
    for start_s, lasts_s, height in bumps:
        rates[4 * start_s : 4 * (start_s + lasts_s)] += height
    return rates


def last_criteria(*arguments, **options):
    return dawes_redman(*arguments, **options).checks[-1].criteria


def test_variation_is_the_mean_step_and_range_of_the_epochs():
    bpm = 60_000 / np.tile(np.repeat(420 + 2 * np.r_[0:8, 8:0:-1], 15), 12)
    found = dawes_redman(bpm).measures
    assert (found.stv_ms, found.ltv_ms, found.minutes) == pytest.approx((2, 16, 12))
    assert (found.low_variation_s, found.high_variation_s) == ([(0, 720)], [])
    assert found.basal_bpm == pytest.approx(60_000 / 428, abs=0.01)


def test_each_minute_that_a_deceleration_touches_is_dropped_and_its_area_is_in_beats():
    found = dawes_redman(trace(20, (405, 45, -40), swing_ms=1)).measures
    [fall] = found.decelerations
    assert (fall.beats, found.minutes) == (pytest.approx(30, abs=1.5), 18)
    assert found.stv_ms < 1.3


@pytest.mark.parametrize(("minutes", "holds"), [(30, False), (32, True)])
def test_a_deceleration_of_30_lost_beats_counts_only_in_a_short_record(minutes, holds):
    assert last_criteria(trace(minutes, (405, 45, -40)))["no_large_deceleration"] is holds


def test_a_check_comes_every_two_minutes_and_sees_nothing_later():
    bpm = trace(70, (900, 30, 25))
    checks = dawes_redman(bpm).checks
    assert [check.minute for check in checks] == list(range(10, 61, 2))
    assert [check.criteria["acceleration"] for check in checks[2:4]] == [None, True]
    assert dawes_redman(bpm[: 240 * 14]).checks == checks[:3]


def test_high_variation_is_found_but_its_criterion_is_never_said_to_hold():
    bpm = trace(20, swing_ms=7)
    assert dawes_redman(bpm).measures.high_variation_s
    assert last_criteria(bpm)["high_variation"] is None
    flat = last_criteria(trace(20, swing_ms=1))
    assert (flat["high_variation"], flat["short_term_variation"]) == (False, False)


@pytest.mark.parametrize(("bpm", "holds"), [(110, False), (140, True), (170, False)])
def test_the_basal_rate_must_lie_in_its_range(bpm, holds):
    assert last_criteria(trace(10, bpm=bpm))["basal_rate"] is holds


def test_a_marked_movement_counts_but_not_for_a_twin():
    felt_s = movement_times_s([(5, "Kick!"), (9, "mother's movement to the chair"), (700, "FM")])
    assert felt_s == [5, 700]
    found = [last_criteria(trace(10), (), *more) for more in ([], [felt_s], [felt_s, True])]
    assert [one["movement"] for one in found] == [None, True, False]


@pytest.mark.parametrize(("cpm", "kind"), [(0, None), (0.3, "slow"), (3.3, "fast")])
def test_a_sinusoid_is_told_from_a_flat_trace(cpm, kind):
    bpm = trace(30, swing_ms=0.3) + 7 * np.sin(2 * np.pi * cpm * np.arange(7200) / 240)
    assert dawes_redman(bpm).measures.sinusoid == kind


def test_a_gap_at_the_end_is_an_error_and_no_signal_is_not_judged():
    bpm = trace(12)
    bpm[-200:] = np.nan
    assert [check.criteria["clear_end"] for check in dawes_redman(bpm).checks] == [True, False]
    assert dawes_redman(bpm * np.nan).checks[0].criteria == dict.fromkeys(CRITERIA)
    assert dawes_redman([]) == (None, [])
