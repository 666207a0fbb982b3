"""The tool that fits the confidence models."""

import numpy as np
import pytest
from scipy import special

from fetalbelt.synthetic import generate
from tools.fitting import board, model
from tools.fitting.rows import beat_rows, track_rows
from tools.fitting.trials import Truth, all_trials


def drawn(weights, count=20_000):
    """Features, and for each row its one class, as that model would give them."""
    rng = np.random.default_rng(0)
    features = rng.normal([3, -1], [1, 2], (count, 2))
    logs = np.c_[np.zeros(count), np.c_[np.ones(count), features] @ np.transpose(weights)]
    return features, rng.multinomial(1, special.softmax(logs, axis=1)).astype(bool)


def test_the_fit_recovers_the_weights_that_made_its_rows():
    weights = [[-4, 1.5, 0], [0.5, 0, -0.8]]
    features, classes = drawn(weights)
    found = model.fitted(features, "ab", classes, np.ones(len(classes)), {"one": "a+", "two": "b"})
    assert found == pytest.approx(np.array(weights), abs=0.15)


def test_a_feature_with_a_sign_never_speaks_the_other_way():
    features, classes = drawn([[0, 1, 1]])
    [[_, a, b]] = model.fitted(features, "ab", classes, np.ones(len(classes)), {"one": "a- b+"})
    assert a == 0 < b


def test_the_firmware_shows_the_tool_the_features_that_it_names():
    pregnancy = generate(24, seed=1)
    beats_s = pregnancy.beat_times_s
    truth = Truth(pregnancy.record, (beats_s["fetus1"],), beats_s["mother"])
    tracks, beats = board.observe(truth)
    tracks, beats = track_rows(tracks, truth, 1, 1), beat_rows(beats, truth)
    assert {(row.kinds, len(row.features)) for row in tracks} == {
        (("fetus",), len(board.TRACK_FEATURES))
    }
    assert {(row.is_mother, row.is_beat_right, len(row.features)) for row in beats} == {
        (is_mother, True, len(board.BEAT_FEATURES)) for is_mother in (False, True)
    }


def test_a_record_and_its_excerpts_are_in_one_fold(data_dir, tmp_path):
    folds = {}
    for trial in all_trials(data_dir, tmp_path):
        if path := trial.make.args and getattr(trial.make.args[0], "path", None):
            folds.setdefault(path.stem, set()).add(trial.fold)
    assert {len(own) for own in folds.values()} == {1}
    assert len(set.union(*folds.values())) == 5
    assert folds["a04"] == folds["r01"]
