import numpy as np
import pytest

from fetalbelt.analysis import average_complexes, t_qrs_ratio
from fetalbelt.synthetic import Noise, generate

OFFSETS_S = np.arange(-100, 200) / 500


def fetal_complex(t_qrs):
    """R at +15 µV and S at -5 µV, so the QRS is 20 µV tall."""
    waves = ((0, 0.004, 15), (0.018, 0.004, -5), (-0.1, 0.012, 1), (0.18, 0.035, 20 * t_qrs))
    return sum(uv * np.exp(-0.5 * ((OFFSETS_S - at) / width) ** 2) for at, width, uv in waves)


def make_abdomen(noise):
    """Four minutes with a mother and noise. T/QRS is 0.1, and from the middle on 0.3."""
    mother = generate(240, fetuses=(), noise=noise)
    beats_s = generate(240).beat_times_s["fetus1"][2:-2]
    marks, fetal_uv = np.rint(500 * beats_s).astype(int), np.zeros(120_000)
    for mark in marks:
        fetal_uv[mark - 100 : mark + 200] += fetal_complex(0.1 if mark < 60_000 else 0.3)
    samples_uv = mother.record.samples_uv + np.outer(fetal_uv, [0.1, 0, -1.5, 0.3]) + 2e5
    return samples_uv, marks / 500, mother.beat_times_s["mother"]


def errors_of(shape):
    return shape.t_qrs - np.where(shape.times_s < 120, 0.1, 0.3)


@pytest.fixture(scope="module")
def abdomen():
    return make_abdomen(Noise(wander_uv=5))


@pytest.mark.parametrize("ratio", [0.25, 0.05, -0.15])
def test_the_ratio_of_a_known_complex_on_any_level(ratio):
    assert t_qrs_ratio(fetal_complex(ratio) + 50, OFFSETS_S, 0.43) == pytest.approx(ratio, rel=0.05)


def test_a_step_in_the_ratio_is_followed_under_the_mothers_ecg(abdomen):
    shape = average_complexes(*abdomen)
    assert shape.channel == 2
    assert shape.complex_uv[100] == pytest.approx(1.5 * 15, rel=0.1)
    assert np.median(np.diff(shape.times_s)) == pytest.approx(30 * 60 / 138, rel=0.05)
    errors = errors_of(shape)
    assert np.abs(errors).max() < 0.06
    assert abs(errors.mean()) < 0.02


def test_wander_in_the_t_waves_own_band_shows_as_noise_and_not_as_bias():
    shape = average_complexes(*make_abdomen(Noise(wander_uv=40)))
    assert abs(errors_of(shape).mean()) < 0.02
    assert 1 < shape.t_qrs_noise / errors_of(shape).std() < 3


def test_no_average_spans_a_gap_and_a_lead_that_is_off_is_not_chosen(abdomen):
    samples_uv = abdomen[0].copy()
    samples_uv[500 * 50 : 500 * 70] = np.nan
    samples_uv[:, 0] = np.nan
    shape = average_complexes(samples_uv, *abdomen[1:])
    assert shape.channel == 2
    assert not np.any((shape.times_s > 44) & (shape.times_s < 76))
    assert np.isfinite(shape.t_qrs).sum() > 10


def test_too_few_beats_or_a_flat_line_give_nothing(abdomen):
    assert average_complexes(abdomen[0], abdomen[1][:29]) is None
    assert average_complexes(np.zeros((30_000, 2)), abdomen[1]) is None


def test_a_sloping_level_does_not_move_the_t_wave():
    sloping_uv = fetal_complex(0.1) - 15 * OFFSETS_S
    assert t_qrs_ratio(sloping_uv, OFFSETS_S, 0.43) == pytest.approx(0.1, rel=0.06)


def test_noisy_averages_are_pooled_and_hopeless_ones_give_no_ratio():
    pooled = average_complexes(*make_abdomen(Noise(wander_uv=20)), largest_noise=0.025)
    assert 3 < len(pooled.t_qrs) < 12
    assert pooled.t_qrs_noise <= 0.025
    assert np.median(np.abs(errors_of(pooled))) < 0.04
    hopeless = average_complexes(*make_abdomen(Noise(wander_uv=150)), largest_noise=0.025)
    assert (len(hopeless.t_qrs), hopeless.t_qrs_noise > 0.1) == (0, True)
