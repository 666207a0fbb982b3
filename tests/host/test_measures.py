import numpy as np
import pytest

from fetalbelt.scoring import score_beats
from fetalbelt.scoring.measures import (
    berger_rate,
    bland_altman,
    channel_sets,
    extraction_snr_db,
    pooled_error_rate,
    snr_indices,
)


def test_bland_altman_limits_hold_95_percent_of_normal_differences():
    measured = np.random.default_rng(0).normal(142, 3, 20_000)
    measured[0] = np.nan
    assert bland_altman(measured, 140) == pytest.approx((2, 2 - 5.88, 2 + 5.88, 95), abs=0.2)
    assert bland_altman([1, np.nan], [1, 1]) is None


def test_bergers_rate_counts_fractions_of_intervals():
    # At 1 s the window holds half of a 0.5 s interval and a quarter of a 1 s one.
    bpm = berger_rate([0, 0.5, 1, 2], [0.1, 0.5, 1, 1.5, 1.9])
    np.testing.assert_allclose(bpm, [np.nan, 120, 90, 60, np.nan])


def test_the_twin_error_rate_pools_beats_and_does_not_average_records():
    scores = [score_beats(np.arange(90), np.arange(90)), score_beats(np.arange(10), [0, 0.5])]
    assert pooled_error_rate(scores) == pytest.approx(10)


def test_snr_indices_recover_known_powers():
    rng = np.random.default_rng(0)
    times_s = np.arange(150_000) / 500
    mother_s, fetus_s = np.arange(0.5, 299, 0.77), np.arange(0.2, 299, 0.43)
    samples = rng.normal(size=(len(times_s), 1))
    for beats_s, half_s, power in ((mother_s, 0.05, 100), (fetus_s, 0.02, 4)):
        for beat_s in beats_s:
            span = slice(round((beat_s - half_s) * 500), round((beat_s + half_s) * 500) + 1)
            samples[span] += np.sqrt(power)
    indices = snr_indices(samples, mother_s, fetus_s)
    np.testing.assert_allclose(np.ravel(indices), [20, 6.02, 13.98], atol=0.15)


def test_an_error_of_a_tenth_is_20_db():
    assert extraction_snr_db(np.ones(9), np.full(9, 1.1)) == pytest.approx(20)


def test_four_channels_make_martineks_eleven_sets():
    assert [len(names) for names in channel_sets("abcd")] == [2] * 6 + [3] * 4 + [4]
