import numpy as np
import pytest

from fetalbelt.records.streams import bridge_gaps, resample, resampled_count


def run(step, samples, rate_hz, pieces=1):
    return np.concatenate(list(step(np.array_split(samples, pieces), rate_hz)))


@pytest.mark.parametrize("rate_hz", [250, 256, 360, 500, 977.3, 1000, 4000])
def test_resampling_keeps_times_and_offsets_across_chunk_edges(rate_hz):
    def wave(times_s):
        return (300_000 + 10 * np.sin(2 * np.pi * 31 * times_s))[:, None]

    count = 70_001
    resampled = run(resample, wave(np.arange(count) / rate_hz), rate_hz, pieces=13)
    assert len(resampled) == resampled_count(count, rate_hz)
    expected = wave(np.arange(len(resampled)) / 500)
    np.testing.assert_allclose(resampled[40:-40], expected[40:-40], rtol=0, atol=0.01)
    np.testing.assert_allclose(resampled, expected, rtol=0, atol=5)


def test_resampling_lets_no_high_frequency_fold_back():
    tone = np.sin(2 * np.pi * 470 * np.arange(4000) / 1000)[:, None]
    assert np.abs(run(resample, tone, 1000)[40:-40]).max() < 1e-3


def test_short_gaps_become_straight_lines_even_across_chunk_edges():
    line = np.arange(70_000.0)[:, None] * [1, 2]
    holed = line.copy()
    holed[29_900:30_200, 0] = holed[500:505, 1] = np.nan
    np.testing.assert_allclose(run(bridge_gaps, holed, 1000, pieces=7), line)


def test_a_long_gap_stays_flat_and_then_joins_the_signal():
    samples = np.r_[np.full(100, 5.0), np.full(70_000, np.nan), np.full(100, 9.0)][:, None]
    bridged = run(bridge_gaps, samples, 1000, pieces=5)[:, 0]
    assert np.all(bridged[:69_100] == 5)
    np.testing.assert_allclose(bridged[69_100:70_101], np.linspace(5, 9, 1001))


def test_missing_ends_are_held_and_an_empty_channel_is_zero():
    samples = np.array([[np.nan, 3, 4, np.inf], [np.nan] * 4]).T
    assert run(bridge_gaps, samples, 1000).T.tolist() == [[3, 3, 4, 4], [0, 0, 0, 0]]
