import os
import signal
import time

import numpy as np
import pytest

from fetalbelt.errors import BoardError
from fetalbelt.recording import read_recording
from fetalbelt.synthetic import generate
from fetalbelt_hil import emulator
from shared_spec import messages
from shared_spec.constants import ERROR_ADC


def gaps_s(recording):
    edges = np.flatnonzero(np.diff(np.isnan(recording.samples_uv[:, 0]), prepend=False))
    return edges.reshape(-1, 2) / 500


def numbers(status):
    return [reading["bpm"] for reading in status["hearts"].values() if reading["bpm"]]


def test_a_pulled_cable_blanks_the_rates_and_leaves_a_gap_of_the_true_length(board, monitor):
    board.unplug()
    lost = monitor.until("status", lambda status: status["link"] == "lost")
    assert numbers(lost) == []
    assert {electrode["contact"] for electrode in lost["electrodes"]} == {"unknown"}
    monitor.until("notice", lambda notice: "Plug the board in" in notice["text"])
    board.plug_in()
    assert monitor.until_fetus("ok")["board"]["reconnections"] == 1

    recording = read_recording(monitor.folder)
    [(start_s, stop_s)] = gaps_s(recording)
    assert stop_s - start_s > 1
    # The board ran on, so every sample lies where it would have without the gap.
    sent_uv = generate(120).record.samples_uv
    places = np.arange(recording.sample_count) - recording.sessions[0].offset_samples
    assert np.nanmax(np.abs(recording.samples_uv - sent_uv[places % len(sent_uv)])) < 0.03


@pytest.mark.parametrize("says_hello", [True, False])
def test_a_reset_begins_a_new_session_after_the_old_one(board, monitor, says_hello):
    before = read_recording(monitor.folder)
    board.speed = 3
    board.reset(says_hello)
    monitor.until_fetus("starting")
    monitor.until_fetus("ok")
    after = read_recording(monitor.folder)
    assert len(after.sessions) == 2
    assert after.sessions[1].offset_samples >= before.sample_count - 500
    np.testing.assert_array_equal(after.samples_uv[: before.sample_count], before.samples_uv)
    assert after.results().rate_trace()[0][-1] >= after.sessions[1].offset_samples / 500


def test_options_are_set_again_after_a_reset(board, watch):
    def has_twin(status):
        return status["hearts"].get("fetus2", {}).get("bpm") == 151

    with watch(port=board.port, fetuses=2) as monitor:
        monitor.until("status", has_twin)
        board.reset()
        monitor.until_fetus("starting")
        monitor.until("status", has_twin)


def test_a_belt_that_already_runs_as_wanted_is_not_restarted(board, watch):
    while not board.sent_at_s:
        time.sleep(0.01)
    with watch(port=board.port, fetuses=1) as monitor:
        monitor.until("rate")
    assert read_recording(monitor.folder).sessions[0].hello["received_samples"] > 0


def test_a_hung_board_is_named_and_taken_back_after_its_watchdog(board, monitor):
    board.is_hung = True
    assert numbers(monitor.until("status", lambda status: status["link"] == "stalled")) == []
    monitor.until("notice", lambda notice: "stopped answering. Unplug it" in notice["text"])
    board.reset()
    monitor.until_fetus("ok")
    [(start_s, stop_s)] = gaps_s(read_recording(monitor.folder))
    assert stop_s - start_s > 5  # by the host's clock, since the board's count began again


def test_samples_without_rates_leave_no_number_standing(board, monitor):
    board.sends_rates = False
    status = monitor.until_fetus("stale")
    last_s = max(event["time_s"] for event in monitor.seen if event["type"] == "rate")
    assert (status["link"], numbers(status)) == ("live", [])
    shown = [e for e in monitor.seen if e["type"] == "status" and numbers(e)]
    assert shown[-1]["time_s"] - last_s <= 6


def test_another_protocol_is_named_at_the_start_and_nothing_is_made(board, watch, tmp_path):
    board.version = 2
    with pytest.raises(BoardError, match=r"protocol 2.*fetalbelt flash"), watch(port=board.port):
        pass
    assert not (tmp_path / "out").exists()


def test_another_device_is_named_at_the_start(board, watch):
    board.is_hung = True
    with pytest.raises(BoardError, match=r"not answer as a belt.*Check"), watch(port=board.port):
        pass


def test_another_protocol_in_mid_recording_is_named_and_outlasted(board, monitor):
    board.version = 2
    monitor.until("notice", lambda notice: "protocol 2" in notice["text"])
    board.version = 1
    monitor.until_fetus("ok")


def test_a_boards_error_is_shown_without_its_control_characters(board, monitor):
    board.send(messages.Error(ERROR_ADC, "no \x1b[2JADC"))
    assert monitor.until_notice("board_error")["text"] == "The board reports: no [2JADC"


def test_a_killed_emulator_is_an_error_and_the_recording_is_kept(watch, monkeypatch):
    started = []

    class Noted(emulator.EmulatedBoard):
        def __enter__(self):
            started.append(self)
            return self

    monkeypatch.setattr(emulator, "EmulatedBoard", Noted)
    with watch(record=generate(30).record, speed=5) as monitor:
        monitor.until("status", lambda status: status["link"] == "live" and status["time_s"] > 2)
        os.kill(started[0].pid, signal.SIGKILL)
        assert "emulated board has ended" in monitor.until("end")["error"]
        with pytest.raises(BoardError, match="is kept in"):
            monitor.until("never")
    assert read_recording(monitor.folder).duration_s > 2
