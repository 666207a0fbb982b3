import ast
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from fetalbelt.bench import OnHost, find_cases, mean_figures, run_cases
from fetalbelt.bench.controls import without_fetus
from fetalbelt.bench.stress import Stress, stressed_record
from fetalbelt.bench.summary import record_groups
from fetalbelt.dsp.filters import band_pass
from fetalbelt.dsp.tracking import Track
from fetalbelt.extract import extract
from fetalbelt.loading import read_record
from fetalbelt.records import Record
from fetalbelt.reference import reference
from fetalbelt.reference.twins import untangled
from fetalbelt.scoring import score
from fetalbelt.synthetic import FETUS, MOTHER, SILENCE, TWIN, generate

ROOT = Path(__file__).parents[3]


def f1_of(pregnancy, record=None, fetuses=1):
    results = extract(record or pregnancy.record, fetuses=fetuses)
    return {name: heart.beats.f1 for name, heart in score(results, pregnancy.labels).items()}


@pytest.mark.parametrize(
    "fetus",
    [
        replace(FETUS, rate_bpm=50),
        replace(FETUS, rate_bpm=240),
        replace(FETUS, rate_bpm=[(5, 140), (25, 60)]),
        replace(FETUS, rate_bpm=2 * MOTHER.rate_bpm),
        replace(FETUS, premature_s=[5, 15], dropped_s=[10, 20]),
        replace(FETUS, amplitude_uv=[(10, 20), (10.1, 0), (20, 0), (20.1, 20)]),
        replace(FETUS, rotation_deg=[(14, 0), (17, 120)]),
        replace(FETUS, amplitude_uv=6),
        replace(FETUS, amplitude_uv=300),
    ],
    ids=[
        "50 bpm",
        "240 bpm",
        "deceleration",
        "twice hers",
        "arrhythmia",
        "stops",
        "turns",
        "faint",
        "larger than hers",
    ],
)
def test_hard_fetuses_are_followed(fetus):
    assert min(f1_of(generate(30, fetuses=[fetus])).values()) > 98


def test_a_mothers_ectopic_beats_are_hers():
    pregnancy = generate(40, mother=replace(MOTHER, ectopic_s=range(3, 40, 6)), seed=1)
    assert min(f1_of(pregnancy).values()) > 98


@pytest.mark.parametrize("amplitude_uv", [20, 8, 5])
def test_bigeminy_is_not_shown_as_half_its_rate(amplitude_uv):
    beats_s = np.cumsum([0.31, 0.49] * 37)
    fetus = replace(FETUS, amplitude_uv=amplitude_uv, beat_times_s=beats_s)
    pregnancy = generate(30, fetuses=[fetus], mother=replace(MOTHER, rate_bpm=88))
    _, bpm = extract(pregnancy.record).rate_trace()
    assert not (np.abs(bpm - 150) > 15).any()
    assert amplitude_uv < 20 or np.isfinite(bpm).mean() > 0.9


@pytest.mark.filterwarnings("ignore:No fetus was heard")
def test_a_real_bigeminy_in_step_with_the_mother_is_not_halved(data_dir):
    results = extract(data_dir / "ninfea/9")
    assert len(results.beat_times_s()) > 1.7 * len(results.beat_times_s("mother"))
    assert not (results.rate_trace()[1] < 135).any()


@pytest.mark.parametrize("name", ["a27", "a32", "a43", "a46"])
def test_a_faint_fetus_is_found_under_movement(data_dir, name):
    (case,) = (case for case in find_cases(data_dir / "set-a") if case.name == name)
    record = stressed_record(case.record(), [Stress("movement", 8, data_dir / "noise")])
    assert score(extract(record), case.labels())["fetus1"].beats.f1 > 85


@pytest.mark.parametrize(("name", "seed"), [("a34", 0), ("a31", 1)])
def test_of_two_adults_neither_is_the_fetus(data_dir, name, seed):
    (case,) = (case for case in find_cases(data_dir / "set-a") if case.name == name)
    touched = partial(
        stressed_record, stresses=[Stress("stranger", 8, data_dir / "noise")], seed=seed
    )
    assert list(reference(touched(without_fetus(case.record())))) == ["mother"]
    assert score(extract(touched(case.record())), case.labels())["fetus1"].beats.f1 > 95


def test_order_polarity_gain_and_dead_channels_do_not_matter():
    pregnancy = generate(30)
    samples_uv = pregnancy.record.samples_uv[:, [2, 0, 0, 1]] * [-30, 0.1, 0.1, 0] + 300_000
    assert min(f1_of(pregnancy, Record.from_samples(samples_uv, 500)).values()) > 99


def test_twins_keep_their_names_across_segments_and_crossing_rates():
    fading = replace(FETUS, rate_bpm=[(0, 130), (70, 165)], amplitude_uv=[(20, 25), (45, 8)])
    pregnancy = generate(70, fetuses=[fading, TWIN])
    assert min(f1_of(pregnancy, fetuses=2).values()) > 99


def test_twins_of_one_shape_are_told_apart_by_their_rhythms():
    first_s, second_s = np.arange(0.2, 30, 0.45), np.arange(0.4, 30, 0.41)
    # Both tracks have found a beat that lies close to one of the other twin's.
    traded_s = (np.r_[first_s[:33], second_s[36:]], np.r_[second_s[:36], first_s[33:], first_s[7]])
    tracks = [Track(500 * np.sort(times_s), np.ones(len(times_s)), 1.0) for times_s in traded_s]
    noise = np.random.default_rng(0).normal(size=(15_000, 4))
    found = sorted(untangled(tracks, [noise, noise], noise), key=lambda track: track.marks[0])
    for track, true_s in zip(found, (first_s, second_s), strict=True):
        np.testing.assert_allclose(track.marks / 500, true_s)


