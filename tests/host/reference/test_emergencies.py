from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, signal

from fetalbelt.dsp.epochs import add_epochs
from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.tracking import NO_MARKS, Track
from fetalbelt.extract import extract
from fetalbelt.records import Record
from fetalbelt.reference._following import ANY_RHYTHM, followed, likely_marks
from fetalbelt.reference._rhythm import Chains
from fetalbelt.synthetic import FETUS, MOTHER, generate

pytestmark = pytest.mark.filterwarnings("ignore:No fetus was heard", "error::RuntimeWarning")


def shown_bpm(results, start_s, stop_s, heart="fetus1"):
    times_s, bpm = results.rate_trace(heart)
    return bpm[(start_s < times_s) & (times_s < stop_s)]


def assert_silent(results, start_s, stop_s, heart="fetus1"):
    beats_s = results.beat_times_s(heart)
    assert not ((start_s < beats_s) & (beats_s < stop_s)).any()
    assert np.isnan(shown_bpm(results, start_s, stop_s, heart)).all()


def assert_right(results, start_s, stop_s, bpm, heart="fetus1"):
    errors = np.abs(shown_bpm(results, start_s, stop_s, heart) - bpm)
    assert not (errors > 10).any()
    assert np.isfinite(errors).mean() > 0.95


def with_samples(samples_uv):
    return extract(Record.from_samples(samples_uv, 500))


@pytest.mark.parametrize("amplitude_uv", [20, 10])
@pytest.mark.parametrize("bpm", [41, 70, 260, 295])
def test_a_rate_that_jumps_is_followed(bpm, amplitude_uv):
    rate_bpm = [(12, 140), (12.01, bpm)]
    fetus = replace(FETUS, rate_bpm=rate_bpm, amplitude_uv=amplitude_uv, variability=0.01)
    results = extract(generate(36, fetuses=[fetus], mother=replace(MOTHER, rate_bpm=95)).record)
    assert_right(results, 1, 10, 140)
    assert_right(results, 17, 34, bpm)


@pytest.mark.parametrize("bpm", [42, 280])
def test_a_fetus_is_found_at_any_rate(bpm):
    fetus = replace(FETUS, rate_bpm=bpm, variability=0.01)
    assert_right(extract(generate(30, fetuses=[fetus]).record), 2, 28, bpm)


@pytest.mark.parametrize("amplitude_uv", [20, 7])
def test_nothing_is_shown_once_the_fetus_is_gone(amplitude_uv):
    fetus = replace(FETUS, amplitude_uv=[(15, amplitude_uv), (15.01, 0)])
    results = extract(generate(45, fetuses=[fetus]).record)
    assert np.isfinite(shown_bpm(results, 1, 12)).mean() > 0.8
    assert_silent(results, 17, 45)


@pytest.mark.parametrize(("stop_s", "noise_uv"), [(20, 0), (70, 0), (100, 0), (50, 0.3)])
def test_flat_leads_give_no_beats(stop_s, noise_uv):
    samples_uv = generate(stop_s + 15).record.samples_uv.copy()
    flat = samples_uv[to_samples(15) : to_samples(stop_s)]
    flat[:] = flat[0] + np.random.default_rng(0).normal(0, noise_uv, flat.shape)
    results = with_samples(samples_uv)
    for heart, bpm in (("fetus1", FETUS.rate_bpm), ("mother", MOTHER.rate_bpm)):
        assert_silent(results, 16, stop_s - 1, heart)
        assert_right(results, 2, 12, bpm, heart)
        assert_right(results, stop_s + 3, stop_s + 13, bpm, heart)


@pytest.mark.parametrize("missing_s", [1, 20])
def test_both_hearts_are_right_after_a_missing_lead(missing_s):
    samples_uv = generate(45).record.samples_uv.copy()
    samples_uv[to_samples(10) : to_samples(10 + missing_s), 0] = np.nan
    results = with_samples(samples_uv)
    assert_right(results, 13 + missing_s, 43, FETUS.rate_bpm)
    assert_right(results, 13 + missing_s, 43, MOTHER.rate_bpm, "mother")


@pytest.mark.parametrize("kind", ["spike", "burst", "tap"])
def test_an_artefact_that_follows_a_fetus_gets_no_rate(kind):
    fetus, rng = replace(FETUS, amplitude_uv=[(15, 20), (15.01, 0)]), np.random.default_rng(0)
    samples_uv = generate(40, fetuses=[fetus]).record.samples_uv.copy()
    for start in range(to_samples(15.2), to_samples(39), to_samples(0.44)):
        wave = {
            "spike": np.ones(1),
            "burst": rng.normal(size=40) * signal.windows.hann(40),
            "tap": np.sin(2 * np.pi * np.arange(40) / 12) * signal.windows.hann(40),
        }[kind]
        samples_uv[start : start + len(wave)] += np.outer(wave, [40, -24, 16, 8])
    assert_silent(with_samples(samples_uv), 17, 40)


