import json
import textwrap
from pathlib import Path

import pytest

from fetalbelt_hil.micropython import run_script

HERE = Path(__file__).parent


@pytest.fixture
def on_board():
    """Runs a script beside rig.py, and returns the values that it passes to `show`."""

    def run(script, settings=None, files=None):
        files = (files or {}) | {
            "rig.py": (HERE / "rig.py").read_bytes(),
            "belt/signal/pipeline.py": (HERE / "stand_in_pipeline.py").read_bytes(),
        }
        if settings is not None:
            files["settings.py"] = settings.encode()
        return json.loads(run_script("from rig import *\n" + textwrap.dedent(script), files))

    return run
