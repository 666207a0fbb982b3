import math

import numpy as np
import pytest

from fetalbelt.analysis._beat_to_beat import beat_to_beat, sample_entropy

SHOWN = np.full(4 * 900, 140.0)


def beats_s(interval_ms):
    times_s = [0.0]
    while times_s[-1] < 890:
        times_s.append(times_s[-1] + interval_ms(times_s[-1]) / 1000)
    return np.array(times_s)


@pytest.mark.parametrize(("hz", "band"), [(0.08, 0), (0.3, 1), (0.75, 2)])
def test_a_wave_has_half_its_squared_height_in_its_own_band(hz, band):
    found = beat_to_beat(beats_s(lambda t: 430 + 4 * math.sin(2 * math.pi * hz * t)), SHOWN)
    assert found[:3] == pytest.approx(8 * np.eye(3)[band], abs=0.2)


def test_white_noise_has_the_entropy_and_the_capacities_of_theory():
    rng = np.random.default_rng(0)
    found = beat_to_beat(beats_s(lambda _: rng.normal(430, 3)), SHOWN)
    assert found.sample_entropy == pytest.approx(-math.log(math.erf(0.1)), abs=0.08)
    capacity_ms = 3 / (2 * math.sqrt(math.pi))
    assert found[4:] == pytest.approx((-capacity_ms, capacity_ms), abs=0.06)


def test_slow_falls_and_quick_rises_have_unlike_capacities():
    intervals_ms = np.tile([420, 422, 424, 426, 428, 430, 432], 290)
    found = beat_to_beat(np.cumsum(intervals_ms) / 1000, SHOWN)
    assert found[4:] == pytest.approx((-5, 5 / 6), abs=0.01)


def test_a_series_that_repeats_has_no_entropy():
    assert sample_entropy(np.tile([1.0, 5, 3, 9], 50)) == 0


def test_missed_beats_and_a_step_inside_a_gap_add_nothing():
    times_s = np.delete(beats_s(lambda t: 430 if t < 400 else 470), [100, 1500])
    bpm = SHOWN.copy()
    bpm[4 * 395 : 4 * 405] = np.nan
    assert beat_to_beat(times_s, bpm)[:3] == pytest.approx((0, 0, 0), abs=1e-6)
    assert set(beat_to_beat(times_s[:40], bpm)) == set(beat_to_beat([], [])) == {None}
