import numpy as np
import pytest

from fetalbelt.analysis import Episode, variability

# Epochs of 3.75 s that climb by 2 ms from 400 to 430 ms in each minute.
STAIRS_BPM = 60_000 / np.tile(np.repeat(400 + 2 * np.arange(16), 15), 5)


def test_short_and_long_term_variability_of_a_staircase():
    assert variability(STAIRS_BPM, [])[:4] == pytest.approx((2, 30, 150 - 60_000 / 430, 5))


def test_gaps_and_each_whole_minute_with_a_deceleration_are_left_out_of_them():
    bpm = STAIRS_BPM.copy()
    bpm[60:120] = np.nan  # four epochs: no step is taken across them
    bpm[240:400] = np.nan  # most of a minute
    bpm[540:600] = 70
    measured = variability(bpm, [], [Episode(135, 150, 140, 70, False)])
    assert (measured.stv_ms, measured.ltv_ms, measured.minutes) == pytest.approx((2, 30, 3))


def test_sdnn_and_rmssd_of_alternating_intervals():
    measured = variability(STAIRS_BPM, np.cumsum([0.41, 0.39] * 300))
    assert (measured.sdnn_ms, measured.rmssd_ms) == pytest.approx((10, 20), abs=0.02)


def test_missed_beats_false_beats_and_gaps_add_nothing_to_them():
    beats_s = np.r_[np.arange(0, 100, 0.4), np.arange(130, 200, 0.4)]
    beats_s = np.r_[np.delete(beats_s, 50), 60.15]
    bpm = STAIRS_BPM.copy()
    beats_s[100] += 0.03  # where the board shows no rate
    bpm[4 * 39 : 4 * 42] = np.nan
    measured = variability(bpm, beats_s)
    assert (measured.sdnn_ms, measured.rmssd_ms) == pytest.approx((0, 0), abs=1e-6)
    assert measured.intervals > 400


@pytest.mark.parametrize(("bpm", "beats_s"), [([], []), ([140] * 9, [1]), ([np.nan] * 999, [1, 2])])
def test_nothing_to_rest_on_gives_no_figure(bpm, beats_s):
    assert variability(bpm, beats_s) == (None, None, None, 0, None, None, 0)


def test_beats_give_the_short_term_variability_that_a_smoothed_rate_hides():
    beats_s = [0.001]
    while beats_s[-1] < 300:  # the epoch in which an interval ends sets its length
        beats_s.append(beats_s[-1] + (0.39 if (beats_s[-1] + 0.4) // 3.75 % 2 else 0.41))
    assert variability(np.full(1200, 150), beats_s).stv_ms == pytest.approx(20, abs=0.5)


def test_a_premature_beat_and_the_wait_after_it_add_nothing():
    beats_s = np.cumsum(([0.4] * 20 + [0.33, 0.47]) * 30)
    measured = variability(np.full(1200, 150), beats_s)
    assert (measured.stv_ms, measured.rmssd_ms) == pytest.approx((0, 0), abs=1e-6)
