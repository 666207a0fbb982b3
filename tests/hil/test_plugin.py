"""The pytest plugin, from a folder that is not this checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from fetalbelt.synthetic import generate
from fetalbelt_hil import _autoload, plugin


@pytest.fixture
def run_pytest(tmp_path):
    def run(*arguments):
        environment = {name: v for name, v in os.environ.items() if name != "FETALBELT_DATA"}
        environment |= {"CI": "true", "GITHUB_STEP_SUMMARY": str(tmp_path / "page.md")}
        command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.returncode, done.stdout + done.stderr

    return run


def test_the_suite_runs_on_one_s_own_record_and_keeps_its_baseline_there(run_pytest, tmp_path):
    (tmp_path / "mine").mkdir()
    samples_uv = generate(20).record.samples_uv
    np.savez(tmp_path / "mine/[a]|<b>.npz", signal=samples_uv, rate_hz=500, unit="uV")
    code, said = run_pytest(
        "--pyargs", "fetalbelt_hil", "--records=mine/[a]|<b>.npz", "--update-baseline"
    )
    assert code == 0, said
    stored = json.loads((tmp_path / "hil/baselines/emulated.json").read_text())
    assert list(stored["cases"]) == ["mine/[a]|<b>"]
    properties = ElementTree.parse(tmp_path / "out/hil/junit.xml").iterfind(".//property")
    assert float({one.get("name"): one.get("value") for one in properties}["fetus1 f1"]) > 90
    assert r"| mine/\[a\]\|\<b\> | passed |" in (tmp_path / "page.md").read_text()


def test_one_s_own_test_gets_the_board_with_one_s_own_firmware(run_pytest, own_firmware, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/testing.md").read_text("utf-8")
    (tmp_path / "test_mine.py").write_text(manual.split("```python")[1].split("```")[0])
    (own_firmware / "belt/run.py").write_text("import nothing_here")
    assert run_pytest()[0] == 0
    assert not (tmp_path / "out").exists()
    code, said = run_pytest("--firmware=firmware", "--tb=line")
    assert code == 1
    assert "fails to start" in said


def test_another_project_keeps_its_own_names_and_gets_no_files(run_pytest, tmp_path):
    (tmp_path / "theirs.py").write_text(
        "import pytest\n"
        "def pytest_addoption(parser):\n    parser.addoption('--port')\n"
        "@pytest.fixture\ndef board(pytestconfig):\n    return pytestconfig.option.port\n"
    )
    (tmp_path / "test_theirs.py").write_text(
        "import sys\n"
        "def test_it(board):\n    assert board == '7' and 'fetalbelt' not in sys.modules\n"
    )
    code, said = run_pytest("-p", "theirs", "--port=7")
    assert code == 0, said
    assert {path.name for path in tmp_path.iterdir()} <= {
        "theirs.py",
        "test_theirs.py",
        "__pycache__",
    }


def test_each_option_wakes_the_plugin():
    flags = set()

    class Parser:
        def getgroup(self, _):
            return self

        def addoption(self, flag, **_):
            flags.add(flag)

    plugin.pytest_addoption(Parser())
    assert flags == _autoload.FLAGS