def test_twins_at_nearly_one_rate_are_both_followed():
    first, second = (
        np.arange(start_s, 20, step_s) for start_s, step_s in ((0.1, 0.43), (0.2, 0.434))
    )
    fetuses = [replace(FETUS, beat_times_s=first), replace(TWIN, beat_times_s=second)]
    assert min(f1_of(generate(20, fetuses=fetuses), fetuses=2).values()) > 98


def test_a_single_fetus_gets_no_twin():
    assert list(reference(generate(30).record, fetuses=2)) == ["mother", "fetus1"]


@pytest.mark.parametrize(
    ("settings", "hearts"),
    [
        ({}, ["mother"]),
        ({"noise": SILENCE}, ["mother"]),
        ({"mother": replace(MOTHER, rate_bpm=150)}, ["mother"]),
        ({"mother": None}, []),
        ({"mother": None, "noise": replace(SILENCE, mains_uv=50)}, []),
        ({"mother": None, "noise": SILENCE}, []),
    ],
    ids=["mother", "noiseless mother", "fast mother", "noise", "mains", "flat"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_fetus_is_found_in_synthetic_controls(settings, hearts):
    assert list(reference(generate(30, fetuses=[], **settings).record)) == hearts


@pytest.mark.parametrize(
    ("path", "channels"),
    [
        ("adult/s0010_re", "i,ii,v1,v2"),
        ("adult/s0010_re", "v3,v4,v5,v6"),
        ("nifecgdb/ecgca300.edf", "Thorax_1,Thorax_2"),
        ("nifecgdb/ecgca998.edf", "Thorax_1,Thorax_2"),
    ],
)
def test_no_fetus_is_found_in_real_controls(data_dir, path, channels):
    assert list(reference(read_record(data_dir / path, channels))) == ["mother"]


def test_a_motor_unit_is_neither_a_fetus_nor_a_twin(data_dir):
    assert list(reference(read_record(data_dir / "set-b/b73"))) == ["mother"]
    assert list(reference(read_record(data_dir / "set-a/a23"), 2)) == ["mother", "fetus1"]


def test_lost_beats_are_not_shown_as_a_slow_rate(data_dir):
    samples_uv = read_record(data_dir / "silesia/r11").samples_uv[:60_000]
    _, bpm = extract(Record.from_samples(samples_uv, 500)).rate_trace()
    assert np.nanmin(bpm) > 140  # the labels stay above 145
    assert np.isfinite(bpm).mean() > 0.85


def test_a_mother_whom_movement_hides_is_not_shown_as_the_fetus():
    pregnancy = generate(30, fetuses=[])
    jolts = band_pass(np.random.default_rng(0).standard_t(3, size=(15_000, 4)), 3, 15)
    samples_uv = pregnancy.record.samples_uv + 60 * jolts / jolts.std()
    assert list(reference(Record.from_samples(samples_uv, 500))) == ["mother"]


def test_any_number_of_leads_is_taken():
    pregnancy, rng = generate(20), np.random.default_rng(0)
    samples_uv = pregnancy.record.samples_uv @ rng.normal(size=(4, 24))
    record = Record.from_samples(samples_uv + rng.normal(size=samples_uv.shape), 500)
    assert min(f1_of(pregnancy, record).values()) > 98


@pytest.mark.parametrize(
    ("data_set", "group", "least_f1"), [("adfecgdb", "all", 99.9), ("set-a", "sound", 99.5)]
)
def test_accuracy_on_real_records(data_dir, data_set, group, least_f1):
    scores = run_cases(find_cases(data_dir / data_set), OnHost("reference"), jobs=1)
    assert mean_figures(record_groups(scores)[group])["f1"] >= least_f1


def parsed(*folders):
    return [
        ast.parse(path.read_text()) for folder in folders for path in (ROOT / folder).rglob("*.py")
    ]


def imported_packages(trees):
    nodes = [node for tree in trees for node in ast.walk(tree)]
    names = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {name if name.startswith("shared_spec") else name.partition(".")[0] for name in names}


def function_bodies(trees):
    """Those of three statements or more, with every name blanked so that renaming hides nothing."""
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Name):
            node.id = "_"
    functions = [
        node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)
    ]
    bodies = [node.body[bool(ast.get_docstring(node)) :] for node in functions]
    return {"".join(map(ast.dump, body)) for body in bodies if len(body) >= 3}


def test_the_reference_shares_no_signal_code_with_the_firmware():
    host = parsed("host/fetalbelt/reference", "host/fetalbelt/dsp")
    firmware = parsed("firmware/belt/signal")
    packages = imported_packages(host)
    assert not packages & {"belt", "firmware", "ulab", "fetalbelt_hil", "importlib"}
    assert {name for name in packages if name.startswith("shared_spec")} == {
        "shared_spec.constants"
    }
    assert not imported_packages(firmware) & {"fetalbelt", "numpy", "scipy"}
    ours, theirs = function_bodies(host), function_bodies(firmware)
    assert min(len(ours), len(theirs)) > 20
    assert not ours & theirs
