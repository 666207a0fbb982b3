"""The whole firmware on the emulated board, with a wrong clock, while its cable comes and goes."""

import time

import numpy as np
import pytest

from fetalbelt.log import download
from fetalbelt.monitor import Monitor
from fetalbelt.recording import read_recording
from fetalbelt.recording.results import read_results
from fetalbelt.synthetic import generate
from fetalbelt_hil.emulator import EmulatedBoard
from shared_spec import messages
from shared_spec.framing import FrameDecoder, encode_frame

PREGNANCY = generate(300, seed=1)


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    folder, events = tmp_path_factory.mktemp("worn"), []
    decoder, unheard_s = FrameDecoder(), [0]

    def overhear(data):
        sent = map(messages.from_frame, decoder.feed(data))
        unheard_s.extend(one.uptime_s for one in sent if isinstance(one, messages.Health))
        return b""

    room = {"clock_error": 0.015, "speed": 8, "off": "2:45:51"}
    with EmulatedBoard(electrodes_uv=PREGNANCY.record.chunks(), **room) as belt:
        with Monitor(folder / "live", port=belt.port, reference=False) as monitor:
            stream = monitor.events()

            def until(condition):
                for event in stream:
                    events.append(event)
                    if condition(event):
                        return event
                return pytest.fail("the monitor ended first")

            until(lambda event: event["type"] == "rate" and event["time_s"] > 8)
            belt.to_host, belt.to_board = overhear, lambda data: b""
            until(lambda event: event.get("link") == "lost" and max(unheard_s) > 60)
            belt.to_host = belt.to_board = bytes
            filled = until(lambda event: event["type"] == "filled")
            until(lambda event: event["type"] == "rate" and event["time_s"] > filled["stop_s"] + 8)
            strip_bpm = monitor._history.read(0, 1200)["fetus1"]
        download(folder / "log", belt.port)
    return folder, filled, strip_bpm


def test_the_monitor_fills_its_tables_its_recording_and_its_strip(worn):
    folder, filled, strip_bpm = worn
    recording, results = read_recording(folder / "live"), read_results(folder / "live")
    assert filled["stop_s"] - filled["start_s"] > 20
    assert np.isnan(recording.samples_uv[round(500 * (filled["start_s"] + 10))]).all()
    assert results == recording.results()
    times_s, rates_bpm = results.rate_trace()
    assert np.all(np.diff(times_s) == 0.25)
    assert [rate.time_s for rate in results.rates if rate.heart == "fetus1"] == list(times_s)
    assert np.isfinite(rates_bpm[times_s > filled["start_s"]]).mean() > 0.95
    steps = np.rint(4 * times_s[:-20]).astype(int)
    np.testing.assert_array_equal(np.take(strip_bpm, steps), np.nan_to_num(rates_bpm[:-20]))
    assert [event.text for event in recording.events] == [
        "Electrode 2 is off",
        "All electrodes are on",
    ]


@pytest.mark.parametrize("name", ["live", "log"])
def test_no_beat_is_lost_or_doubled_and_all_are_on_true_time(worn, name):
    folder, filled, _ = worn
    found_s = read_results(folder / name).beat_times_s("mother")
    true_s = PREGNANCY.beat_times_s["mother"]
    assert found_s[0] < filled["start_s"] < filled["stop_s"] < found_s[-1]
    # Neither begins with the record's first sample.
    errors_s = min((found_s - true_s[skip:][: len(found_s)] for skip in range(40)), key=np.ptp)
    assert np.ptp(errors_s) < 0.02


def test_the_monitor_has_dated_the_run(worn):
    assert abs(read_recording(worn[0] / "log").started.timestamp() - time.time()) < 300


def test_a_gap_in_which_the_belt_began_anew_is_filled_from_both_runs(tmp_path):
    decoder, heard = FrameDecoder(), []
    restart = [encode_frame(messages.to_frame(messages.Start(0), 0))]

    def overhear(data):
        sent = map(messages.from_frame, decoder.feed(data))
        heard.extend(one for one in sent if isinstance(one, messages.Health))
        return b""

    def is_past(seconds, run_count):
        return len({one.run for one in heard}) == run_count and (
            heard[-1].received_samples > 500 * seconds
        )

    with (
        EmulatedBoard(electrodes_uv=PREGNANCY.record.chunks(), speed=8) as belt,
        Monitor(tmp_path, port=belt.port, reference=False) as monitor,
    ):
        events = monitor.events()
        next(event for event in events if event["type"] == "rate")
        belt.to_host = overhear
        belt.to_board = lambda _: restart.pop() if restart and is_past(35, 1) else b""
        next(event for event in events if is_past(25, 2))
        belt.to_host = belt.to_board = bytes
        next(event for event in events if event["type"] == "filled")
    recording = read_recording(tmp_path)
    assert read_results(tmp_path) == recording.results()
    beats_s = recording.results().beat_times_s("mother")
    assert len(recording.sessions) == 2
    assert all(np.diff(beats_s) > 0.5)
    for start_s, stop_s in (recording.logged_s[0], recording.logged_s[-1]):
        assert np.sum((start_s < beats_s) & (beats_s < stop_s)) > 22
    first_run_s = max(one.received_samples for one in heard if one.run == heard[0].run) / 500
    assert beats_s[-1] > first_run_s + 18
    assert np.sum(np.diff(beats_s) > 1) == 1  # what the first run had yet to report