@pytest.mark.parametrize(("llr", "count", "chance"), [(-2, 20, 0), (6, 39, 1)])
def test_the_peaks_between_the_beats_decide_between_a_rate_and_its_double(llr, count, chance):
    peaks, llrs = 100 + 200 * np.arange(39), np.full(7800, -10.0)
    llrs[peaks] = np.where(np.arange(39) % 2, llr, 10.0)
    links = Chains(np.exp(llrs)[:, None], ANY_RHYTHM.learned(peaks), peaks).links()[:, :, 0]
    assert len(likely_marks(links.sum(axis=0), ANY_RHYTHM, llrs)) == count
    stops, lengths = np.arange(links.shape[1]), ANY_RHYTHM.intervals[:, None]
    covering = links[:-1] * ((stops - lengths < 1000) & (stops >= 1000))
    assert covering.sum() == pytest.approx(1, abs=1e-3)
    assert covering[ANY_RHYTHM.intervals == 50].sum() == pytest.approx(chance, abs=1e-2)


@pytest.mark.parametrize("has_hidden_beats", [False, True])
def test_a_fetus_in_step_with_her_is_slow_only_if_no_beat_lies_on_hers(has_hidden_beats):
    hers_s = np.cumsum(np.random.default_rng(0).normal(0.8, 0.004, 56))
    inside_s = hers_s[(hers_s > 15) & (hers_s < 30)]
    # Beats that kept her step exactly would be blank either way, as her residue is.
    between_s = inside_s[:-1] + 0.4 + 0.015 * np.sin(np.arange(len(inside_s) - 1))
    usual_s = np.r_[np.arange(inside_s[0], 0.1, -0.43), np.arange(inside_s[-1], 44.8, 0.43)]
    beats_s = np.sort(np.r_[usual_s, between_s, inside_s[1:-1] if has_hidden_beats else []])
    mother, fetus = replace(MOTHER, beat_times_s=hers_s), replace(FETUS, beat_times_s=beats_s)
    results = extract(generate(45, mother=mother, fetuses=[fetus]).record)
    if has_hidden_beats:
        assert not (shown_bpm(results, 18, 27) < 140).any()
    else:
        assert_right(results, 19, 26, 75)


def followed_from(start, beats, contrast):
    """The marks that the tracker finds in white noise, once it has learned from wrong ones."""
    wave = ndimage.gaussian_filter1d(np.eye(41)[20], 3, order=1)
    complex_ = np.outer(contrast * wave / np.linalg.norm(wave), [0.5, 0.5, -0.5, 0.5])
    samples = add_epochs(np.tile(complex_, (len(beats), 1, 1)), beats - 20, 15_000)
    samples += np.random.default_rng(2).normal(size=samples.shape)
    return followed(samples, Track(start, np.zeros(len(start)), 0.0), 2, NO_MARKS).marks


def test_a_faint_racing_heart_does_not_stay_at_half_its_rate():
    beats = np.arange(60.0, 14_950, 120)
    assert len(followed_from(np.r_[beats[:60], beats[60::2]], beats, 2.1)) == len(beats)


def test_the_pause_of_a_bigeminy_does_not_keep_a_third_beat():
    even = np.arange(60.0, 14_950, 120)
    beats = np.delete(even, np.s_[2::3])
    np.testing.assert_allclose(followed_from(even, beats, 4.5), beats, atol=5)


def test_the_rhythm_runs_on_through_beats_that_noise_swamps():
    peaks, llrs = 100 + 216 * np.arange(40), np.full(8640, -10.0)
    llrs[peaks], llrs[3500:5000] = 10, 0
    links = Chains(np.exp(llrs)[:, None], ANY_RHYTHM).links()[:, :, 0]
    np.testing.assert_allclose(likely_marks(links.sum(axis=0), ANY_RHYTHM, llrs), peaks, atol=5)


def test_a_signal_that_says_nothing_is_as_likely_with_a_heart_as_without():
    chains = Chains(np.ones((5000, 2)), ANY_RHYTHM._replace(may_stop=False))
    np.testing.assert_allclose(chains.scores, 0, atol=1e-9)
