"""The hum canceller on MicroPython, behind the front end as on the board."""

import numpy as np
import pytest

from fetalbelt.scoring import score_beats
from fetalbelt.synthetic import Noise, generate
from fetalbelt.synthetic.hum import room_hum_uv

CANCEL = """
from belt.signal.front.filters import Filters
from belt.signal.front.hum import HumCanceller
filters, hum = Filters(counts.shape[1], 0.05), HumCanceller()
for second in range(0, len(counts), 500):
    for start in range(second, second + 500, 125):
        filters.add(counts[start : start + 125], 0)
    leads, _, length = filters.output()
    before = leads.T.tolist()
    notches_hz = hum.cancel(leads, length)
    show([before, leads.T.tolist(), notches_hz])
"""


@pytest.fixture
def cancel(on_micropython):
    """Gives, for each second: the canceller's input, its output, and its notches in hertz."""

    def run(signal_uv):
        before, after, notches_hz = zip(
            *on_micropython(CANCEL, counts=np.round(signal_uv / 0.05)), strict=True
        )
        return np.array(before), np.array(after), notches_hz

    return run


def rms_by_second(leads_uv):
    return np.sqrt(np.mean(leads_uv**2, axis=2)).max(axis=1)


def amplifier_noise_uv(seconds):
    return np.random.default_rng(0).normal(0, 1, (500 * seconds, 4))


@pytest.mark.parametrize("hz", [48.5, 50, 50.25, 51.5, 58.2, 60, 61.8])
def test_a_steady_line_is_gone_from_the_first_second(cancel, hz):
    times_s = np.arange(3000)[:, None] / 500
    _, after, notches_hz = cancel(500 * np.sin(2 * np.pi * hz * times_s + [1, 2]))
    assert np.abs(after[0, :, 25:]).max() < 30
    assert np.abs(after[4:]).max() < 0.1
    assert notches_hz[0][0] == pytest.approx(hz, abs=0.02)


@pytest.mark.parametrize(("amplitude_uv", "hz"), [(30, 49.3), (300, 61.2), (2000, 50.9)])
def test_hum_that_wanders_and_swells_is_left_under_a_fetal_qrs(cancel, amplitude_uv, hz):
    hum_uv = room_hum_uv((10_000, 4), amplitude_uv, hz, np.random.default_rng(1))
    _, after, _ = cancel(hum_uv + amplifier_noise_uv(20))
    assert rms_by_second(after)[3:].max() < 3


def test_a_harmonic_is_found_where_the_sampling_has_folded_it(cancel):
    angle = 2 * np.pi * 51.2 * np.arange(3000)[:, None] / 500
    hum_uv = 2000 * np.sin(angle) + 2000 * np.sin(3 * angle)
    _, after, notches_hz = cancel(hum_uv + amplifier_noise_uv(6))
    assert notches_hz[-1] == pytest.approx([51.2, 250 - 3 * 51.2], abs=0.1)
    assert rms_by_second(after)[3:].max() < 1


def test_the_notch_comes_and_goes_with_the_hum(cancel):
    hum_uv = room_hum_uv((10_000, 4), 300, 59.1, np.random.default_rng(2), (0, 5.4, 12.7))
    before, after, notches_hz = cancel(hum_uv + amplifier_noise_uv(20))
    assert rms_by_second(after)[7:12].max() < 3
    for quiet in (slice(0, 5), slice(15, None)):
        assert not any(notches_hz[quiet])
        assert np.array_equal(before[quiet], after[quiet])


@pytest.mark.parametrize("seed", range(3))
def test_without_hum_nothing_is_taken_from_a_qrs(cancel, seed):
    before, after, _ = cancel(generate(20, noise=Noise(mains_uv=0), seed=seed).record.samples_uv)
    assert np.array_equal(before, after)


@pytest.mark.parametrize(("amplitude_uv", "hz"), [(300, 50.25), (2000, 61.3)])
def test_the_board_finds_both_hearts_through_hum(on_board, amplitude_uv, hz):
    pregnancy = generate(30, seed=3)
    clean_uv = pregnancy.record.samples_uv
    hum_uv = room_hum_uv(clean_uv.shape, amplitude_uv, hz, np.random.default_rng(3))
    results = on_board(clean_uv + hum_uv)
    for heart, truth_s in pregnancy.beat_times_s.items():
        assert score_beats(truth_s, results.beat_times_s(heart)).f1 > 97, heart


@pytest.mark.parametrize("amplitude_uv", [300, 2000])
def test_switched_hum_and_a_mother_make_no_fetus(on_board, amplitude_uv):
    mother_uv = generate(60, fetuses=[], seed=5).record.samples_uv
    hum_uv = room_hum_uv(mother_uv.shape, amplitude_uv, 49, np.random.default_rng(5), (21, 38))
    rates = on_board(mother_uv + hum_uv).rates
    assert {rate.heart for rate in rates if rate.bpm} == {"mother"}
