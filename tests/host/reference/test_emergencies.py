from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from fetalbelt.dsp.filters import to_samples
from fetalbelt.extract import extract
from fetalbelt.records import Record
from fetalbelt.reference._following import ANY_RATE
from fetalbelt.reference._rhythm import Chains, Rhythm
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


@pytest.mark.parametrize("kind", ["spike", "burst"])
def test_an_artefact_that_follows_a_fetus_gets_no_rate(kind):
    fetus, rng = replace(FETUS, amplitude_uv=[(15, 20), (15.01, 0)]), np.random.default_rng(0)
    samples_uv = generate(40, fetuses=[fetus]).record.samples_uv.copy()
    for start in range(to_samples(15.2), to_samples(39), to_samples(0.44)):
        wave = np.ones(1) if kind == "spike" else rng.normal(size=40) * signal.windows.hann(40)
        samples_uv[start : start + len(wave)] += np.outer(wave, [40, -24, 16, 8])
    assert_silent(with_samples(samples_uv), 17, 40)


@pytest.mark.parametrize(("llr", "count", "chance"), [(-2, 20, 0), (6, 39, 1)])
def test_the_peaks_between_the_beats_decide_between_a_rate_and_its_double(llr, count, chance):
    peaks = 100 + 200 * np.arange(39)
    llrs = np.where(np.arange(39) % 2, llr, 10.0)
    chains = Chains(peaks, llrs, Rhythm.learned(ANY_RATE.rhythm, peaks), 7800)
    assert len(chains.best()[0]) == count
    starts, stops, chances = chains.links()
    covers = (starts < 4000) & (stops > 4000)
    assert chances[covers].sum() == pytest.approx(1, abs=1e-3)
    assert chances[covers & (stops - starts == 200)].sum() == pytest.approx(chance, abs=1e-2)
