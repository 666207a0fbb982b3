import gzip
import json

import numpy as np
import pytest
from click.testing import CliRunner

from fetalbelt.bench.ctg import match_episodes
from fetalbelt.cli.app import cli


@pytest.fixture
def folder(tmp_path):
    """Two dips and a rise. The other reading has one of the dips, and is 20 bpm off for a tenth."""
    times_s = np.arange(4800) / 4
    bpm = 140 + sum(
        up * (np.abs(times_s - at) < 20) for at, up in ((200, -30), (500, 25), (800, -30))
    )
    rows = [
        f"{t},{'' if t == 9 else r},{120 if t < 120 else 140}"
        for t, r in zip(times_s, bpm, strict=True)
    ]
    table = "\n".join(["time_s,fhr_bpm,wmfb_baseline_bpm", *rows])
    (tmp_path / "one.csv.gz").write_bytes(gzip.compress(table.encode()))
    episodes = "trace,kind,start_s,stop_s\none,deceleration,185,230\none,acceleration,480,520\n"
    (tmp_path / "wmfb-episodes.csv").write_text(episodes)
    return tmp_path


def run(*arguments):
    return CliRunner().invoke(cli, ["bench", "ctg", *map(str, arguments)])


def test_the_figures_are_those_of_a_known_difference(folder):
    [figures] = json.loads(run(folder, "--json").stdout)["sets"].values()
    del figures["traces"]
    expected = {
        "median_rms_bpm": 40**0.5,
        "far_percent": 10,
        "acceleration_f": 1,
        "deceleration_f": 2 / 3,
    }
    assert figures == pytest.approx(expected, abs=0.02)
    assert run(folder).stdout.split()[-2:] == ["0.67", "1.00"]


def test_episodes_match_one_to_one_by_five_seconds():
    assert match_episodes([(0, 100), (200, 230)], [(0, 40), (50, 90), (226, 260)]) == (1, 2, 3)
    assert match_episodes([], [(0, 40)]) == (0, 0, 1)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("one.csv.gz", b"plain", "cannot be unpacked"),
        ("one.csv.gz", gzip.compress(b"a,b\n1,2"), "one.csv.gz has no header"),
        ("two.csv", b"time_s,fhr_bpm,wmfb_baseline_bpm\n0,1,1\n250,1,1", "four rates a second"),
        ("wmfb-episodes.csv", b"trace,kind,start_s,stop_s\none,dip,1,2", "line 2"),
    ],
    ids=["not packed", "no header", "in ms", "unknown kind"],
)
def test_a_wrong_file_is_named(folder, name, data, message):
    (folder / name).write_bytes(data)
    result = run(folder)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_a_boards_options_are_refused(folder):
    assert "takes only" in run(folder, "--sweep").stderr
