"""A crash can leave a file's first blocks as zeros."""

import shutil

import numpy as np
import pytest

from fetalbelt import read_record
from fetalbelt.device import Received
from fetalbelt.device.packing import pack_counts
from fetalbelt.errors import InputError
from fetalbelt.recording import Recorder, read_recording
from fetalbelt.recording._windows import Windows
from shared_spec import messages as m

SCALE_UV = 0.5


def record(folder, joined_at, clock_error=0.0):
    """A minute of a run, with an uneven rhythm. Lead 2 is left out from 30 to 31 s."""
    rng = np.random.default_rng(0)
    marks = joined_at + np.cumsum(rng.integers(200, 240, 150))
    facts = {"channel_count": 2, "microvolts_per_count": SCALE_UV}
    sent = [m.Hello({"state": "live", "run": 7, "received_samples": joined_at, **facts})]
    for first in range(joined_at, joined_at + 30_000, 125):
        wave = 999 * np.sin(np.arange(first, first + 125)[:, None] / [40, 50])
        is_off = 15_000 <= first - joined_at < 15_500
        sent.append(m.Samples(first, 2, 2 * is_off, 0, pack_counts(wave)))
        if clock_error and first % 1000 == 0:
            period_us = 2000 / (1 + clock_error)
            elapsed = divmod(round(first * period_us), 1_000_000)
            sent.append(m.Clock(7, first, *elapsed, round(1000 * period_us)))
        if first % 500 == 0:
            beats = [m.BeatItem(1, int(at), 0, 200) for at in marks if first - 500 <= at < first]
            sent.append(m.Beats(first, beats))
            sent.append(m.Ecg(1, first - 500, 0.1, np.arange(500, dtype="<i2").tobytes()))
    with Recorder(folder, {"channel_names": ["a", "b"], **facts}) as recorder:
        recorder.add(Received(m.to_frame(message, 0), message) for message in sent)
        recorder.add_event("late", 50.0)
    return read_recording(folder)


def overwrite(folder, start, data):
    with (folder / "recording.fbr").open("r+b") as file:
        file.seek(start)
        file.write(data)


@pytest.mark.parametrize("joined_at", [0, 1_234_500])
@pytest.mark.parametrize(
    ("start", "data"),
    [*((0, bytes(n)) for n in (8, 512, 4096, 100_000)), (22, bytes(4096)), (0, b"\xff" * 4096)],
    ids=lambda value: len(value) if isinstance(value, bytes) else None,
)
def test_what_follows_keeps_its_scale_and_its_time(tmp_path, joined_at, start, data):
    whole = record(tmp_path, joined_at)
    whole_uv, beats = whole.samples_uv, whole.results().beats
    overwrite(tmp_path, start, data)
    with pytest.warns(UserWarning, match="is lost, as after a crash. What follows it is used.$"):
        left, as_record = read_recording(tmp_path), read_record(tmp_path)
    is_left = np.isfinite(left.samples_uv[:, 0])
    assert (~is_left).sum() <= len(data) / 8 + 125
    np.testing.assert_array_equal(left.samples_uv[is_left], whole_uv[is_left])
    assert left.results().beats[-80:] == beats[-80:]
    assert (left.events, as_record.channel_names) == ([(50.0, "late")], ("a", "b"))
    assert left.started == (whole.started if len(data) == 8 else None)


def test_a_wrong_clock_is_still_corrected(tmp_path):
    beats_s = record(tmp_path, 50_000, clock_error=0.02).results().beat_times_s()
    overwrite(tmp_path, 0, bytes(20_000))
    with pytest.warns(UserWarning, match="is lost"):
        left_s = read_recording(tmp_path).results().beat_times_s()
    assert left_s[-100:] == pytest.approx(beats_s[-100:], abs=0.002)


def test_a_file_on_its_own_says_what_had_to_be_assumed(tmp_path):
    beats_s = record(tmp_path / "out", 50_000).results().beat_times_s()
    overwrite(tmp_path / "out", 0, bytes(4096))
    shutil.copy(tmp_path / "out/recording.fbr", tmp_path)
    with pytest.warns(UserWarning, match="scale is lost too.* may be up to 2 s late"):
        left_s = read_recording(tmp_path).results().beat_times_s()
    late_s = left_s[-100:] - beats_s[-100:]
    assert 0 <= late_s.min() <= late_s.max() < late_s.min() + 1e-6 < 2


def test_a_file_of_nothing_but_zeros_is_refused_as_that(tmp_path):
    (tmp_path / "recording.fbr").write_bytes(bytes(200_000))
    with pytest.raises(InputError, match="only zeros"):
        read_recording(tmp_path)


@pytest.mark.parametrize("clock_error", [0, -0.02])
def test_a_window_holds_what_reading_the_whole_gives(tmp_path, clock_error):
    whole = record(tmp_path, 50_000, clock_error)
    leads_uv, ecg_uv = np.concatenate(list(whole.usable_chunks())), whole.fetal_ecg_uv()
    windows = Windows(whole.path)
    for first in (0, 7000, 14_000, whole.sample_count - 3000):
        window, span = windows.read(first, 3000), slice(first, first + 3000)
        is_shown = np.isfinite(window.leads_uv)
        assert 0 <= np.isfinite(leads_uv[span]).sum() - is_shown.sum() <= 34
        np.testing.assert_allclose(window.leads_uv[is_shown], leads_uv[span][is_shown], atol=0.05)
        np.testing.assert_allclose(window.ecgs_uv["fetus1"], ecg_uv[span], atol=0.05)
    assert windows.sample_count == whole.sample_count
