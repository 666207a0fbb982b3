import os
from pathlib import Path

import numpy as np
import pytest

from fetalbelt import analysis
from fetalbelt.errors import InputError
from fetalbelt.records._traces import read_trace


def trace(*corners, minutes=30, swing_bpm=0):
    """140 bpm, but for straight lines through (time_s, bpm) corners."""
    times_s = np.arange(minutes * 240) / 4
    bpm = np.interp(times_s, *zip((0, 140), *corners, strict=True))
    return bpm + swing_bpm * np.sin(2 * np.pi * times_s / 17)


def bump(start_s, height, lasts_s, rise_s=2):
    top, stop_s = 140 + height, start_s + lasts_s
    return (start_s, 140), (start_s + rise_s, top), (stop_s - 2, top), (stop_s, 140)


def episodes(bpm):
    level = analysis.baseline(bpm)
    return analysis.accelerations(bpm, level), analysis.decelerations(bpm, level)


@pytest.mark.parametrize(
    ("corners", "counts"),
    [
        (bump(600, 17, 18), (1, 0)),
        (bump(600, 14, 60), (0, 0)),
        (bump(600, 30, 14), (0, 0)),
        (bump(600, 25, 150, rise_s=90), (0, 0)),
        (bump(600, -17, 18), (0, 1)),
        (bump(600, -14, 60), (0, 0)),
        (bump(600, -60, 14), (0, 0)),
        (bump(600, -25, 150, rise_s=90), (0, 1)),
        (bump(300, 25, 40) + bump(345, -40, 60) + bump(900, 25, 40), (2, 1)),
    ],
)
def test_an_episode_exceeds_15_bpm_and_15_s_and_an_acceleration_is_abrupt(corners, counts):
    assert tuple(map(len, episodes(trace(*corners)))) == counts


def test_an_episode_has_its_times_and_height():
    _, [dip] = episodes(trace((600, 140), (630, 80), (690, 140)))
    assert dip[:4] == pytest.approx((602.5, 685, 630, 60), abs=1)
    assert not dip.prolonged


def test_the_baseline_passes_over_oscillations_and_frequent_decelerations():
    dips = [corner for at in range(60, 1700, 150) for corner in bump(at, -45, 70, rise_s=15)]
    bpm = trace(*dips, swing_bpm=7)
    assert analysis.baseline(bpm) == pytest.approx(140, abs=1.5)
    assert tuple(map(len, episodes(bpm))) == (0, 11)


def test_eight_minutes_are_a_prolonged_deceleration_and_fifteen_a_new_baseline():
    _, [dip] = episodes(trace(*bump(700, -50, 480), swing_bpm=3))
    assert dip.prolonged
    assert dip.stop_s - dip.start_s == pytest.approx(480, abs=3)
    shifted = trace(*bump(1200, 30, 900), minutes=55, swing_bpm=3)
    assert analysis.baseline(shifted)[[4 * 600, 4 * 1650, 4 * 2700]] == pytest.approx(
        [140, 170, 140], abs=1
    )
    assert episodes(shifted) == ([], [])


def test_the_baseline_follows_a_slow_drift():
    bpm = trace((3600, 110), minutes=60)
    assert analysis.baseline(bpm)[1200:-1200] == pytest.approx(bpm[1200:-1200], abs=1)


def test_a_gap_is_no_deceleration_and_only_a_short_one_is_bridged():
    bpm = trace(*bump(600, -30, 60), *bump(900, -30, 60))
    for start_s, stop_s in ((300, 400), (620, 624), (910, 950)):
        bpm[4 * start_s : 4 * stop_s] = np.nan
    assert [round(dip.start_s) for dip in episodes(bpm)[1]] == [600]
    assert analysis.signal_loss(bpm) == (8, [(300, 400), (620, 624), (910, 950)])


@pytest.mark.parametrize("bpm", [[], [140] * 400, [np.nan] * 4000])
def test_too_little_signal_has_no_baseline(bpm):
    assert np.isnan(analysis.baseline(bpm)).all()
    assert episodes(bpm) == ([], [])


