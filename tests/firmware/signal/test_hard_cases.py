"""Rhythms and mishaps that the emulated board must follow."""

from dataclasses import replace

import numpy as np
import pytest

from fetalbelt.bench.cases import find_cases
from fetalbelt.dsp.filters import clean
from fetalbelt.loading import read_record
from fetalbelt.methods.sdss import sdss_pf
from fetalbelt.records import Record
from fetalbelt.records.labels import read_labels
from fetalbelt.scoring import score, score_beats, score_rates
from fetalbelt.synthetic import FETUS, MOTHER, TWIN, Noise, generate

DURATION_S = 60
HALF_BEAT = 40  # samples


@pytest.fixture(scope="module")
def transplant(data_dir):
    """Adds r01's fetal beats, each with its own noise, to r04 without its fetus, at any times."""

    def first_minute(name):
        samples_uv = read_record(data_dir / f"adfecgdb/{name}.edf").samples_uv[: 500 * DURATION_S]
        return samples_uv, sdss_pf(Record.from_samples(samples_uv, 500))["mother"]

    samples_uv, donors_mother = first_minute("r01")
    donor_uv = clean(samples_uv, 5.0) - donors_mother.ecg_uv
    labels_s = read_labels(data_dir / "adfecgdb/r01.edf.qrs").beat_times_s["fetus1"]
    donor_beats = np.round(500 * labels_s[(labels_s > 1) & (labels_s < 59)]).astype(int)
    _, mother = first_minute("r04")
    mother_uv = mother.ecg_uv
    # Her own residual would bring her fetus along, so the noise between beats is generated.
    noise_uv = generate(DURATION_S, mother=None, fetuses=[], seed=1).record.samples_uv
    taper = np.hanning(2 * HALF_BEAT)[:, None] ** 0.5

    def mix(times_s):
        samples_uv = np.pad(mother_uv + noise_uv, ((HALF_BEAT, HALF_BEAT), (0, 0)))
        for number, at in enumerate(np.round(500 * times_s).astype(int)):
            source = donor_beats[number % len(donor_beats)]
            beat_uv = donor_uv[source - HALF_BEAT : source + HALF_BEAT]
            samples_uv[at : at + 2 * HALF_BEAT] += taper * beat_uv
        return samples_uv[HALF_BEAT:-HALF_BEAT]

    mix.maternal_bpm = 60 / np.median(np.diff(mother.beat_times_s))
    return mix


def beat_times_s(**settings):
    fetus = replace(FETUS, **settings)
    return generate(DURATION_S, mother=None, fetuses=[fetus], seed=2).beat_times_s["fetus1"]


def assert_followed(results, true_s):
    assert score_beats(true_s, results.beat_times_s()).f1 >= 95
    assert score_rates(true_s, *results.rate_trace()).within_tolerance >= 99


def assert_locked_from(results, true_s, start_s):
    times_s, bpm = results.rate_trace()
    assert np.isfinite(bpm[times_s >= start_s]).all()
    assert score_beats(true_s, results.beat_times_s(), excluded_s=[(0, start_s)]).f1 >= 98


@pytest.mark.parametrize("rate_bpm", [50, 100, 200, 240, [(20, 140), (40, 60)]], ids=str)
def test_slow_fast_and_slowing_hearts_are_followed(on_board, transplant, rate_bpm):
    true_s = beat_times_s(rate_bpm=rate_bpm)
    assert_followed(on_board(transplant(true_s)), true_s)


def test_a_fetus_at_twice_a_real_mothers_rate_is_followed(on_board, transplant):
    true_s = beat_times_s(rate_bpm=2 * transplant.maternal_bpm, variability=0)
    assert_followed(on_board(transplant(true_s)), true_s)


def locked_to_the_mother(phase, bpm=140):
    """Exactly in step with her 70 bpm, one fetal beat this share of her cycle after hers."""
    mother = replace(MOTHER, rate_bpm=70, variability=0)
    first_s = generate(DURATION_S, mother=mother, seed=3).beat_times_s["mother"][0]
    times_s = np.arange((first_s + phase * 60 / 70) % (60 / bpm), DURATION_S, 60 / bpm)
    fetus = replace(FETUS, beat_times_s=times_s)
    return generate(DURATION_S, mother=mother, fetuses=[fetus], seed=3)


@pytest.mark.parametrize("phase", [-0.03, 0.0, 0.06, 0.18, 0.25, 0.35])
def test_a_fetus_locked_at_twice_her_rate_is_followed_even_through_her_qrs(on_board, phase):
    pregnancy = locked_to_the_mother(phase)
    assert_followed(on_board(pregnancy.record), pregnancy.beat_times_s["fetus1"])


def test_a_fetus_midway_between_her_beats_is_not_given_others_inside_them(on_board):
    _, bpm = on_board(locked_to_the_mother(0.5, bpm=70).record).rate_trace()
    assert not np.any(bpm > 77)


@pytest.mark.parametrize(
    ("name", "start_s", "channels"),
    [
        pytest.param("a29", 18, [1, 2], id="her QRS is as small as the baby's"),
        pytest.param("a18", 30, [0, 1, 2, 3], id="every other beat is hard to see"),
    ],
)
def test_a_faint_signal_gets_neither_her_rate_nor_half_its_own(
    on_board, data_dir, name, start_s, channels
):
    case = next(case for case in find_cases(data_dir / "set-a") if case.name == name)
    samples_uv, true_s = case.record().samples_uv, case.labels().beat_times_s["fetus1"] - start_s
    results = on_board(samples_uv[500 * start_s : 500 * (start_s + 30), channels])
    assert score_rates(true_s, *results.rate_trace()).within_tolerance >= 97


