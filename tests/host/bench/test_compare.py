import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from fetalbelt.bench import CaseScore
from fetalbelt.bench._comparing import _difference
from fetalbelt.cli.app import cli
from fetalbelt.recording.results import Beat, Results
from fetalbelt.records.labels import Labels, write_labels
from fetalbelt.scoring import score
from fetalbelt.synthetic import generate

FIRMWARE = Path(__file__).parents[3] / "firmware"


def finding(record, count):
    """Of 100 true beats."""
    results = Results([Beat(at, "fetus1", 1) for at in range(count)], [])
    return CaseScore(
        record, score(results, Labels({"fetus1": np.arange(100.0)})), {"duration_s": 9}
    )


def test_the_interval_is_the_paired_t_test_s_over_records_and_not_over_seeds():
    counts = {"a": (50, 60), "b": (70, 83), "c": (90, 99), "d": (80, 90), "e": (40, 40)}
    pairs = [(finding(name, old), finding(name, new)) for name, (old, new) in counts.items()]
    old, new = np.array([[200 * n / (100 + n) for n in pair] for pair in counts.values()]).T
    found = _difference("hum", "f1", pairs * 3)
    assert found.interval == pytest.approx(stats.ttest_rel(new, old).confidence_interval())
    assert (found.verdict, list(found.moved)) == ("better", ["b", "a", "d", "c"])
    assert _difference("hum", "f1", [pair[::-1] for pair in pairs]).verdict == "worse"
    assert _difference("hum", "f1", pairs[3:]).verdict == "unclear"
    assert _difference("hum", "f1", pairs[:1]).interval is None


@pytest.fixture
def compared(tmp_path):
    """Runs the command against a copy of the firmware that has one more line."""
    pregnancy = generate(12)
    np.savez(tmp_path / "one.npz", signal=pregnancy.record.samples_uv, rate_hz=500, unit="uV")
    write_labels(tmp_path / "one.labels.csv", pregnancy.labels)

    def run(line, *more):
        new = shutil.copytree(FIRMWARE, tmp_path / "new")
        with (new / "belt/signal/front/filters.py").open("a") as file:
            file.write(line)
        arguments = ["compare", FIRMWARE, new, "--records", tmp_path / "one", "--jobs", 1, *more]
        return CliRunner().invoke(cli, [str(one) for one in arguments])

    return run


def test_both_get_the_same_noise_so_only_what_was_changed_differs(compared):
    result = compared("DELAY_TICKS *= 2", "--disturbance", "hum=300", "--seeds", 1, "--json")
    found = {(d["disturbance"], d["figure"]): d for d in json.loads(result.stdout)["differences"]}
    assert found["hum=300", "timing_error_ms"]["moved"]["one"] > 1
    assert found["hum=300", "f1"]["verdict"] == "same"


def test_firmware_that_fails_to_start_is_named_with_its_traceback(compared):
    result = compared("import nothing_here", "--disturbance", "none")
    assert result.exit_code == 1
    assert all(
        word in result.stderr for word in ("new", "fails to start", "filters.py", "nothing_")
    )
    assert "fetalbelt flash" not in result.stderr
