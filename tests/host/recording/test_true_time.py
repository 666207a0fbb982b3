"""A recording's times and rates are true, whatever the ADC's clock does."""

import json
import random

import numpy as np
import pytest

from fetalbelt.device import Received
from fetalbelt.device.packing import pack_counts
from fetalbelt.recording import RECORDING_FILE, Recorder, read_recording
from fetalbelt.recording.results import read_results
from shared_spec import messages as m
from shared_spec.framing import FrameDecoder, encode_frame

BPM = 140.0
SCALE_UV = 0.05
TONES_HZ = (7.0, 150.0)


def signal_uv(time_s):
    return 1000 * np.sin(2 * np.pi * np.outer(time_s, TONES_HZ)) + [300e3, 0]


class Belt:
    """One run. Its ADC's error moves evenly from the first share to the second."""

    def __init__(self, duration_s, errors, began_s=0.0, run=7, jitter_us=0):
        rates_hz = 500 * (1 + np.linspace(*errors, 500 * duration_s + 200))
        self.times_s = began_s + np.r_[0, np.cumsum(1 / rates_hz)]
        self._run, self._jitter_us, self._random = run, jitter_us, random.Random(run)

    def greeting(self, sample=0):
        scale = {"channel_count": 2, "microvolts_per_count": SCALE_UV}
        hello = m.Hello({"state": "live", "run": self._run, "received_samples": sample, **scale})
        return [hello, self.clock(sample // 1000 * 1000 + 130)]

    def clock(self, sample):
        elapsed_us = round(1e6 * (self.times_s[sample] - self.times_s[0]))
        elapsed_us += self._random.randint(0, self._jitter_us)
        period_s = self.times_s[sample + 1] - self.times_s[sample]
        return m.Clock(self._run, sample, *divmod(elapsed_us, 10**6), round(1e9 * period_s))

    def stream(self, start, stop, mask=0):
        for first in range(start, stop, 125):
            if first % 1000 == 0:
                yield self.clock(first + 130)
            values_uv = signal_uv(self.times_s[first : first + 125])
            yield m.Samples(first, 2, mask, 0, pack_counts(values_uv / SCALE_UV))
            if first % 500 == 375 and first > 1500:
                yield from self._report(first - 1875, first + 125)

    def _report(self, start, received):
        times_s = self.times_s[start : start + 501]
        beats_s = np.arange(*np.ceil(times_s[[0, -1]] * BPM / 60)) * 60 / BPM
        steps = np.rint(256 * np.interp(beats_s, times_s, start + np.arange(501))).astype(int)
        places = [divmod(step + 128, 256) for step in steps.tolist()]
        yield m.Beats(received, [m.BeatItem(1, at, part - 128, 255) for at, part in places])
        centibpm = round(100 * BPM * (times_s[-1] - times_s[0]))
        items = [m.RateItem(1, at, centibpm, 255, 0) for at in range(start, start + 500, 125)]
        yield m.Rates(received, items)
        counts = np.rint(signal_uv(times_s[:-1])[:, 1] / SCALE_UV).astype("<i2")
        yield m.Ecg(1, start, SCALE_UV, counts.tobytes())


def received(*groups):
    return [Received(m.to_frame(one, 0), one) for group in groups for one in group]


def record(folder, *groups):
    with Recorder(folder) as recorder:
        recorder.add(received(*groups))
    return read_recording(folder)


def beat_errors_s(results, began_s=0.0):
    beats = (began_s + results.beat_times_s()) * BPM / 60
    return np.abs(beats - np.rint(beats)) * 60 / BPM


def signal_errors_uv(recording, began_s=0.0):
    true_uv = signal_uv(began_s + np.arange(recording.sample_count) / 500)
    return np.abs(recording.samples_uv - true_uv)


@pytest.mark.parametrize("error", [-0.02, 0.0031, 0.02])
def test_samples_ecg_beats_and_rates_lie_on_one_true_axis(tmp_path, error):
    belt = Belt(40, (error, error))
    recording = record(tmp_path, belt.greeting(), belt.stream(0, 20_000))
    results = recording.results()
    assert recording.duration_s == pytest.approx(40 / (1 + error), abs=0.002)
    assert signal_errors_uv(recording)[16:-16].max() < 1.5  # 150 Hz, and times in whole µs
    ecg_uv = recording.fetal_ecg_uv()
    assert np.abs(ecg_uv - recording.samples_uv[:, 1])[16:17_000].max() < 0.2
    assert np.isnan(ecg_uv[-1400:]).all()
    assert beat_errors_s(results).max() < 1e-4
    times_s, bpm = results.rate_trace()
    assert times_s.tolist() == [step / 4 for step in range(len(times_s))]
    assert times_s[-1] == pytest.approx(belt.times_s[18_375], abs=0.25)
    assert bpm == pytest.approx(BPM, abs=0.011)
    assert results.summary["clock_error_percent"] == pytest.approx(100 * error, abs=0.001)
    assert results == read_results(tmp_path)


def test_an_hour_of_drift_and_jitter_with_most_readings_lost_ends_on_time(tmp_path):
    belt = Belt(3600, (0.02, -0.01), jitter_us=120)
    sent = belt.stream(0, 1_800_000)
    kept = (one for one in sent if not (isinstance(one, m.Clock) and one.sample // 1000 % 5))
    recording = record(tmp_path, belt.greeting(), kept)
    results = read_results(tmp_path)
    assert recording.duration_s == pytest.approx(belt.times_s[1_800_000], abs=0.003)
    assert len(results.beats) == pytest.approx(BPM * (recording.duration_s - 3) / 60, abs=1)
    assert beat_errors_s(results).max() < 0.002
    times_s, bpm = results.rate_trace()
    assert set(np.diff(times_s)) == {0.25}
    assert bpm == pytest.approx(BPM, rel=2e-4)
    assert results.summary["clock_error_percent"] == pytest.approx(0.49, abs=0.01)


def test_a_gap_in_which_the_clock_drifted_has_its_true_length(tmp_path):
    belt = Belt(1800, (0.02, 0.0))
    before = belt.greeting(3000), belt.stream(3000, 8000)
    after = belt.greeting(890_500), belt.stream(890_500, 900_000)
    recording, began_s = record(tmp_path, *before, *after), belt.times_s[3000]
    edges = np.flatnonzero(np.diff(np.isnan(recording.samples_uv[:, 0]))) + 1
    assert edges / 500 == pytest.approx(belt.times_s[[8000, 890_500]] - began_s, abs=0.003)
    assert beat_errors_s(recording.results(), began_s).max() < 0.0005
    assert recording.results() == read_results(tmp_path)


def test_a_reset_and_marks_are_placed_on_both_axes(tmp_path):
    now_s, first = 1e9, Belt(100, (0.02, 0.02))
    second = Belt(10, (-0.02, -0.02), began_s=101.04, run=8)  # 3 s after the first has ended
    with Recorder(tmp_path, clock=lambda: now_s) as recorder:
        recorder.add(received(first.greeting(), first.stream(0, 50_000)))
        recorder.add_event("earlier", 50.0)
        now_s += 3
        recorder.add(received(second.greeting(), second.stream(0, 4900 // 125 * 125)))
        recorder.add_event("now")
    true, counted = read_recording(tmp_path), read_recording(tmp_path, correct_clock=False)
    assert beat_errors_s(true.results()).max() < 1e-4
    assert set(np.mod(true.results().rate_trace()[0], 0.25)) == {0}
    assert [time_s for time_s, _ in true.events] == [50, true.duration_s]
    assert true.duration_s == pytest.approx(second.times_s[4875], abs=0.002)
    assert [time_s for time_s, _ in counted.events] == pytest.approx([51, 112.75], abs=0.002)
    assert counted.duration_s == 112.75
    own_uv = signal_uv(first.times_s[:50_000])
    assert np.abs(counted.samples_uv[:50_000] - own_uv).max() <= SCALE_UV / 2


def test_a_perfect_clock_changes_no_bit(tmp_path):
    belt = Belt(20, (0, 0))
    true = record(tmp_path, belt.greeting(), belt.stream(0, 10_000))
    counted = read_recording(tmp_path, correct_clock=False)
    assert np.array_equal(true.samples_uv, counted.samples_uv)
    assert true.results() == counted.results()


def test_readings_that_an_earlier_host_stored_but_did_not_follow_are_not_followed(tmp_path):
    belt = Belt(10, (0.02, 0.02))
    path = record(tmp_path, belt.greeting(), belt.stream(0, 5000)).path
    lines = []
    for frame in FrameDecoder().feed(path.read_bytes()):
        if isinstance(message := m.from_frame(frame), m.Note):
            message.facts.pop("true_sample", None)
        lines.append(encode_frame(m.to_frame(message, 0)))
    path.write_bytes(b"fetalbelt recording 1\n" + b"".join(lines))
    assert read_recording(path).duration_s == 10


def test_a_lead_at_the_rail_rings_only_where_it_is_left_out(tmp_path):
    belt = Belt(10, (0.02, 0.02))
    rail = m.Samples(2000, 2, 0b10, 0, pack_counts(np.full((125, 2), 2**23)))
    lost = m.Samples(3000, 2, 0, 125, rail.data)
    parts = belt.stream(0, 2000), [rail], belt.stream(2125, 3000), [lost], belt.stream(3125, 4000)
    recording = record(tmp_path, belt.greeting(), *parts)
    is_off, lead_uv = recording.left_out(), recording.samples_uv[:, 1]
    assert is_off.sum(axis=0).tolist() == [0, pytest.approx(125 / 1.02 + 32, abs=1)]
    assert np.nanmax(np.abs(lead_uv[~is_off[:, 1]])) < 1500
    assert np.flatnonzero(np.isnan(lead_uv)).tolist() == list(range(2942, 3064))


def test_senseless_readings_never_turn_time_back(tmp_path):
    rng, belt = random.Random(1), Belt(60, (0.01, 0.01))

    def spoiled(clock):
        return clock._replace(
            **{rng.choice(clock._fields[1:]): rng.getrandbits(rng.randint(1, 32))}
        )

    sent = [spoiled(one) if isinstance(one, m.Clock) else one for one in belt.stream(0, 30_000)]
    recording = record(tmp_path, belt.greeting(), sent)
    assert np.isfinite(recording.samples_uv).all()
    assert 60 * 0.8 <= recording.duration_s <= 60 * 1.25
    assert np.diff([beat.time_s for beat in recording.results().beats]).min() > 0


def test_a_damaged_reading_moves_nothing_by_more_than_its_jitter(tmp_path):
    belt = Belt(30, (0.02, 0.02), jitter_us=100)
    whole = record(tmp_path, belt.greeting(), belt.stream(0, 15_000)).results().beat_times_s()
    path = tmp_path / RECORDING_FILE
    lines = path.read_bytes().splitlines(keepends=True)
    readings = [line for line in lines if line[4:7] == b"AUk"]
    path.write_bytes(b"".join(line for line in lines if line not in readings[3:9]))
    assert len(readings) > 12
    assert read_recording(path).results().beat_times_s() == pytest.approx(whole, abs=2e-4)


def test_the_summary_has_the_error_before_the_recording_ends(tmp_path):
    belt = Belt(2, (-0.01, -0.01))
    with Recorder(tmp_path) as recorder:
        recorder.add(received(belt.greeting(), belt.stream(0, 125)))
        summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["clock_error_percent"], summary["measured_rate_hz"]) == (-1, 495)
