from functools import partial

import numpy as np
import pytest

from fetalbelt.dsp.rates import supported_rate_bpm

FAINT, PLAIN = 0.5, 0.9  # qualities
HALVED_S = np.r_[np.full(50, 0.4), np.full(12, 0.8), np.full(70, 0.4)]
SLIDING_S = np.r_[np.full(50, 0.4), 0.6 - 0.2 * np.cos(np.linspace(0, 2 * np.pi, 50)), [0.4] * 70]


def slowest_bpm(intervals_s, quality):
    beats_s = np.cumsum(intervals_s)
    bpm = supported_rate_bpm(beats_s, np.full(len(beats_s), quality), np.arange(2, 55, 0.25))
    return np.nanmin(bpm, initial=np.inf)


def test_faint_beats_that_jump_to_half_the_rate_are_no_bradycardia():
    assert slowest_bpm(HALVED_S, FAINT) == pytest.approx(150)


@pytest.mark.parametrize(("intervals_s", "quality"), [(HALVED_S, PLAIN), (SLIDING_S, FAINT)])
def test_a_plain_block_and_a_faint_deceleration_are_shown(intervals_s, quality):
    assert slowest_bpm(intervals_s, quality) == pytest.approx(75, abs=1.5)


def test_a_slow_heart_that_keeps_step_with_a_cancelled_one_gets_no_rate():
    beats_s, times_s = np.arange(0, 30, 0.8), np.arange(2, 28, 0.25)
    rates_bpm = partial(supported_rate_bpm, beats_s, np.full(len(beats_s), PLAIN), times_s)
    assert np.isnan(rates_bpm(beats_s + 0.3)).all()
    assert np.isfinite(rates_bpm(beats_s + 0.1)).all()  # too soon for a beat to lie under hers
    assert np.isfinite(rates_bpm(np.arange(0, 30, 0.7))).all()


def test_beats_no_higher_than_noise_give_no_rate():
    assert slowest_bpm(np.full(150, 0.4), 0.28) == np.inf
