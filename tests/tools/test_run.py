import pytest

from tools import run


@pytest.fixture
def installs(tmp_path, monkeypatch):
    """What pip is asked for, by each run in a row."""
    asked = []
    (tmp_path / "python").touch()
    monkeypatch.setattr(run, "PYTHON", tmp_path / "python")
    monkeypatch.setattr(run, "STAMP", tmp_path / "stamp")
    monkeypatch.setattr(run, "become", lambda *_: 0)
    monkeypatch.setattr(run.subprocess, "call", lambda command, **_: asked.append(command) or 0)

    def of(*commands):
        for command in commands:
            run.main([command])
        return [command[-1] for command in asked if "pip" in command]

    return of


def test_the_development_tools_come_only_when_they_are_needed(installs):
    assert installs("demo", "demo", "lint", "demo", "lint") == [".", ".[dev]"]
