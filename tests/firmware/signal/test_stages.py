"""Each stage on MicroPython itself, against a truth from outside the firmware."""

import numpy as np
import pytest
from scipy import signal

from fetalbelt.synthetic import generate

FILTER = """
from belt.signal.front.filters import Filters
filters = Filters(2, 0.05)
for second in range(6):
    for block in range(4 * second, 4 * second + 4):
        filters.add(counts[125 * block : 125 * (block + 1)], 0)
    show(filters.output()[0].T)
"""


def test_the_filters_match_scipys_butterworths(on_micropython):
    counts = np.round(np.random.default_rng(0).normal(0, 2000, (3000, 2)))
    sections = np.vstack(
        [
            signal.butter(2, 10, "highpass", fs=500, output="sos"),
            signal.butter(6, 80, fs=500, output="sos"),
        ]
    )
    expected = signal.sosfilt(sections, 0.05 * counts, axis=0)[::2].T
    filtered = np.hstack(on_micropython(FILTER, counts=counts + 6_000_000))
    settled = slice(750, None)
    assert np.std((filtered - expected)[:, settled]) < 0.03 * np.std(expected)


def independent_sources(count, seed):
    rng = np.random.default_rng(seed)
    spikes = rng.normal(size=2000) * (rng.random(2000) < 0.05)
    sources = np.array(
        [spikes, rng.uniform(-1, 1, 2000), rng.laplace(size=2000), np.sin(0.3 * np.arange(2000))]
    )[:count]
    return (sources - sources.mean(axis=1, keepdims=True)) / sources.std(axis=1, keepdims=True)


SEPARATE = """
from belt.signal.core.jade import jade
show(jade([block[at : at + 250] for at in range(0, 2000, 250)], block.shape[1]).T)
"""


@pytest.mark.parametrize("count", [2, 3, 4])
def test_jade_unmixes_channels_of_any_gain(on_micropython, count):
    mixing = np.random.default_rng(count).normal(size=(count, count)) + 2 * np.eye(count)
    mixing *= np.array([[1], [100], [0.1], [10]])[:count]
    for seed in (1, 2):
        block = (mixing @ independent_sources(count, seed)).T
        gain = np.array(on_micropython(SEPARATE, block=block)[0]) @ mixing
        permutation = np.round(gain)
        assert np.array_equal(permutation @ permutation.T, np.eye(count))
        assert np.abs(gain - permutation).max() < 0.15


def test_jade_copes_with_an_empty_and_a_duplicated_channel(on_micropython):
    sources = independent_sources(2, 1)
    mixed = np.array([[1, 0.5], [0.3, 1], [1, 0.5], [0, 0]]) @ sources
    separating = np.array(on_micropython(SEPARATE, block=mixed.T)[0])
    correlations = np.abs(separating @ mixed @ sources.T) / 2000
    assert correlations.max(axis=0).min() > 0.99


def test_a_wave_is_cut_and_subtracted_between_samples(on_micropython):
    def wave(samples):
        return np.exp(-(((samples[:, None] - 20.3) / 3) ** 2))

    cut, left = on_micropython(
        """
        from belt.signal.core import arrays
        shape = arrays.cut(signal, 138, 24)
        show(shape)
        arrays.subtract(signal, shape, 138)
        show(signal)
        """,
        signal=wave(np.arange(50)),
    )
    assert np.abs(cut - wave(138 / 16 + np.arange(24))).max() < 0.003
    assert np.abs(left).max() < 0.005


CANCEL = """
from belt.signal.core.history import History
from belt.signal.core.timeline import NOW, STEP_TICKS
from belt.signal.mother.aicf import Aicf
from belt.signal.mother.detector import SCAN_END
from belt.signal.mother.pftab import Pftab

history, canceller = History(4), {name}(4)
for step in range(1, 31):
    canceller.advance()
    history.append(samples[250 * (step - 1) : 250 * step], bytearray(4), 250)
    places = [round(16 * at) - STEP_TICKS * step + NOW for at in beats]
    fresh = [at for at in places if at < SCAN_END and (step == 6 or at >= SCAN_END - STEP_TICKS)]
    if step == 6:
        canceller.start(history, fresh)
    for position in fresh if step >= 6 else ():
        history.subtract(*canceller.estimate(history, position))
    canceller.learn(history)
show(history.view(NOW - 8 * STEP_TICKS, 1750).T)
"""


