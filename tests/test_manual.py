"""Runs the walk-throughs as a reader would: each `sh` block, in order, in one folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fetalbelt

ROOT = Path(__file__).parents[1]
# Whatever is on the path, the commands are those of this interpreter.
COMMANDS = "".join(
    f'{name}() {{ "{sys.executable}" -m {name} "$@"; }}\n' for name in ("fetalbelt", "pytest")
)


def blocks(page, language):
    text = (ROOT / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.fixture
def follow(tmp_path):
    def run(page, **variables):
        unset = ("FETALBELT_DATA", "GITHUB_STEP_SUMMARY")
        environment = {name: value for name, value in os.environ.items() if name not in unset}
        done = subprocess.run(
            ["bash", "-euc", COMMANDS + "".join(blocks(page, "sh"))],
            cwd=tmp_path,
            env=environment | {"BROWSER": "true"} | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def fetal_beats(folder):
    return len(fetalbelt.read_results(folder).beat_times_s("fetus1"))


def test_a_new_board_is_flashed_checked_watched_and_downloaded(follow, tmp_path):
    leads_uv = fetalbelt.generate(120).record.chunks()
    with fetalbelt.start_board(files={}, electrodes_uv=leads_uv, speed=4) as board:
        follow("docs/first-belt.md", PORT=board.port)
    assert fetal_beats(tmp_path / "out/fitting") > 40
    assert fetal_beats(tmp_path / "out/night") > 40
    assert (tmp_path / "out/night/report.html").is_file()


def test_a_demo_is_watched_reported_verified_exported_and_replayed(follow, tmp_path):
    assert "\nAGREE" in follow("docs/first-report.md")
    watched, replayed = (fetal_beats(tmp_path / "out" / name) for name in ("watched", "mine"))
    assert watched > 100
    assert replayed == pytest.approx(watched, abs=10)
    assert (tmp_path / "out/mine/report.html").is_file()


def test_two_visits_become_a_study(follow, tmp_path):
    assert "Measured: 2." in follow("docs/study.md")
    assert ",fetus1,P01,1,28.429," in (tmp_path / "out/study/study.csv").read_text()


def test_a_change_to_the_firmware_is_caught_by_one_s_own_baseline(follow, tmp_path):
    shutil.copytree(ROOT / "firmware", tmp_path / "firmware")
    output = follow("docs/first-change.md")
    assert "live_heap_kb went from" in output
    assert "It was caught." in output
    assert "deceleration" in (tmp_path / "my-baseline.json").read_text()


def test_the_api_page_has_every_name_and_its_example_runs(tmp_path, monkeypatch):
    listed = re.findall(
        r"^::: \S+\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted(listed) == sorted(fetalbelt.__all__)
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("docs/api.md", "python")), {})
    assert (tmp_path / "out/api/report.html").is_file()
