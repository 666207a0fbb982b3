import doctest
import inspect
import subprocess
import sys
from contextlib import contextmanager

import pytest

import fetalbelt
from fetalbelt.device.launching import StartedBoard
from fetalbelt_hil.emulator import EmulatedBoard


def run_python(source):
    return subprocess.run([sys.executable, "-c", source], capture_output=True, text=True).stdout


@pytest.mark.parametrize("name", ["", *fetalbelt.__all__])
def test_each_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(fetalbelt, name) if name else fetalbelt)
    names = {"fetalbelt": fetalbelt}
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, names, name, "", 0)
    )
    assert result.attempted
    assert not result.failed


def test_importing_the_package_loads_nothing_else():
    source = (
        "import sys, fetalbelt; print(sorted(m for m in sys.modules if m[:4] in ('feta', 'nump')))"
    )
    assert run_python(source) == "['fetalbelt', 'fetalbelt._moved']\n"


@pytest.mark.parametrize("first", ["import fetalbelt.replay", "import fetalbelt"])
def test_a_job_named_like_its_module_is_both_whichever_is_imported_first(first):
    uses = "print(callable(fetalbelt.replay), fetalbelt.replay.Progress.__name__)"
    assert run_python(f"{first}; {uses}") == "True Progress\n"


def test_a_job_shows_its_function_s_signature():
    assert inspect.signature(fetalbelt.verify) == inspect.signature(fetalbelt.verify.verify)


def test_replay_takes_a_launcher_of_one_s_own(tmp_path):
    @contextmanager
    def launcher(**_):
        with EmulatedBoard() as board:
            yield StartedBoard(board.port, start_counting=lambda: lambda: {"joules": 3})

    results = fetalbelt.replay(fetalbelt.generate(2).record, tmp_path, launcher=launcher)
    assert results.summary["joules"] == 3