def maternal_and_fetal(breathing):
    """30 s at 250 Hz. Breathing changes the height of each of the mother's two QRS components."""
    rng = np.random.default_rng(3)
    samples = np.arange(7500)

    def pulses(beats, width, heights=1.0):
        return (heights * np.exp(-(((samples[:, None] - beats) / width) ** 2))).sum(axis=1)

    beats = 100 + np.cumsum(rng.uniform(180, 200, 38))
    first, second = 1 + breathing * np.sin([0.9 * np.arange(38), 1.7 * np.arange(38)])
    mother = (
        np.outer([100, -60, 80, 40], pulses(beats, 3, first))
        + np.outer([20, 70, -50, 60], pulses(beats + 6, 3, second))
        + np.outer([20, 10, -10, 15], pulses(beats + 60, 10))
    )
    fetus = np.outer([6, 8, 7, -9], pulses(np.arange(50, 7500, 107.3), 1.5))
    return beats, mother, fetus + rng.normal(0, 0.3, fetus.shape)


def maternal_share_left(on_micropython, name, breathing):
    beats, mother, fetus = maternal_and_fetal(breathing)
    (residual,) = on_micropython(CANCEL.format(name=name), samples=(mother + fetus).T, beats=beats)
    shown = slice(-2000, -250)
    fetal_gain = np.sum(residual * fetus[:, shown]) / np.sum(fetus[:, shown] ** 2)
    assert fetal_gain == pytest.approx(1, abs=0.1)
    return np.std(residual - fetus[:, shown]) / np.std(mother[:, shown])


@pytest.mark.parametrize("name", ["Aicf", "Pftab"])
def test_a_steady_mother_is_cancelled_and_the_fetus_is_left(on_micropython, name):
    assert maternal_share_left(on_micropython, name, breathing=0) < 0.04


def test_pftab_follows_beats_that_change_and_the_aicf_cannot(on_micropython):
    assert maternal_share_left(on_micropython, "Pftab", breathing=0.2) < 0.04
    assert maternal_share_left(on_micropython, "Aicf", breathing=0.2) > 0.1


def test_whitening_leaves_coloured_shared_noise_white(on_micropython):
    rng = np.random.default_rng(4)
    coloured = signal.lfilter([1], [1, -0.8], rng.normal(size=(4, 2500)))
    white = np.hstack(
        on_micropython(
            """
            from belt.signal.core.history import History
            from belt.signal.front.whitening import Whitener
            history = History(4)
            for step in range(10):
                history.append(noise[250 * step : 250 * (step + 1)], bytearray(4), 250)
            for segment in Whitener(4).fit(history):
                show(segment.white(history, 0).T)
            """,
            noise=coloured.T @ (np.ones((4, 4)) + 0.3 * np.eye(4)),
        )
    )
    correlations = np.corrcoef(np.vstack([white[:, 1:], white[:, :-1]]))
    assert np.abs(correlations - np.eye(8)).max() < 0.12


def guessed(on_micropython, spreads, rates):
    """The samples at which a guess has its beats, in 9 s that are given in the noise's spreads."""
    return on_micropython(
        f"""
        from belt.signal.fetus import rhythm

        class Block:
            start, weights = 0, [1.0] * 18
            bytes = np.array(spreads / rhythm.BYTE_SPREADS, dtype=np.int8)

        chain = rhythm.first_guess(Block, rhythm.all_axes(4), [rhythm.{rates}])
        show([beat[0] / 16 for beat in chain])
        """,
        spreads=np.clip(spreads, -5, 5),
    )[0]


