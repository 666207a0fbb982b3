import numpy as np
import pytest

from fetalbelt.errors import InputError
from fetalbelt.monitor import RateLimits, watching
from fetalbelt.monitor.leads import Leads
from fetalbelt.monitor.notices import HeartWatch
from fetalbelt.recording import read_recording
from fetalbelt.recording.results import Rate
from shared_spec import messages
from shared_spec.constants import RATE_COINCIDENT


def notices_after(*stretches, heart="fetus1"):
    """Each stretch is (seconds, bpm) or (seconds, bpm, status)."""
    watch, time_s = HeartWatch(heart, RateLimits(110, 160, 60)), 0.0
    for seconds, bpm, *status in stretches:
        for _ in range(round(4 * seconds)):
            watch.add(Rate(time_s, heart, bpm, 1.0, *(status or ["ok" if bpm else "no_signal"])))
            time_s += 0.25
    return [notice.kind for notice in watch.notices()]


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(100, 110), (100, 160)], []),
        ([(59, 100)], []),
        ([(61, 100)], ["out_of_range"]),
        ([(61, 170)], ["out_of_range"]),
        ([(40, 100), (40, 170)], []),
        ([(40, 100), (5, None), (20, 100)], ["out_of_range"]),
        ([(40, 100), (1, 112), (20, 100)], ["out_of_range"]),
        ([(40, 100), (30, None), (20, 100)], []),
        ([(61, 100), (4, 140)], []),
        ([(5, 140), (9, None)], []),
        ([(61, 100), (11, None)], ["signal_loss"]),
        ([(11, None)], ["signal_loss"]),
        ([(11, None), (1, 140)], []),
        ([(5, 140), (31, None)], ["signal_loss", "lost"]),
        ([(5, 140), (31, None), (1, 140)], []),
        ([(40, None)], ["signal_loss"]),
        ([(1, 120, "coincident"), (3, 120)], ["coincident"]),
        ([(1, 120, "coincident"), (6, 120)], []),
    ],
)
def test_a_notice_comes_when_its_condition_has_held_for_its_time(stretches, expected):
    assert notices_after(*stretches) == expected


def test_the_fetal_range_is_not_applied_to_the_mother():
    assert notices_after((100, 78), heart="mother") == []


@pytest.mark.parametrize("limits", [(160, 110, 60), (0, 160, 60), (110, 160, np.nan)])
def test_senseless_limits_are_refused(limits):
    with pytest.raises(InputError):
        RateLimits(*limits)


def test_leads_lose_their_offset_and_hum_and_tell_each_electrodes_noise():
    hum_uv = 100 * np.sin(2 * np.pi * 50 * np.arange(2000) / 500)
    noise_uv = np.random.default_rng(0).normal(0, 5, 2000)
    raw_uv, leads = np.column_stack([hum_uv + 3e5, noise_uv - 3e5, noise_uv]), Leads(3)
    shown = [leads.filtered(at, raw_uv[at : at + 125], 0b100) for at in range(0, 2000, 125)]
    assert np.abs(shown[0][:, 1]).max() < 25
    assert np.abs(shown[-1][:, 0]).max() < 1
    assert np.isnan(shown[-1][:, 2]).all()
    health = messages.Health(*[0] * 13)._replace(saturated_mask=0b100)
    humming, quiet, saturated, shared = leads.electrodes(health)
    assert quiet.noise_uv == pytest.approx(5, abs=1)
    assert humming.noise_uv > 30
    assert (quiet.contact, saturated.contact, shared.contact) == ("good", "saturated", "good")


def test_a_lost_signal_blanks_the_fetus_and_leaves_the_mother(board, monitor):
    board.bpm["fetus1"] = None
    hearts = monitor.until_fetus("no_signal")["hearts"]
    assert (hearts["fetus1"]["bpm"], hearts["fetus1"]["reason"]) == (None, "No signal")
    assert hearts["mother"]["bpm"] == 78
    assert monitor.until_notice("signal_loss")["subject"] == "fetus1"
    board.bpm["fetus1"] = 140
    monitor.until_notice("signal_loss", active=False)


def test_coinciding_rates_are_flagged_with_or_without_a_number(board, monitor):
    board.statuses["fetus1"] = RATE_COINCIDENT
    monitor.until_notice("coincident")
    assert monitor.until_fetus("coincident")["hearts"]["fetus1"]["bpm"] == 138
    board.bpm["fetus1"] = None
    reading = monitor.until("status", lambda e: not e["hearts"]["fetus1"]["bpm"])["hearts"][
        "fetus1"
    ]
    assert reading["reason"] == "Same rate as another heart"


def test_a_detached_lead_is_named_and_with_all_off_no_rate_is_shown(board, monitor):
    board.detached_mask = 0b0010
    assert monitor.until_notice("detached")["text"] == "Electrode 2 is off"
    board.detached_mask = 0b1111  # the mock goes on sending rates, as a board does for 3 s
    assert monitor.until_fetus("electrodes_off")["hearts"]["mother"]["bpm"] is None


def test_a_note_is_stored_whole_or_refused(monitor):
    longest = "\U0001f476" * watching.MAX_NOTE_CHARACTERS
    monitor.mark(longest)
    with pytest.raises(InputError, match="at most 120"):
        monitor.mark(longest + "!")
    assert read_recording(monitor.folder).events == [(monitor.until("event")["time_s"], longest)]


def test_a_slow_reader_loses_events_and_is_told_but_the_recording_is_whole(
    board, watch, monkeypatch
):
    monkeypatch.setattr(watching, "_BACKLOG_EVENTS", 10)
    board.speed = 50
    with watch(port=board.port, duration_s=30) as monitor:
        monitor._stopping.wait(60)
        assert monitor.until("dropped")["count"] > 100
    assert np.isfinite(read_recording(monitor.folder).samples_uv[:15000]).sum() == 4 * 15000


@pytest.mark.parametrize(("bpm", "least", "most"), [(138, 95, 100), (None, 0, 0)])
def test_agreement_tells_a_board_that_finds_the_beats_from_one_that_does_not(
    board, watch, bpm, least, most
):
    board.bpm["fetus1"] = bpm
    with watch(port=board.port, reference=True) as monitor:
        f1 = monitor.until("status", lambda status: status["agreement"])["agreement"]["f1"]
    assert f1["mother"] > 95
    assert least <= f1["fetus1"] <= most
