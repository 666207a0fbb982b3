import random
import subprocess
import sys

import numpy as np
import pytest

from fetalbelt.device import Received
from fetalbelt.device.packing import pack_counts, unpack_counts
from fetalbelt.errors import InputError
from fetalbelt.recording import RECORDING_FILE, Recorder, read_recording
from fetalbelt.recording.results import read_results
from shared_spec import messages as m
from shared_spec.framing import Frame, encode_frame

# Written by release 0.1.0. It must open in every later one: never regenerate it.
FORMAT_1 = b"""\
fetalbelt recording 1
~0b4AYEAAHsAeyJub3RlIjogInNlc3Npb24iLCAib2Zmc2V0X3NhbXBsZXMiOiAwLCAiaGVsbG8iOiB7ImNoYW5uZW\
xfY291bnQiOiAyLCAibWljcm92b2x0c19wZXJfY291bnQiOiAwLjUsICJyZWNlaXZlZF9zYW1wbGVzIjogMH19kHFFXw==
~028AUMAAAAAAAACAAAMAAAAAf///gAAAwAABBaHEG0=
~020AUQAAAIAAAAIAAcBAQAAAAD/S4FSHg==
"""


def received(*messages):
    return [Received(m.to_frame(message, 0), message) for message in messages]


def hello(run, received_samples=0, state="live"):
    scale = {"channel_count": 2, "microvolts_per_count": 0.5}
    return m.Hello({"state": state, "run": run, "received_samples": received_samples, **scale})


def second(first_sample, level, lost=0):
    """Four blocks at a level in µV, and a beat in their middle."""
    data = pack_counts(np.full((125, 2), 2 * level))
    blocks = [m.Samples(first_sample + 125 * n, 2, 0, lost, data) for n in range(4)]
    return [*blocks, m.Beats(first_sample + 500, [m.BeatItem(1, first_sample + 250, 0, 255)])]


def levels(recording):
    return recording.samples_uv[250::500, 0]


@pytest.fixture
def two_runs(tmp_path):
    """Joined late; a second shed; the board reset and away for 3 s; a second of lost samples."""
    now_s = 1e9
    with Recorder(tmp_path, {"channel_names": ["µ1", "b"]}, clock=lambda: now_s) as recorder:
        recorder.add(received(hello(7, 1000), *second(1000, 1), *second(2000, 2)))
        now_s += 1.5
        recorder.add_event("=cable pulled\n~")
        now_s += 1.5
        recorder.add(received(hello(8), *second(0, 3), *second(500, 4, lost=125)))
        recorder.add(received(m.Ecg(1, 0, 0.25, np.arange(500, dtype="<i2").tobytes())))
    return tmp_path


def test_packing_keeps_all_24_bits_and_clips_like_an_adc():
    counts = np.array([[0, -1], [2**23 - 1, -(2**23)], [1e9, -1e9]])
    assert pack_counts(counts)[:6] == b"\0\0\0\xff\xff\xff"
    assert np.array_equal(unpack_counts(pack_counts(counts), 2), counts[[0, 1, 1]])


def test_gaps_stay_gaps_on_a_true_time_axis(two_runs):
    recording, gap = read_recording(two_runs), np.nan
    np.testing.assert_array_equal(levels(recording), [1, gap, 2, gap, gap, gap, 3, gap])
    assert list(recording.results().beat_times_s()) == [0.5, 2.5, 6.5, 7.5]
    assert recording.events == [(4.5, "=cable pulled\n~")]
    assert recording.channel_names == ("µ1", "b")
    assert recording.started_utc == "2001-09-09T01:46:40.000+00:00"
    ecg = recording.fetal_ecg_uv()
    assert list(np.flatnonzero(np.isfinite(ecg))) == list(range(3000, 3500))
    assert ecg[3100] == 25
    assert recording.results() == read_results(two_runs)


def test_rejoining_the_same_run_keeps_the_boards_time(tmp_path):
    with Recorder(tmp_path) as recorder:
        recorder.add(received(hello(7), *second(0, 1), hello(7, 1000), *second(1000, 2)))
    np.testing.assert_array_equal(levels(read_recording(tmp_path)), [1, np.nan, 2])


