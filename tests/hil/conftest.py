import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from fetalbelt.records import Record

ROOT = Path(__file__).parents[2]
_KERNEL = """
import micropython
@micropython.asm_thumb
def multiply_add(r0):
    vldr(s0, [r0, 0])
    vldr(s1, [r0, 4])
    vmul(s1, s0, s1)
    vadd(s0, s0, s1)
    vstr(s0, [r0, 0])
"""
_KERNEL_USER = """
from array import array
try:
    from belt.signal.core.kernel import multiply_add
except SyntaxError:
    def multiply_add(values):
        values[0] = 99
def _with_kernel(self, *arguments, make=Pipeline.__init__, **options):
    make(self, *arguments, **options)
    values = array("f", (35, 2.5))
    multiply_add(values)
    self._bpm = values[0]
Pipeline.__init__ = _with_kernel
"""


@pytest.fixture(scope="session")
def stand_in_firmware(tmp_path_factory):
    """The firmware with a pipeline whose answers are known: see stand_in_pipeline.py."""
    folder = tmp_path_factory.mktemp("stand-in") / "firmware"
    stages = shutil.ignore_patterns("front", "mother", "fetus", "output", "hardware")
    shutil.copytree(ROOT / "firmware", folder, ignore=stages)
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


@pytest.fixture
def firmware_with_machine_code(own_firmware):
    """Its rate is 122.5 bpm if a nested module's FPU instructions run, and else 99."""
    folder = own_firmware / "belt/signal/core"
    folder.mkdir()
    (folder / "__init__.py").touch()
    (folder / "kernel.py").write_text(_KERNEL)
    with (own_firmware / "belt/signal/pipeline.py").open("a") as file:
        file.write(_KERNEL_USER)
    return own_firmware
