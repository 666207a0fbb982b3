"""The log on the real image: its littlefs, its flash routines and its interrupts."""

import time
from datetime import datetime

import numpy as np
import pytest

from fetalbelt.device import Board
from fetalbelt.log import download
from fetalbelt.recording.results import read_results
from fetalbelt_hil.pico import EmulatedPico

SPIKES_UV = np.zeros((250, 4))
SPIKES_UV[7, 0] = 500


def without_log(files):
    return {path: content for path, content in files.items() if not path.startswith("log/")}


@pytest.mark.timeout(1800)
def test_a_wear_that_ends_in_a_power_cut_is_downloaded_and_erased(uf2, stand_in_firmware, tmp_path):
    with EmulatedPico(uf2, stand_in_firmware, electrodes_uv=[SPIKES_UV], speed=100) as pico:
        installed = without_log(pico.files())
        pico.pull_cable()
        pico.sleep(45)
        worn = pico.status()
        assert (worn.flash_programs > 1, worn.flash_erases, worn.resets) == (True, 0, 0)
        pico.cut_power()
        pico.sleep(5)
        pico.restore_cable()
        done = download(tmp_path, pico.port, erase=True)
        with Board(pico.port) as board:
            assert board.hello["log"]["used_bytes"] < 200  # the new run's date
        assert without_log(pico.files()) == installed
    first, second = done.runs
    assert (first.started_utc, first.lost_samples) == (None, 0)
    assert first.duration_s in (40, 40.002)  # a microsecond of jitter is rounded up to a sample
    assert abs(datetime.fromisoformat(second.started_utc).timestamp() - time.time()) < 1800
    assert done.damaged_entries == 0
    beats_s = read_results(tmp_path / first.folder).beat_times_s()
    np.testing.assert_allclose(np.diff(beats_s), np.full(79, 0.5), atol=0.001)
