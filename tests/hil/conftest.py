import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from fetalbelt.records import Record

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def stand_in_firmware(tmp_path_factory):
    """The firmware with a pipeline whose answers are known: see stand_in_pipeline.py."""
    folder = tmp_path_factory.mktemp("stand-in") / "firmware"
    shutil.copytree(ROOT / "firmware", folder, ignore=shutil.ignore_patterns("signal"))
    (folder / "belt/signal").mkdir()
    (folder / "belt/signal/__init__.py").write_text('MODULES = "pipeline"\n')
    shutil.copy(
        ROOT / "tests/firmware/board/stand_in_pipeline.py", folder / "belt/signal/pipeline.py"
    )
    return folder


@pytest.fixture
def own_firmware(stand_in_firmware, tmp_path):
    """A copy of it that a test may change."""
    return shutil.copytree(stand_in_firmware, tmp_path / "firmware")


@pytest.fixture(scope="session")
def spikes():
    """10.1 s of noise on large offsets, with a spike in channel 0 at 0.02 s and every 0.5 s on."""
    samples = np.random.default_rng(0).normal(0, 3, (5050, 3)) + np.array([0, 300e3, -300e3])
    samples[10::250, 0] = 500
    return Record.from_samples(samples, 500)


@pytest.fixture
def wait_until():
    def wait(condition, timeout_s=30):
        deadline = time.monotonic() + timeout_s
        while not (result := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)
        return result

    return wait
