from itertools import combinations

import numpy as np
import pytest
from scipy import signal

from fetalbelt.dsp import anfis
from fetalbelt.dsp.chain import RhythmModel, best_chain
from fetalbelt.dsp.epochs import add_epochs, cut_epochs
from fetalbelt.dsp.filters import band_pass, clean
from fetalbelt.dsp.jade import jade
from fetalbelt.dsp.pan_tompkins import pan_tompkins
from fetalbelt.dsp.qrs import on_one_wave
from fetalbelt.dsp.quality import quality_index
from fetalbelt.dsp.tracking import FETAL, Track
from fetalbelt.scoring import score_beats
from fetalbelt.synthetic import FETUS, TWIN, generate

TIMES_S = np.arange(10_000) / 500


@pytest.mark.parametrize("shape", [(3000, 4), (3000,), (151, 2), (2, 1)])
def test_the_band_pass_is_scipys_zero_phase_filter_with_mirrored_edges(shape):
    samples = 100 + np.random.default_rng(0).normal(size=shape)
    sides = ((5, "highpass"), (40, "lowpass"))
    sections = np.vstack([signal.butter(2, hz, kind, fs=500, output="sos") for hz, kind in sides])
    expected = signal.sosfiltfilt(sections, samples, 0, "even", min(len(samples) - 1, 1000))
    np.testing.assert_allclose(band_pass(samples, 5, 40), expected, atol=1e-9)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_cleaning_removes_mains_and_offset_up_to_the_edges_without_delay(mains_hz):
    pulse = 20 * np.exp(-(((TIMES_S - 10) / 0.008) ** 2))
    hum = 300_000 + 500 * np.sin(2 * np.pi * mains_hz * TIMES_S + 1)
    cleaned = clean((pulse + hum)[:, None], 5)[:, 0]
    assert cleaned.argmax() == 5000
    assert np.abs(cleaned[np.abs(TIMES_S - 10) > 1]).max() < 1


@pytest.mark.parametrize("seed", range(5))
def test_jade_undoes_a_known_mixture(seed):
    rng = np.random.default_rng(seed)
    count = len(TIMES_S)
    sources = [
        rng.laplace(size=count),
        rng.uniform(size=count),
        np.sin(40 * TIMES_S),
        rng.normal(size=count),
    ]
    mixed = np.transpose(sources) @ rng.normal(size=(4, 4))
    separation = jade(mixed)
    found = mixed @ separation.separating
    assert np.abs(np.corrcoef(sources, found.T)[:4, 4:]).max(axis=1).min() > 0.99
    np.testing.assert_allclose(found @ separation.mixing, mixed, atol=1e-8)


def test_jade_gives_no_source_for_a_flat_or_repeated_channel():
    first, second = np.random.default_rng(0).laplace(size=(2, 1000))
    assert jade(np.column_stack([first, second, first, 0 * first])).mixing.shape == (2, 4)


def test_epochs_are_cut_and_put_back_to_a_fraction_of_a_sample():
    def pulse(places):
        return np.exp(-(((places - 100.3) / 4) ** 2))[:, None]

    samples, start = pulse(np.arange(200)), np.array([80.3])
    epochs = cut_epochs(samples, start, 41)
    np.testing.assert_allclose(epochs[0], pulse(80.3 + np.arange(41)), atol=2e-3)
    np.testing.assert_allclose(add_epochs(epochs, start, 200), samples, atol=3e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_chain_is_the_best_that_exhaustive_search_finds(seed):
    rng = np.random.default_rng(seed)
    marks, evidence = np.sort(rng.choice(1500, 11, replace=False)), rng.normal(4, 4, 11)
    model = RhythmModel(0.25, 1.0, 0.1, 1.0, restart_cost=3.0)

    def value(chosen):
        """With the best of all ways to break the chain."""
        intervals = np.diff(marks[list(chosen)])
        if np.any(intervals <= 125):
            return -np.inf
        states = {None: -model.restart_cost}
        for interval in intervals:
            linked = max(
                total - (np.log1p((np.log(interval / last) / 0.1) ** 2) if last else 0)
                for last, total in states.items()
            )
            restarted = max(states.values()) - model.restart_cost
            states = {None: restarted, interval: linked if interval <= 500 else -np.inf}
        return max(states.values()) + evidence[list(chosen)].sum()

    best = max(value(subset) for size in range(1, 12) for subset in combinations(range(11), size))
    chain, score = best_chain(marks, evidence, model)
    assert score == pytest.approx(best) == value(chain)


def test_the_quality_index_ranks_one_heart_over_two_over_noise():
    parts = generate(20, fetuses=[FETUS, TWIN]).components_uv
    first, second, noise = (parts[name].sum(axis=1) for name in ("fetus1", "fetus2", "muscle"))
    second *= first.std() / second.std()
    one, two, none = map(quality_index, (first + noise / 4, first + second + noise / 4, noise))
    assert one > 2 * two > 2 * none
    assert none < 1.3
    assert quality_index(np.zeros(5000)) == 1


def test_pan_tompkins_searches_back_for_a_small_beat():
    true_s = np.arange(0.3, 19.9, 0.43)
    sizes = np.where(np.arange(len(true_s)) == 20, 0.42, 1.0)
    pulses = np.exp(-(((TIMES_S[:, None] - true_s) / 0.007) ** 2)) @ sizes
    assert score_beats(true_s, pan_tompkins(pulses, FETAL).marks / 500, 0.03).f1 == 100


@pytest.fixture(scope="module")
def surface():
    inputs = np.random.default_rng(0).uniform(size=(1500, 2))
    return inputs, np.column_stack(
        [np.sin(9 * inputs[:, 0]) * inputs[:, 1] ** 2, inputs[:, 0] ** 3]
    )


def test_anfis_has_the_papers_parameter_counts(surface):
    fit = anfis.least_squares_fit(anfis.grid_premises(7), *surface)
    assert (fit.premises.size, len(fit.consequents)) == (42, 147)


def test_anfis_gradient_agrees_with_finite_differences(surface):
    premises = anfis.grid_premises(3) + np.random.default_rng(1).uniform(0, 0.05, (3, 2, 3))
    gradient = anfis.premise_gradient(anfis.least_squares_fit(premises, *surface), *surface)
    for index in np.ndindex(premises.shape):
        step = np.zeros_like(premises)
        step[index] = 1e-6
        up, down = (anfis.least_squares_fit(premises + s, *surface).error for s in (step, -step))
        slope = surface[1].size * (up**2 - down**2) / 2 / 2e-6
        assert gradient[index] == pytest.approx(slope, rel=0.02, abs=0.01)


def test_learning_and_then_the_swarm_each_lower_the_error(surface):
    untrained, trained = (anfis.hybrid_learning(*surface, 3, epochs) for epochs in (1, 10))
    tuned = anfis.swarm_tuning(trained, *surface, 10, 10, np.random.default_rng(0))
    assert tuned.error < 0.9 * trained.error < 0.8 * untrained.error


def test_a_run_of_marks_on_another_wave_is_moved_back():
    marks = np.arange(100.0, 20_000, 200)
    source = np.random.default_rng(0).normal(0, 0.05, 20_100)
    for wave, height in ((0, 1.0), (11, -0.7)):
        source += height * np.exp(-((np.arange(20_100)[:, None] - marks - wave) ** 2) / 12).sum(1)
    slipped = Track(marks + 11 * ((marks > 5000) & (marks < 9000)), np.ones(len(marks)), 1.0)
    assert np.sum(on_one_wave(source, slipped).marks != marks) <= 2  # of 20, at the run's ends
