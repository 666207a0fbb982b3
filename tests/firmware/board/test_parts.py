"""The calendar, the button, the battery, the LED's advice and a stray Ctrl-C."""

from datetime import UTC, datetime

import pytest

LEAP_EVE_S = int(datetime(2028, 2, 28, 23, 59, 58, tzinfo=UTC).timestamp())


def test_a_host_sets_a_new_calendar_which_then_dates_later_power_ups(on_board):
    new, later, counters = on_board(f"""
        from small_parts import DS3231
        board.calendar = DS3231(board.clock)
        rig = Rig(); rig.run(1)
        new = rig.facts()
        rig.send(messages.SyncLog({LEAP_EVE_S}))
        rig.belt.shut_down()
        for _ in range(864):
            board.clock.tick(100_000_000)
        rig = Rig(); rig.run(3)
        show(new, rig.facts(), board.calendar.read(2, 5).hex())
    """)
    assert (new["calendar"], new["unix_s"], later["calendar"]) == ("unset", None, "set")
    assert later["unix_s"] - LEAP_EVE_S == pytest.approx(86_404, abs=1)
    assert (counters[:2], counters[4:]) == ("00", "010328")


def test_dates_are_read_as_they_are_set_or_else_not_set(on_board):
    dates = [datetime(year, 1 + year % 12, 28, 23, 9, 59, tzinfo=UTC) for year in range(1998, 2102)]
    [fields] = on_board(f"""
        from belt.system.calendar import _fields
        show([_fields(unix_s) for unix_s in {[int(date.timestamp()) for date in dates]}])
    """)
    held = [[59, 9, 23, 1, 28, date.month, date.year - 2000] for date in dates[2:-2]]
    assert fields == [[], [], *held, [], []]


def test_without_a_calendar_a_host_s_time_lasts_until_the_power_goes(on_board):
    first, later = on_board(f"""
        rig = Rig(); rig.run(1)
        first = rig.facts()
        rig.send(messages.SyncLog({LEAP_EVE_S})); rig.send(messages.Start(0)); rig.run(4)
        show(first, rig.facts())
    """)
    assert (first["calendar"], first["unix_s"]) == ("missing", None)
    assert later["unix_s"] - LEAP_EVE_S == pytest.approx(5, abs=1)


def test_each_press_is_one_mark_at_its_start_however_the_button_bounces(on_board):
    [marks] = on_board("""
        from small_parts import press_edges
        rig = Rig(); rig.run(1)
        start_s = board.clock.now_us / 1e6 - rig.belt.monitor.run.received_samples / 500
        for at_s, held_s in ((2, 0.08), (2.3, 0.2), (4, 3)):
            board.button_edges += press_edges(start_s + at_s, held_s)
        rig.run(8)
        show(rig.marks())
    """)
    assert [name for name, _ in marks] == ["movement", "movement", "event"]
    assert [sample / 500 for _, sample in marks] == pytest.approx([2, 2.3, 4], abs=0.3)


def test_a_low_battery_warns_then_closes_the_log_and_waits_for_a_charge(on_board):
    good, low, share, empty, marks, is_logged, charged = on_board("""
        def main():
            rig = Rig(); rig.run(6)
            good = rig.got("Status")[-1]
            board.cell.forced_mv = 3300; rig.run(14); yield
            low, share = rig.facts(), rig.led_on_share() + rig.led_on_share()
            run = rig.belt.monitor.run
            board.cell.forced_mv = 2900; rig.run(10); yield
            is_logged = run.entry.first_sample == run.received_samples
            board.cell.forced_mv = 3250; rig.run(20); yield  # as a cell recovers with no load
            empty = rig.facts()
            board.cell.forced_mv = 4700; rig.run(20)
            show(good, low, share / 2, empty, rig.marks(), is_logged, rig.facts())
    """)
    assert good[0] == pytest.approx(3800, abs=60)
    assert (low["battery"]["state"], low["state"]) == ("low", "live")
    assert share == pytest.approx((16 + 10) / 32, abs=0.05)
    assert (empty["state"], empty["fault"]["kind"], is_logged) == ("idle", "battery", True)
    assert [name for name, _ in marks[:2]] == ["battery_low", "battery_empty"]
    assert (charged["battery"]["state"], charged["state"]) == ("external", "live")


def test_the_led_says_enough_only_while_there_is_a_rate(on_board):
    script = """
        rig = Rig(); rig.run(1)
        shares, run = [rig.led_on_share()], rig.belt.monitor.run
        run.rated_samples += 57 * 500
        rig.send(messages.Start(0)); rig.run(1)
        shares.append(rig.led_on_share())
        rig.belt.monitor.run._pipeline._bpm = None; rig.run(1)
        show(*shares + [rig.led_on_share()])
    """
    assert on_board(script, "GOAL_MINUTES = 1") == pytest.approx([1, 14 / 16, 0.5], abs=0.04)


def test_a_belt_with_earlier_settings_touches_no_new_pin_and_minds_no_battery(on_board):
    script = """
        board.cell.forced_mv = 2500
        rig = Rig(); rig.run(6)
        show(sorted(board.levels), rig.facts()["state"], rig.got("Status"))
    """
    assert on_board(script, "GAIN = 6") == [[17, 20, 21, 25], "live", []]


@pytest.mark.parametrize(
    ("first", "wait_s", "then", "stops"),
    [
        (b"\x03", 1, b"", False),
        (b"\x03\x03AT", 1, b"\r", False),
        (b"\x03", 6, b"\r", False),
        (b"\r\x03", 0, b"\r\x01", True),
        (b"\x03", 3, b"\r", True),
    ],
)
def test_only_a_ctrl_c_that_is_meant_ends_a_live_run(on_board, first, wait_s, then, stops):
    has_stopped, misplaced, takes_ctrl_c = on_board(f"""
        rig, has_stopped = Rig(), False
        rig.run(1)
        try:
            rig.to_board.write({first}); rig.run({wait_s}); rig.to_board.write({then}); rig.run(1)
        except KeyboardInterrupt:
            has_stopped = True
            rig.belt.shut_down()
        show(has_stopped, rig.misplaced_samples(), board.interpreter.takes_ctrl_c)
    """)
    assert (has_stopped, misplaced, takes_ctrl_c) == (stops, [], stops)