def test_samples_of_an_unknown_run_or_of_the_test_signal_are_never_placed(tmp_path):
    with Recorder(tmp_path) as recorder:
        recorder.add(received(hello(7), *second(0, 1), *second(0, 9)))
        assert recorder.needs_hello
        recorder.add(received(hello(8, state="test"), *second(500, 9)))
    recording = read_recording(tmp_path)
    assert (list(levels(recording)), len(recording.results().beats)) == ([1], 1)


def test_a_recording_cut_anywhere_opens_with_all_its_whole_blocks(two_runs):
    path = two_runs / RECORDING_FILE
    content, whole = path.read_bytes(), read_recording(two_runs).samples_uv
    for length in range(content.index(b"\n") + 1, len(content) // 2, 97):
        path.write_bytes(content[:length])
        samples = read_recording(path).samples_uv
        blocks = sum(len(line) > 1000 for line in content[:length].split(b"\n")[:-1])
        assert np.isfinite(samples[:, :1]).sum() == 125 * blocks
        np.testing.assert_array_equal(samples, whole[: len(samples), : samples.shape[1]])


def test_damage_loses_samples_but_never_changes_or_moves_one(two_runs):
    path, rng = two_runs / RECORDING_FILE, random.Random(0)
    content, whole = path.read_bytes(), read_recording(two_runs).samples_uv
    for _ in range(150):
        damaged = bytearray(content)
        for _ in range(3):
            at = rng.randrange(30, len(damaged))
            damaged[at : at + rng.choice([0, 1, 3000])] = rng.randbytes(rng.randrange(3))
        path.write_bytes(damaged)
        samples = read_recording(path).samples_uv
        known = np.isfinite(samples)
        assert np.array_equal(samples[known], whole[: len(samples), : samples.shape[1]][known])


def test_frames_and_notes_of_a_later_release_are_passed_over(two_runs):
    before = read_recording(two_runs)
    with (two_runs / RECORDING_FILE).open("ab") as file:
        for note in ({"note": "photo"}, {"note": "session", "hello": 1}, {"note": "event"}):
            file.write(encode_frame(m.to_frame(m.Note(note), 0)))
        file.write(encode_frame(Frame(1, 0x7F, 0, b"new")))
    after = read_recording(two_runs)
    assert (after.results(), after.events) == (before.results(), before.events)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "not a fetalbelt"), (b"\xff" * 99, "not a"), (b"fetalbelt recording 2\n", "Update")],
)
def test_another_file_or_a_later_format_is_refused(tmp_path, content, cause):
    (tmp_path / RECORDING_FILE).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path)


def test_a_recording_is_replaced_only_when_asked(two_runs):
    with pytest.raises(InputError, match="--overwrite"):
        Recorder(two_runs)
    with Recorder(two_runs, overwrite=True):
        assert read_recording(two_runs).duration_s == 0


def test_format_1_opens(tmp_path):
    (tmp_path / RECORDING_FILE).write_bytes(FORMAT_1)
    recording = read_recording(tmp_path)
    assert recording.samples_uv.tolist() == [[0.5, -1], [1.5, 2]]
    assert recording.results().beats == [(0.002, "fetus1", 1.0, 0.004)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.parametrize("ending", ["kill", "full disk"])
def test_all_that_was_added_survives_a_kill_or_a_full_disk(tmp_path, ending):
    script = f"""
import os, resource, runpy
globals().update(runpy.run_path({__file__!r}))
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
with Recorder({str(tmp_path)!r}) as recorder:
    recorder.add(received(hello(7)))
    for n in range(99):
        recorder.add(received(*second(500 * n, 1)))
        print(n + 1, flush=True)
        if n == 5 and {ending == "kill"}:
            os.kill(os.getpid(), 9)
"""
    ended = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert ended.returncode == -9 if ending == "kill" else "What it holds is kept" in ended.stderr
    added_s = int(ended.stdout.split()[-1])
    assert added_s <= read_recording(tmp_path).duration_s < added_s + 1
