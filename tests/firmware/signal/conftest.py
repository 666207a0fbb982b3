import importlib
import json
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from fetalbelt.records import Record
from fetalbelt.replay import replay
from fetalbelt_hil.micropython import run_script

HERE = Path(__file__).parent
PRELUDE = """
import json
from ulab import numpy as np

def load(name, *shape):
    with open(name, "rb") as file:
        return np.frombuffer(file.read()).reshape(shape).copy()

def show(value):
    print(json.dumps(value.tolist() if isinstance(value, np.ndarray) else value))
"""


@pytest.fixture
def on_micropython():
    """Runs a script with the given arrays as variables. Returns what it passes to `show`."""

    def run(script, **arrays):
        files = {name: np.ascontiguousarray(a, dtype=float).tobytes() for name, a in arrays.items()}
        loads = [f"{name} = load({name!r}, *{np.shape(a)})\n" for name, a in arrays.items()]
        printed = run_script(PRELUDE + "".join(loads) + textwrap.dedent(script), files)
        return [json.loads(line) for line in printed.splitlines()]

    return run


@pytest.fixture
def ulab(monkeypatch):
    """NumPy in single precision, standing in for ulab. The firmware can then be imported."""
    monkeypatch.syspath_prepend(HERE.parents[2] / "firmware")
    monkeypatch.syspath_prepend(HERE / "single_precision")
    yield importlib.import_module("ulab.numpy")
    for name in [name for name in sys.modules if name.split(".")[0] in ("ulab", "belt")]:
        del sys.modules[name]


@pytest.fixture
def on_board(tmp_path):
    """Replays a record, or microvolts at 500 Hz, on the emulated board."""

    def run(signal, **options):
        record = signal if isinstance(signal, Record) else Record.from_samples(signal, 500)
        return replay(record, tmp_path / "replay", overwrite=True, **options)

    return run
