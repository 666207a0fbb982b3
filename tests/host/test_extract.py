import json

import numpy as np
import pytest
from click.testing import CliRunner
from threadpoolctl import threadpool_info, threadpool_limits

from fetalbelt.bench.twins import TwinMixture, write_mixture
from fetalbelt.cli.app import cli
from fetalbelt.detection.hearts import HeartSignal, in_segments
from fetalbelt.errors import InputError
from fetalbelt.extract import extract
from fetalbelt.loading import read_record
from fetalbelt.recording.results import read_results
from fetalbelt.records import Record
from fetalbelt.replay import replay
from fetalbelt.scoring import score
from fetalbelt.synthetic import generate

PREGNANCY = generate(15)


@pytest.fixture
def extract_command(tmp_path):
    path = write_mixture(tmp_path, TwinMixture(PREGNANCY.record, PREGNANCY.labels, 0))
    start = ["extract", str(path), "--out", str(tmp_path / "out")]
    return lambda *options: CliRunner().invoke(cli, [*start, *options])


def test_extract_writes_the_results_and_the_ecg(extract_command, tmp_path):
    printed = json.loads(
        extract_command("--json", "--method", "sdss-pf", "--set", "embedding=40").stdout
    )
    results = read_results(tmp_path / "out")
    assert printed["parameters"]["embedding"] == results.summary["parameters"]["embedding"] == 40
    fetus = score(results, PREGNANCY.labels)["fetus1"]
    assert (fetus.beats.f1, fetus.rates.within_tolerance) == (100, 100)
    np.testing.assert_array_equal(results.rate_trace()[0], np.arange(60) / 4)
    with np.load(tmp_path / "out" / "ecg.npz") as ecg:
        assert ecg["fetus1_uv"].shape == ecg["mother_uv"].shape == (7500, 4)
        assert ecg["fetus1_subspace"].shape[1] == 4


def test_a_parameter_changes_the_result(tmp_path):
    found = extract(PREGNANCY.record, method="sdss-af", parameters={"max_iterations": 1})
    assert found.summary["beat_counts"]["fetus1"] == 0


def test_results_are_kept_unless_overwriting_succeeds(extract_command, tmp_path):
    assert "fetus1" in extract_command().stdout
    before = read_results(tmp_path / "out")
    assert extract_command().exit_code == 2
    assert extract_command("--overwrite", "--method", "pca", "--fetuses", "2").exit_code == 2
    assert read_results(tmp_path / "out") == before
    assert extract_command("--overwrite", "--method", "pca").exit_code == 0
    assert read_results(tmp_path / "out").summary["method"] == "pca"


def test_a_boards_recording_is_a_record_and_its_folder_is_never_written_to(tmp_path):
    names = ["left", "upper left", "upper right", "right"]
    replay(Record.from_samples(PREGNANCY.record.samples_uv, 500, names), tmp_path)
    np.testing.assert_allclose(
        read_record(tmp_path).samples_uv, PREGNANCY.record.samples_uv, atol=0.03
    )
    with pytest.raises(InputError, match="board's recording"):
        extract(tmp_path, tmp_path, overwrite=True)


def test_the_chest_lead_of_a_bare_array_is_named_in_the_summary(tmp_path):
    np.save(tmp_path / "r.npy", PREGNANCY.record.samples_uv[:4000])
    reading = {"channels": ["ch1", "ch2"], "rate_hz": 500, "unit": "uV"}
    assert (
        extract(tmp_path / "r.npy", method="lms", chest="ch4", **reading).summary["chest"] == "ch4"
    )


def test_a_record_too_short_to_learn_from_is_refused():
    with pytest.raises(InputError, match="5 s are needed"):
        extract(generate(2).record)


def test_segments_join_without_losing_or_doubling_a_beat_or_swapping_twins():
    twins_s = [np.arange(0, 40, 0.5), np.arange(0.2, 40, 0.43)]

    def find(span):
        start_s, stop_s, number = span.start / 500, span.stop / 500, span.stop // 5000
        error_s = 0.002 * (-1) ** number
        parts = [
            true_s[(true_s >= start_s) & (true_s < stop_s)] - start_s + error_s
            for true_s in twins_s
        ]
        ecg = np.arange(span.start, span.stop)[:, None]
        hearts = [HeartSignal(np.abs(part), part, ecg) for part in parts[:: (-1) ** (number + 1)]]
        return dict(zip(("fetus1", "fetus2"), hearts, strict=True))

    joined = in_segments(generate(40).record, 10, find)
    for heart, true_s in zip(joined.values(), twins_s, strict=True):
        np.testing.assert_allclose(heart.beat_times_s, true_s, atol=0.0021)
        np.testing.assert_array_equal(heart.ecg_uv[:, 0], np.arange(20_000))


def test_a_method_runs_on_one_thread_and_leaves_the_callers_setting():
    def thread_counts():
        return {pool["num_threads"] for pool in threadpool_info()}

    inside = set()

    def find(span):
        inside.update(thread_counts())
        return {}

    with threadpool_limits(2):
        outside = thread_counts()
        in_segments(PREGNANCY.record, 60, find)
        assert (inside, thread_counts()) == ({1}, outside)
