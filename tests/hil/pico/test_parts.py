"""The card, the calendar, the button and the cell, through the real `machine` and its buses."""

import subprocess
import sys
import time

import numpy as np
import pytest

from fetalbelt.device import Board
from fetalbelt.device.packing import unpack_counts
from fetalbelt.log._card import Card
from fetalbelt_hil import node_job
from fetalbelt_hil.pico import EmulatedPico
from shared_spec import messages
from shared_spec.constants import BLOCK_SAMPLES, MARK_NAMES, SAMPLE_RATE_HZ

FAST = 100  # as fast as it goes
RAMP_UV = np.tile(np.arange(60_000.0)[:, None], 4)  # each sample is its own index
# The card starts as late as it may. Once it has its file, every 20th write stalls for 250 ms.
STALLING = b"""
def _program(self, data, crc, program=Card._program, writes=[0]):
    writes[0] += 1
    self.stall_share = writes[0] > 260 and writes[0] % 20 == 0
    return program(self, data, crc)
Card._program, Card.start_us = _program, 1_000_000
"""
IS_CRC_MACHINE_CODE = """
modules = sys.modules
print(modules['belt.log.card'].crc16 is modules['belt.log.fast_crc'].crc16)
"""


def messages_until(board, is_enough, patience_s=20):
    heard, deadline_s = [], board.clock.now_s() + patience_s
    while not is_enough(heard):
        assert board.clock.now_s() < deadline_s
        heard += [message for _, message in board.receive()]
    return heard


def of_kind(kind, heard):
    return [message for message in heard if isinstance(message, kind)]


def marks_s(heard):
    marks = of_kind(messages.Mark, heard)
    return {MARK_NAMES[mark.kind]: mark.sample / SAMPLE_RATE_HZ for mark in marks}


def runs_on(card):
    """The first channel of each run, in µV."""
    runs = {}
    for message in map(messages.from_frame, Card(card).frames()):
        if isinstance(message, messages.Hello):
            hello = message.facts
        elif isinstance(message, messages.Samples):
            samples_uv = unpack_counts(message.data, 4)[:, 0] * hello["microvolts_per_count"]
            runs.setdefault(hello["run"], []).extend(samples_uv.round())
    return list(runs.values())


def mpremote(pico, code):
    command = [sys.executable, "-m", "mpremote", "connect", pico.port, "resume", "exec", code]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_the_default_firmware_measures_with_no_part_fitted(uf2):
    with EmulatedPico(uf2, electrodes_uv=[RAMP_UV], speed=FAST) as pico, Board(pico.port) as board:
        messages_until(board, lambda heard: len(of_kind(messages.Samples, heard)) > 16)
        board.query()
    hello, health = board.hello, board.health
    assert (hello["card"]["state"], hello["calendar"]) == ("missing", "missing")
    assert hello["battery"] == {"state": "good", "millivolts": pytest.approx(3800, abs=60)}
    assert (health.lost_samples, health.restarts) == (0, 0)


def test_every_sample_reaches_a_card_that_stalls_and_a_power_cut_harms_none(
    uf2, tmp_path, monkeypatch
):
    models = node_job.device_files()
    models["card_model.py"] += STALLING
    monkeypatch.setattr(node_job, "device_files", lambda: models)
    card = tmp_path / "card.img"
    with EmulatedPico(uf2, electrodes_uv=[RAMP_UV], speed=FAST, card=card) as pico:
        with Board(pico.port, patience_s=20) as board:
            heard = messages_until(board, lambda heard: len(of_kind(messages.Samples, heard)) > 32)
            board.query()
            assert board.hello["card"] == {
                "state": "recording",
                "failure": None,
                "lost_messages": 0,
            }
            assert board.health.lost_samples == 0
            pico.cut_power()
        pico.sleep(7)
        assert mpremote(pico, IS_CRC_MACHINE_CODE) == "True\n"
    before, after = runs_on(card)
    assert before == list(range(len(before)))
    assert len(before) > of_kind(messages.Samples, heard)[-1].first_sample - SAMPLE_RATE_HZ
    assert len(after) > 4 * BLOCK_SAMPLES
    assert set(np.diff(after)) == {1}


def test_the_calendar_keeps_the_time_that_it_was_set_to_through_a_power_cut(uf2, stand_in_firmware):
    leap_day_s = 1_835_481_598  # two seconds before 29 February 2028 ends
    read = "print(belt.monitor.parts.calendar.unix_s())"
    with EmulatedPico(uf2, stand_in_firmware, calendar=True) as pico:
        pico.sleep(3)
        assert int(mpremote(pico, read)) == pytest.approx(time.time(), abs=300)
        unset_s = pico.status().time_s
        mpremote(pico, f"belt.monitor.parts.calendar.set({leap_day_s})")
        pico.cut_power()
        pico.sleep(4)
        assert 4 <= int(mpremote(pico, read)) - leap_day_s <= pico.status().time_s - unset_s + 1


def test_each_press_is_one_mark_at_the_moment_when_it_began(uf2):
    presses = [5, (6, 2)]
    with EmulatedPico(uf2, speed=FAST, presses=presses) as pico, Board(pico.port) as board:
        heard = messages_until(board, lambda heard: "event" in marks_s(heard))
        began_s = pico.status().first_sample_s
    assert len(of_kind(messages.Mark, heard)) == 2
    # The run counts only whole blocks.
    assert marks_s(heard) == pytest.approx({"movement": 5 - began_s, "event": 6 - began_s}, abs=0.3)


def test_a_cell_that_runs_out_warns_and_then_ends_the_run(uf2, stand_in_firmware):
    with (
        EmulatedPico(uf2, stand_in_firmware, speed=FAST, battery_hours=10 / 3600) as pico,
        Board(pico.port) as board,
    ):
        heard = messages_until(board, lambda heard: of_kind(messages.Error, heard))
        board.query()
    assert list(marks_s(heard)) == ["battery_low", "battery_empty"]
    assert (board.hello["state"], board.hello["battery"]["state"]) == ("idle", "empty")