@pytest.mark.parametrize(
    ("first_period", "last_period", "rates"),
    [
        (85, 85, "STEADY"),
        (100, 125, "STEADY"),
        (140, 130, "UNSTEADY"),
        (200, 210, "STEADY_SLOW"),
        (300, 330, "UNSTEADY_SLOW"),
    ],
)
def test_a_guess_finds_beats_that_are_under_the_noise_s_peaks(
    on_micropython, first_period, last_period, rates
):
    spreads = np.random.default_rng(7).normal(size=(2250, 4))
    true = np.cumsum(np.linspace(first_period, last_period, 4400 // (first_period + last_period)))
    lags = np.arange(2250)[:, None] - true
    height = 2.5 * (first_period / 100) ** 0.5  # a slow heart has fewer beats to show
    spreads += np.sum(np.exp(-(lags**2) / 4), axis=1)[:, None] * [-0.8, 0.4, 0.2, 0.4] * height
    found = np.array(guessed(on_micropython, spreads, rates))
    assert np.mean(np.abs(found[:, None] - true).min(axis=0) < 4) > 0.8


def test_noise_of_the_usual_power_seldom_gives_a_guess(on_micropython):
    noises = np.random.default_rng(8).normal(0, 0.8, (6, 2250, 4))
    assert sum(bool(guessed(on_micropython, one, "STEADY")) for one in noises) <= 2


def test_a_nan_does_not_outlive_its_channel_being_left_out(on_micropython):
    (leads,) = on_micropython(
        """
        from belt.signal.front.filters import Filters
        filters = Filters(2, 1.0)
        counts[10, 0] = np.nan
        for block in range(8):
            filters.add(counts[125 * block : 125 * (block + 1)], block == 2)
            if block % 4 == 3:
                leads = filters.output()[0]
        show(leads)
        """,
        counts=np.random.default_rng(6).normal(size=(1000, 2)),
    )
    assert np.all(np.std(leads, axis=0) > 0.1)


@pytest.mark.parametrize(("heart", "search"), [("mother", "find_mother"), ("fetus", "FetalBlock")])
def test_a_search_that_runs_out_of_memory_is_counted_and_tried_again(on_micropython, heart, search):
    (count, hearts) = on_micropython(
        f"""
        from belt.signal import pipeline
        from belt.signal.{heart} import stage
        sound = stage.{search}

        def fail_once(*arguments):
            stage.{search} = sound
            raise MemoryError

        stage.{search} = fail_once
        stages = pipeline.Pipeline(4, 0.05)
        found = [stages.push(counts[at : at + 125]) for at in range(0, len(counts), 125)]
        show(stages.searches_out_of_memory)
        show([beat[0] for one in found for beat in one.beats])
        """,
        counts=np.round(generate(10, seed=1).record.samples_uv / 0.05),
    )
    assert count == 1
    assert hearts.count(1) > 18


def test_a_flare_in_one_channel_hides_less_of_a_faint_beat_and_mimics_none(on_micropython):
    qrs = np.outer(np.sin(np.linspace(-np.pi, np.pi, 13)), [0.8] * 4)
    noise = np.random.default_rng(0).normal(0, 0.6**0.5, (20, 141, 4))
    noise[:, 55:85, 0] *= 5
    beats = noise.copy()
    beats[:, 64:77] += qrs
    script = """
        from belt.signal.core.beats import Candidates
        from belt.signal.fetus.track import _matched_filter
        for is_faint in (False, True):
            for first in range(0, len(signals), 141):
                found = Candidates(20)
                white = signals[first : first + 141]
                _matched_filter.add(found, 0, white, qrs, 4, is_faint=is_faint)
                near = [llr for at, llr in zip(found.all(), found.llrs) if 990 < at < 1060]
                print(max([-40] + near))
    """
    llrs = on_micropython(script, qrs=qrs, signals=np.r_[beats, noise].reshape(-1, 4))
    (plain, plain_noise), (weighted, weighted_noise) = np.reshape(llrs, (2, 2, -1)).mean(axis=2)
    assert weighted - weighted_noise > 1.5 * (plain - plain_noise) > 0
    assert weighted_noise < 0
