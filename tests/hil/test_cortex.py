import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from fetalbelt.replay import replay, replay_options
from fetalbelt_hil import keeper
from fetalbelt_hil.cortex import Harness
from fetalbelt_hil.profile import COLLECTION, REPLAY_ONLY, Profiler
from tools.bench.cortex import start_replay

IMAGE_VARIABLE = "FETALBELT_IMAGE"


@pytest.fixture
def image():
    if not os.environ.get(IMAGE_VARIABLE):
        pytest.skip(f"needs a Cortex-M image: set {IMAGE_VARIABLE}; see docs/emulator.md")
    return Path(os.environ[IMAGE_VARIABLE])


def test_a_known_cost_and_a_short_lived_buffer_show_in_the_figures(
    image, spikes, own_firmware, tmp_path
):
    plain = replay(spikes, tmp_path / "plain", image=image, firmware_dir=own_firmware)
    assert plain.summary["float_bits"] == 32
    assert plain.beats == replay(spikes, tmp_path / "wasm", firmware_dir=own_firmware).beats
    with (own_firmware / "belt/signal/pipeline.py").open("a") as file:
        file.write("""
import time
def dear(self, counts, mask, push=Pipeline.push):
    buffer, began = bytearray(100_000), time.ticks_us()
    buffer[-1] = 1
    while time.ticks_diff(time.ticks_us(), began) < 10_000: pass
    return push(self, counts, mask)
Pipeline.push = dear
""")
    dear = replay(spikes, tmp_path / "dear", image=image, firmware_dir=own_firmware).summary
    # Ten million instructions in each of four blocks, and the collections that the buffer causes.
    assert 40e6 < dear["instructions_per_s"] - plain.summary["instructions_per_s"] < 52e6
    assert dear["worst_second_instructions"] >= dear["instructions_per_s"]
    assert 90_000 < dear["peak_heap_bytes"] - plain.summary["peak_heap_bytes"] < 240_000


def test_machine_code_runs(image, spikes, firmware_with_machine_code, tmp_path):
    results = replay(spikes, tmp_path / "out", image=image, firmware_dir=firmware_with_machine_code)
    assert {rate.bpm for rate in results.rates if rate.heart == "fetus1"} == {122.5}


def test_compiled_code_lies_in_the_heap_as_on_a_pico(image, own_firmware):
    def live_bytes():
        with closing(Harness(image, own_firmware)) as harness:
            module = harness.evaluate("sys.modules['belt.signal.pipeline'].__file__")
            assert module.endswith(".mpy")
            return harness.evaluate("harness.live_bytes()")

    before = live_bytes()
    with (own_firmware / "belt/signal/pipeline.py").open("a") as file:
        file.write(f"TABLE = {bytes(20_000)!r}\n")
    assert 19_000 < live_bytes() - before < 21_000


def test_the_keeper_kills_a_program_that_ignores_the_end_of_its_input():
    deaf = [sys.executable, "-c", "import time; print(input(), flush=True); time.sleep(500)"]
    command = [sys.executable, "-I", keeper.__file__, *deaf]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"hello\n")
        process.stdin.flush()
        assert process.stdout.readline().strip() == b"hello"
        process.communicate(timeout=30)  # returns only once nobody holds the pipe open


def test_the_profiler_gives_a_known_cost_and_garbage_to_its_stage(image, spikes, own_firmware):
    with (own_firmware / "belt/signal/pipeline.py").open("a") as file:
        file.write("""
import time
class Stage:
    def work(self):
        bytearray(20_000)
        began = time.ticks_us()
        while time.ticks_diff(time.ticks_us(), began) < 1000: pass
def make(self, *arguments, make=Pipeline.__init__, **options):
    make(self, *arguments, **options)
    self.dear = Stage()
def push(self, counts, mask, push=Pipeline.push):
    self.dear.work()
    return push(self, counts, mask)
Pipeline.__init__, Pipeline.push = make, push
""")
    options = replay_options(spikes, "pftab", 1)
    with closing(Harness(image, own_firmware)) as harness:
        true = sum(start_replay(harness, spikes, options, 20))
        live_bytes = harness.evaluate("harness.live_bytes()")
    with closing(Harness(image, own_firmware, by_stage=True)) as harness:
        profiler, seconds = Profiler(harness), start_replay(harness, spikes, options, 20)
        profiler.clear()
        list(seconds)
        totals = profiler.totals(live_bytes)
    assert 80e6 < totals["dear.work"].instructions < 90e6  # of 80 blocks
    assert totals["dear.work"].garbage_bytes == pytest.approx(80 * 20_000, rel=0.02)
    assert totals[COLLECTION].instructions > 0 < totals[REPLAY_ONLY].instructions
    assert sum(cost.instructions for cost in totals.values()) == pytest.approx(true, rel=0.02)