def test_rates_that_coincide_are_flagged(on_board):
    slowing = replace(FETUS, rate_bpm=[(20, 140), (40, 60)])
    results = on_board(generate(DURATION_S, fetuses=[slowing], seed=4).record)
    flagged_s = [rate.time_s for rate in results.rates if rate.status == "coincident"]
    assert 32 < min(flagged_s) < max(flagged_s) < 40


def test_a_mothers_ectopic_beats_do_not_upset_the_fetus(on_board):
    pregnancy = generate(DURATION_S, mother=replace(MOTHER, ectopic_s=range(3, 58, 3)), seed=5)
    assert_followed(on_board(pregnancy.record), pregnancy.beat_times_s["fetus1"])


def test_premature_beats_and_pauses_are_reported_where_they_fall(on_board, transplant):
    true_s = beat_times_s(premature_s=range(4, 58, 5), dropped_s=np.arange(6.5, 58, 10))
    beats = score_beats(true_s, on_board(transplant(true_s)).beat_times_s(), excluded_s=[(59, 60)])
    assert (beats.false_positives, beats.false_negatives) == (0, 0)


def test_the_rate_goes_blank_when_the_fetal_signal_stops_and_returns_with_it(on_board, transplant):
    true_s = beat_times_s()
    true_s = true_s[(true_s < 20) | (true_s > 40)]
    rates = [rate for rate in on_board(transplant(true_s)).rates if rate.heart == "fetus1"]
    shown_s = np.array([rate.reported_s for rate in rates if rate.bpm])
    assert shown_s.min() < 12
    assert not np.any((shown_s > 26) & (shown_s < 40))
    assert shown_s[shown_s >= 40].min() <= 50


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"fetuses": [replace(FETUS, rotation_deg=[(25, 0), (26, 100)])]}, id="turns"),
        pytest.param(
            {
                "noise": Noise(
                    muscle_uv=[(24, 2), (24.1, 300), (26, 300), (26.1, 2)],
                    wander_uv=[(24, 40), (24.1, 5000), (26, 5000), (26.1, 40)],
                )
            },
            id="movement",
        ),
    ],
)
def test_the_lock_is_back_within_ten_seconds(on_board, settings):
    pregnancy = generate(DURATION_S, seed=6, **settings)
    # What is sent 10 s after the event is about the signal of 7 s after it.
    assert_locked_from(on_board(pregnancy.record), pregnancy.beat_times_s["fetus1"], 33)


@pytest.fixture(scope="module")
def r04(data_dir):
    path = data_dir / "adfecgdb/r04.edf"
    true_s = read_labels(f"{path}.qrs").beat_times_s["fetus1"]
    return read_record(path).samples_uv[: 500 * DURATION_S], true_s[true_s < DURATION_S]


@pytest.mark.parametrize("level_uv", [400_000, 1234], ids=["saturated", "stuck"])
def test_an_electrode_comes_off_and_back(on_board, r04, level_uv):
    samples_uv, true_s = r04[0].copy(), r04[1]
    samples_uv[500 * 20 : 500 * 40, 3] = level_uv
    assert_locked_from(on_board(samples_uv), true_s, 27)


@pytest.mark.parametrize(
    "mixing",
    [
        pytest.param(np.diag([10, -1, 0.1, -3])[::-1], id="order, polarity and gain"),
        pytest.param(np.eye(4)[:, [0, 1, 3]], id="three"),
        pytest.param(np.eye(4)[:, [1, 3]], id="two"),
        pytest.param(np.eye(4)[:, [1, 1, 2, 3]], id="one twice"),
    ],
)
def test_any_arrangement_of_channels_works(on_board, r04, mixing):
    samples_uv, true_s = r04
    assert_followed(on_board(samples_uv @ mixing), true_s)


def test_a_fetus_taller_than_the_mother_is_still_the_fetus(on_board):
    pregnancy = generate(30, fetuses=[replace(FETUS, amplitude_uv=130)], seed=7)
    scores = score(on_board(pregnancy.record), pregnancy.labels)
    assert min(heart.beats.f1 for heart in scores.values()) >= 95


def test_twins_keep_their_names_when_their_rates_cross(on_board):
    rising = replace(FETUS, rate_bpm=[(15, 125), (45, 160)])
    falling = replace(TWIN, rate_bpm=[(15, 160), (45, 125)])
    pregnancy = generate(DURATION_S, fetuses=[rising, falling], seed=8)
    scores = score(on_board(pregnancy.record, fetuses=2), pregnancy.labels, tolerance_s=0.02)
    assert min(scores[twin].beats.f1 for twin in ("fetus1", "fetus2")) >= 97


def test_cutting_a_record_short_changes_nothing_that_was_already_sent(on_board):
    samples_uv = generate(30, seed=9).record.samples_uv
    whole, short = on_board(samples_uv), on_board(samples_uv[: 500 * 17 + 63])

    def sent_by_17_s(findings):
        return [finding for finding in findings if finding.reported_s <= 17]

    assert len(sent_by_17_s(short.beats)) > 40
    assert sent_by_17_s(short.beats) == sent_by_17_s(whole.beats)
    assert sent_by_17_s(short.rates) == sent_by_17_s(whole.rates)


@pytest.mark.parametrize("duration_s", [0.1, 3.9, 4.3, 5.5, 7.7])
def test_a_short_record_gets_a_rate_row_for_all_its_length(on_board, duration_s):
    times_s, _ = on_board(generate(duration_s, seed=10).record).rate_trace()
    assert np.array_equal(times_s, np.arange(0, duration_s, 0.25))
