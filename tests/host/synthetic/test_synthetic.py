from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from fetalbelt.errors import InputError
from fetalbelt.synthetic import FETUS, TWIN, Contraction, Heart, Noise, generate

STEADY = Heart(rate_bpm=120, amplitude_uv=20, variability=0)


def fetus_alone(duration_s=20, **changes):
    pregnancy = generate(duration_s, mother=None, fetuses=[replace(STEADY, **changes)])
    return pregnancy.beat_times_s["fetus1"], pregnancy.components_uv["fetus1"]


def complex_at(samples, time_s):
    return samples[round(time_s * 500) - 20 : round(time_s * 500) + 21].ravel()


def test_the_seed_decides_the_signal():
    first, again, other = (generate(5, seed=seed).record.samples_uv for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other, atol=1)


def test_a_twin_adds_its_own_component_and_changes_nothing_else():
    single, twins = generate(5), generate(5, fetuses=[FETUS, TWIN])
    added = twins.record.samples_uv - single.record.samples_uv
    np.testing.assert_allclose(added, twins.components_uv["fetus2"], atol=1e-9)
    assert list(twins.beat_times_s) == ["mother", "fetus1", "fetus2"]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("heart", "amplitude_uv"), [("mother", 100), ("fetus1", 20)])
def test_true_times_are_the_r_peaks_at_the_stated_size(seed, heart, amplitude_uv):
    pregnancy = generate(10, seed=seed)
    size = np.abs(pregnancy.components_uv[heart]).max(axis=1)
    peaks, _ = signal.find_peaks(size, height=amplitude_uv / 2, distance=100)
    true_s = pregnancy.beat_times_s[heart][1:-1]
    assert np.abs(peaks / 500 - true_s[:, None]).min(axis=1).max() < 0.003
    assert np.median(size[peaks]) == pytest.approx(amplitude_uv, rel=0.12)


def test_the_rate_follows_its_profile():
    times_s, _ = fetus_alone(40, rate_bpm=[(10, 140), (30, 60)])
    middles_s = (times_s[1:] + times_s[:-1]) / 2
    expected = np.interp(middles_s, [10, 30], [140, 60])
    np.testing.assert_allclose(60 / np.diff(times_s), expected, rtol=0.01)


def test_variability_is_the_spread_of_the_rate():
    intervals_s = np.diff(fetus_alone(300, variability=0.04)[0])
    assert intervals_s.std() / intervals_s.mean() == pytest.approx(0.04, rel=0.2)


def test_explicit_beats_are_kept_exactly():
    assert fetus_alone(beat_times_s=[1.0, 1.4321, 25.0])[0].tolist() == [1.0, 1.4321]


@pytest.mark.parametrize(
    ("event", "odd_intervals_s"),
    [("premature_s", [0.35]), ("ectopic_s", [0.35, 0.65]), ("dropped_s", [1.0])],
)
def test_arrhythmias_have_their_own_intervals(event, odd_intervals_s):
    intervals_s = np.diff(fetus_alone(**{event: [10]})[0]).round(3)
    assert intervals_s[intervals_s != 0.5].tolist() == odd_intervals_s


def test_an_ectopic_beat_is_large_and_has_another_shape():
    _, samples = fetus_alone(beat_times_s=[1, 2, 3], ectopic_s=[3], prematurity=0)
    first, second, ectopic = (complex_at(samples, time_s) for time_s in (1, 2, 3))
    assert np.corrcoef(first, second)[0, 1] > 0.99
    assert np.corrcoef(first, ectopic)[0, 1] < 0.8
    assert np.abs(ectopic).max() > np.abs(first).max()


def test_there_are_no_beats_while_the_amplitude_is_zero():
    times_s, samples = fetus_alone(amplitude_uv=[(5, 20), (5.1, 0), (15, 0), (15.1, 20)])
    assert not samples[2600:7400].any()
    assert np.diff(times_s).max() == pytest.approx(10.5, abs=0.51)


def test_a_half_turn_inverts_the_complex():
    _, samples = fetus_alone(beat_times_s=[1, 9], rotation_deg=[(4, 0), (6, 180)])
    assert np.corrcoef(complex_at(samples, 1), complex_at(samples, 9))[0, 1] < -0.9


def test_noise_has_its_stated_levels_and_mains_frequency():
    noise = Noise(muscle_uv=3, wander_uv=50, mains_uv=7, amplifier_uv=1, mains_hz=60)
    parts = generate(20, mother=None, fetuses=[], noise=noise, channel_count=2).components_uv
    levels = {name: np.sqrt(np.mean(part**2)) for name, part in parts.items()}
    assert levels == pytest.approx({"muscle": 3, "wander": 50, "mains": 7, "amplifier": 1})
    hertz, power = signal.periodogram(parts["mains"][:, 0], 500)
    assert hertz[power.argmax()] == pytest.approx(60, abs=0.1)


@pytest.mark.parametrize(
    "settings",
    [
        {"duration_s": 0},
        {"fetuses": [FETUS] * 3},
        {"fetuses": [Heart(0, 20)]},
        {"channel_count": 5},
    ],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(InputError):
        generate(**settings)


def test_labour_adds_the_uterus_and_slows_the_first_fetus_and_changes_nothing_else():
    calm, late = (
        generate(180, fetuses=(STEADY, TWIN), contractions=contractions)
        for contractions in ([], [Contraction(60, "late")])
    )
    for name in calm.components_uv.keys() - {"fetus1"}:
        assert np.array_equal(calm.components_uv[name], late.components_uv[name])
    is_active = late.components_uv["uterus"].any(axis=1)
    assert np.flatnonzero(is_active)[[0, -1]] / 500 == pytest.approx([20, 100], abs=0.01)
    beats_s = late.beat_times_s["fetus1"]
    slowest = np.argmax(np.diff(beats_s))
    assert (beats_s[slowest], 60 / np.diff(beats_s)[slowest]) == pytest.approx((98, 92), abs=1)
    with pytest.raises(InputError, match="early, late, variable"):
        generate(10, contractions=[Contraction(5, "deep")])
