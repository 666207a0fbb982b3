"""Names and calls that work on Linux, and must not go wrong on Windows."""

import re
from pathlib import Path

import numpy as np
import pytest
import wfdb

from fetalbelt import read_record
from fetalbelt.device.clock import clock_path


@pytest.mark.parametrize("port", ["COM3", "com3:", r"\\.\COM10", "socket://127.0.0.1:7000"])
def test_the_clocks_file_is_never_a_device(port):
    assert re.fullmatch(r"clock-of-[\w.-]+", str(clock_path(port)))


def test_an_emulated_boards_clock_lies_beside_its_port(tmp_path):
    assert clock_path(str(tmp_path / "pico2")).parent == tmp_path


def test_a_compressed_wfdb_record_is_read_where_links_are_not_allowed(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("A required privilege is not held by the client")

    counts = np.random.default_rng(0).integers(-999, 999, (40_000, 2))
    scale = {"adc_gain": [1, 1], "baseline": [0, 0], "fmt": ["516"] * 2}
    wfdb.wrsamp(
        "r", 500, ["uV"] * 2, ["abd1", "abd2"], d_signal=counts, write_dir=tmp_path, **scale
    )
    monkeypatch.setattr(Path, "symlink_to", refuse)
    np.testing.assert_allclose(read_record(tmp_path / "r.hea").samples_uv, counts)
