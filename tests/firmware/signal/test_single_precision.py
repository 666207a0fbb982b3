"""The stages in the chip's single precision, on NumPy standing in for ulab."""

import importlib

import numpy as np
import pytest

from fetalbelt.loading import read_record
from fetalbelt.records.labels import read_labels
from fetalbelt.replay import REPLAY_MICROVOLTS_PER_COUNT
from fetalbelt.scoring import score_beats


@pytest.fixture
def in_single_precision(ulab):
    make_pipeline = importlib.import_module("belt.signal.pipeline").Pipeline

    def fetal_beats_s(samples_uv):
        counts = ulab.array(np.round(samples_uv / REPLAY_MICROVOLTS_PER_COUNT))
        pipeline = make_pipeline(counts.shape[1], REPLAY_MICROVOLTS_PER_COUNT)
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            findings = [pipeline.push(block) for block in np.split(counts, len(counts) // 125)]
            findings.append(pipeline.flush())
        assert {ecg.dtype for one in findings for *_, ecg in one.ecg} == {np.dtype("float32")}
        return [index / 500 for one in findings for heart, index, *_ in one.beats if heart == 1]

    return fetal_beats_s


@pytest.mark.parametrize("name", ["a01", "a32", "a40"])
def test_neither_rounding_nor_300_mv_of_offset_costs_beats(
    in_single_precision, on_board, data_dir, name
):
    record = read_record(data_dir / "set-a" / name)
    true_s = read_labels(next((data_dir / "set-a").glob(f"{record.name}.fqrs*")), rate_hz=1000)
    true_s = true_s.beat_times_s["fetus1"]
    expected = score_beats(true_s, on_board(record).beat_times_s()).f1
    assert expected > 98
    for offset_uv in (0, 300_000):
        found_s = in_single_precision(record.samples_uv + offset_uv)
        assert score_beats(true_s, found_s).f1 == pytest.approx(expected, abs=0.3)