def test_rates_off_the_grid_each_get_a_step_and_missing_ones_are_gaps():
    bpm = analysis.even_trace([0.125, 0.375, 0.625, 1.5], [1, 2, 3, 4], duration_s=2)
    np.testing.assert_array_equal(bpm, [np.nan, 1, 2, 3, np.nan, np.nan, 4, np.nan])
    with pytest.raises(InputError, match="30 days"):
        analysis.even_trace([1e15], [140])


@pytest.mark.parametrize(("weeks", "count"), [(None, 0), (32, 0), (31.9, 1)])
def test_before_32_weeks_an_acceleration_is_10_bpm_for_10_s(weeks, count):
    bpm = trace(*bump(300, 12, 14), *bump(600, 9, 40), *bump(900, 20, 8))
    assert len(analysis.accelerations(bpm, analysis.baseline(bpm), weeks)) == count


@pytest.mark.parametrize("weeks", [0, 224, np.nan])
def test_an_impossible_gestational_age_is_refused(weeks):
    with pytest.raises(InputError, match="gestational age"):
        analysis.accelerations([140], [140], weeks)


def test_a_fall_in_the_last_minutes_is_not_yet_a_new_baseline():
    _, [dip] = episodes(trace((1380, 140), (1400, 85), swing_bpm=3))
    assert dip.prolonged


def test_the_baseline_stays_up_when_decelerations_fill_most_of_the_time():
    dips = [corner for at in range(30, 1700, 120) for corner in bump(at, -50, 75, rise_s=35)]
    assert analysis.baseline(trace(*dips, swing_bpm=3)) == pytest.approx(140, abs=2)


def test_an_acceleration_counts_once_across_a_gap_and_only_if_15_s_of_it_were_seen():
    bpm = trace(*bump(600, 25, 60), *bump(900, 25, 30))
    bpm[4 * 625 : 4 * 635] = bpm[4 * 910 : 4 * 920] = np.nan
    assert [round(rise.start_s) for rise in episodes(bpm)[0]] == [600]


@pytest.mark.parametrize(("rise_s", "count"), [(24, 1), (36, 0)])
def test_an_acceleration_s_30_s_run_from_its_onset_to_its_peak(rise_s, count):
    assert len(episodes(trace(*bump(600, 40, 70, rise_s)))[0]) == count


def test_a_later_and_higher_peak_does_not_undo_an_abrupt_rise():
    peaks = (600, 140), (610, 165), (620, 165), (630, 152), (650, 170), (660, 140)
    assert len(episodes(trace(*peaks))[0]) == 1


def test_a_baseline_that_drops_before_the_rate_makes_no_acceleration():
    bpm = trace((600, 140), (605, 151), (640, 151), (650, 90))
    assert analysis.accelerations(bpm, np.where(np.arange(len(bpm)) < 4 * 610, 140, 90)) == []


@pytest.mark.parametrize(
    ("name", "time_s"), [("train05", 3456), ("train13", 5335), ("train21", 720), ("train30", 560)]
)
def test_real_falls_of_the_baseline_have_no_acceleration_before_them(name, time_s):
    path = Path(os.environ.get("FETALBELT_DATA", ""), "ctg-traces", f"{name}.csv.gz")
    if not path.exists():
        pytest.skip("needs the set ctg-traces")
    rises, _ = episodes(read_trace(path).rates_bpm["fetus1"])
    assert [rise for rise in rises if abs(rise.start_s - time_s) < 30] == []


@pytest.mark.parametrize(
    ("depth", "swing_bpm", "more", "count"),
    [(11, 1.5, (), 1), (7, 1.5, (), 0), (10, 4, (), 0), (11, 1.5, bump(800, 25, 30), 0)],
    ids=["reduced", "too shallow", "normal variability", "beside an acceleration"],
)
def test_a_gradual_fall_of_10_to_15_bpm_counts_in_a_flat_trace(depth, swing_bpm, more, count):
    bpm = trace((600, 140), (645, 140 - depth), (690, 140), *more, swing_bpm=swing_bpm)
    assert len(episodes(bpm)[1]) == count
