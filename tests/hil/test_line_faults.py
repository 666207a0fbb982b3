import time

import numpy as np
import pytest

from fetalbelt.device import Board
from fetalbelt.errors import BoardError
from fetalbelt.recording import Recorder, read_recording
from fetalbelt.recording.results import read_results
from fetalbelt.replay import replay
from fetalbelt_hil.emulator import EmulatedBoard
from fetalbelt_hil.line_faults import LINE_FAULTS, Damage
from shared_spec import messages
from shared_spec.framing import FrameDecoder


@pytest.fixture(scope="module")
def emulated(stand_in_firmware, spikes):
    """It measures a beat every 250 samples, from the tenth on."""
    electrodes_uv = [spikes.samples_uv[:5000]]
    with EmulatedBoard(stand_in_firmware, electrodes_uv=electrodes_uv, speed=20) as board:
        yield board


@pytest.fixture(autouse=True)
def mended_line(emulated):
    emulated.to_board = emulated.to_host = bytes
    yield
    emulated.to_board = emulated.to_host = bytes
    with Board(emulated.port) as board:
        board.request(messages.Stop())  # an idle board costs no time


@pytest.fixture(scope="module")
def clean(emulated, spikes, tmp_path_factory):
    return replay(spikes, tmp_path_factory.mktemp("clean"), port=emulated.port)


@pytest.mark.parametrize("fault", LINE_FAULTS)
def test_a_replay_gives_the_clean_result_with_each_fault_both_ways(
    clean, emulated, spikes, tmp_path, fault
):
    emulated.to_board, emulated.to_host = Damage(1, 18_000, [fault]), Damage(2, 18_000, [fault])
    results = replay(spikes, tmp_path, port=emulated.port)
    assert min(emulated.to_board.hits, emulated.to_host.hits) >= 2
    assert min(results.summary["retries"], results.summary["damaged_frames"]) > 0
    assert (results.beats, results.rates) == (clean.beats, clean.rates)
    np.testing.assert_allclose(read_recording(tmp_path).samples_uv, spikes.samples_uv, atol=0.024)


def test_a_damaged_live_stream_gives_only_true_frames_and_counts_the_rest(emulated):
    sent, decoder, damage = [], FrameDecoder(), Damage(3, 4000)
    with Board(emulated.port) as board:
        board.start(channel_count=3)

        def tap(data):
            sent.extend(decoder.feed(data))
            return damage(data)

        emulated.to_host = tap
        got = []
        while len(got) < 20 or got[-1] not in sent:
            got += [item.frame for item in board.receive()]
        got, lost_before = got[-1:], board.lost_frames
        while len(got) < 300:
            got += [item.frame for item in board.receive()]
        lost = board.lost_frames - lost_before
    assert set(got) <= set(sent)
    assert lost == (got[-1].sequence - got[0].sequence) % 65536 + 1 - len(got)
    assert 0 < board.damaged_frames <= 2 * damage.hits
    assert 0 < len(set(sent[sent.index(got[0]) : sent.index(got[-1])]) - set(got)) <= damage.hits


def test_a_host_joins_in_mid_frame_both_ways(emulated):
    def begin_with_half_a_frame():
        halves = [b"QUJDRA==\n~7f0AUMCAH0AAAAC"]
        return lambda data: (halves.pop() if halves else b"") + data

    emulated.to_board, emulated.to_host = begin_with_half_a_frame(), begin_with_half_a_frame()
    with Board(emulated.port) as board:
        assert board.hello["sample_rate_hz"] == 500
        assert board.health.damaged_frames > 0


def test_a_host_that_stops_reading_for_a_minute_gets_every_beat_and_a_marked_gap(
    stand_in_firmware, spikes, tmp_path
):
    electrodes_uv = [spikes.samples_uv[:5000]]
    with (
        EmulatedBoard(stand_in_firmware, electrodes_uv=electrodes_uv, speed=20) as emulated,
        Board(emulated.port) as board,
        Recorder(tmp_path) as recorder,
    ):
        recorder.add(board.start(channel_count=3))
        time.sleep(6)  # up to 120 s of the board's time
        while recorder.duration_s < 130:
            recorder.add(board.receive())
    assert board.health.lost_samples == 0
    assert board.lost_frames == board.health.shed_frames > 0
    recording = read_recording(tmp_path)
    assert np.isnan(recording.samples_uv).any()
    beats_s = recording.results().beat_times_s()
    assert beats_s[-1] > recording.duration_s - 1
    np.testing.assert_allclose(np.diff(beats_s), 0.5, atol=1e-3)


@pytest.mark.parametrize("wrong", [b"#", b"\x03"], ids=["every frame", "into Ctrl-C"])
def test_a_replay_over_a_hopeless_line_fails_and_says_so(
    stand_in_firmware, spikes, tmp_path, wrong
):
    with EmulatedBoard(stand_in_firmware) as emulated:

        def spoil(progress):
            if progress.done_s == 2:
                emulated.to_board = lambda data: data.replace(b"AQ", wrong + b"Q")

        with pytest.raises(BoardError, match="stopped answering"):
            replay(spikes, tmp_path, port=emulated.port, on_progress=spoil)
    assert read_results(tmp_path).summary["complete"] is False
    assert read_recording(tmp_path).duration_s == 2
