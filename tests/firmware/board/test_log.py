"""The log on the emulated circuit, with the stand-in pipeline: a beat every 250 samples."""

import pytest

from fetalbelt.log.entries import scan
from shared_spec.log_layout import FULL_BYTES, SEGMENT_BYTES

PREAMBLE = """
        import os, rp2

        def log_hex(rig):
            store, data = rig.belt.monitor.log._store, b""
            while store.first + len(data) < store.end:
                data += store.read(store.first + len(data), store.end - store.first - len(data))
            return data.hex()

        def log_facts(rig):
            rig.send(messages.Query())
            return rig.got("Hello")[-1].facts["log"]

        def fill(rig, leaving):
            store = rig.belt.monitor.log._store
            store.append(bytes(store.limit - store.end - leaving))
"""


@pytest.fixture
def with_log(on_board):
    return lambda script, **options: on_board(PREAMBLE + script, **options)


def entries_in(text):
    return scan(bytes.fromhex(text)).entries


def beat_samples(entries):
    return [beat.sample for entry in entries for beat in entry.beats()]


@pytest.mark.parametrize("program_us", [400, 3000])
def test_logging_loses_no_sample_even_with_the_slowest_flash(with_log, program_us):
    log, misplaced, lost = with_log(f"""
        rp2.Flash.program_us = {program_us}
        rig = Rig()
        rig.run(22)
        for tries in range(20):  # at many moments between two samples
            board.pass_time(250_000 + 100 * tries)
            rig.send(messages.SyncLog(1))
        show(log_hex(rig), rig.misplaced_samples(), rig.got("Health")[-1].lost_samples)
    """)
    entries = entries_in(log)
    assert (misplaced, lost, len(entries)) == ([], 0, 21)
    assert entries[0].end_sample == 20 * 500  # unasked, which bounds what a power cut loses
    assert beat_samples(entries) == list(range(7, entries[-1].end_sample, 250))


def test_a_beat_that_is_found_late_is_written_before_it_is_30_s_old(with_log):
    [log] = with_log("""
        rig = Rig()
        rig.run(13)
        rig.send(messages.SyncLog(1))
        rig.belt.monitor.run.entry.add([(2, 100, 0, 255)], [])
        rig.run(14)
        show(log_hex(rig))
    """)
    late = entries_in(log)[-1]
    assert beat_samples([late])[0] == 100
    assert late.end_sample <= 100 + 26 * 500


def test_a_flash_slower_than_its_data_sheet_has_its_lost_samples_counted(with_log):
    log, misplaced, lost = with_log("""
        rp2.Flash.program_us = 7000
        rig = Rig()
        rig.run(2)
        rig.send(messages.SyncLog(1))
        rig.run(2)
        rig.send(messages.Stop())
        show(log_hex(rig), rig.misplaced_samples(), rig.got("Health")[-1].lost_samples)
    """)
    assert 0 < len(misplaced) <= lost == entries_in(log)[-1].electrodes()[-1].lost_samples


def test_what_is_logged_is_what_was_sent(with_log):
    log, beats, rates = with_log("""
        rig = Rig()
        rig.run(5)
        forced[2] = float("nan")
        rig.run(3)
        del forced[2]
        rig.run(2)
        rig.send(messages.Stop())
        show(log_hex(rig), *[[item for sent in rig.got(kind) for item in sent.items]
                             for kind in ("Beats", "Rates")])
    """)
    entries = entries_in(log)
    assert [list(beat) for entry in entries for beat in entry.beats()] == beats
    logged = [rate for entry in entries for rate in entry.rates()]
    for (heart, sample, centibpm, quality, status), rate in zip(rates, logged, strict=True):
        assert (heart, sample, status) == (rate.heart, rate.sample, rate.status)
        assert abs(centibpm - rate.centibpm) <= 5
        assert abs(quality - rate.quality) <= 4
    changes = [(state.sample, state.detached_mask) for state in entries[0].electrodes()]
    assert changes == [(0, 0), (2500, 0b100), (4000, 0)]


def test_a_power_cut_in_each_page_program_loses_that_entry_alone(with_log):
    """Before, amid and after each. test_log_store.py tries littlefs's own operations too."""
    [lives] = with_log("""
        class PowerCut(BaseException):
            pass

        def cut_at(count, share):
            def writeblocks(flash, block, data, offset):
                left[0] -= 1
                if left[0]:
                    return sound(flash, block, data, offset)
                kept = int(share * len(data))
                sound(flash, block, data[:kept] + bytes(b | 0x55 if kept else 255
                                                        for b in data[kept:]), offset)
                raise PowerCut
            left = [count]
            rp2.Flash.writeblocks = writeblocks

        sound = rp2.Flash.writeblocks
        def main():
            lives = []
            for count, share in ((1, 0), (1, 0.95), (1, 1), (2, 0), (2, 0.1), (2, 1)):
                rp2.Flash.writeblocks = sound
                rig = Rig()
                rig.run(0.5)
                rig.send(messages.SyncLog(1))
                store = rig.belt.monitor.log._store
                store.append(bytes((230 - store.end) % 256))  # so that the entry takes two pages
                rig.run(0.5)
                cut_at(count, share)
                try:
                    rig.send(messages.SyncLog(2))
                except PowerCut:
                    lives.append((rig.belt.monitor.run.identity, log_hex(Rig())))
                yield
            show(lives)
    """)
    kept, dates = [], []
    for run, log in lives:
        entries = entries_in(log)
        assert entries[: len(kept)] == kept
        own, kept = entries[len(kept) :], entries
        assert {entry.run for entry in own} == {run}
        dates.append([entry.unix_s for entry in own])
    assert dates == [[1]] * 5 + [[1, 2]]


def test_a_full_log_keeps_what_it_has_and_says_so_until_it_is_erased(with_log):
    before, after, full, lit, beats, erased, again = with_log(f"""
        rig = Rig()
        rig.run(1)
        rig.send(messages.Stop())
        fill(rig, {FULL_BYTES + 10})
        rig.belt.monitor.log._store.grow = lambda: None  # as if there were no more room
        rig.send(messages.Start(0))
        rig.run(1)
        rig.send(messages.SyncLog(0))
        before, full = log_hex(rig), log_facts(rig)
        rig.run(14)
        lit = sum(rig.led_on_share() for _ in range(4)) / 4
        after, beats = log_hex(rig), rig.got("Beats")[-1].received_samples
        del rig.belt.monitor.log._store.grow
        rig.send(messages.EraseLog(len(after) // 2))
        rig.send(messages.Start(0))
        rig.run(1)
        rig.send(messages.SyncLog(1))
        show(before, after, full, lit, beats, log_facts(rig), log_hex(rig))
    """)
    assert (after, full["state"]) == (before, "full")
    assert len(entries_in(after)) == 2
    assert lit == pytest.approx((1 + 3 / 16) / 2, abs=0.04)  # steady and three flashes, in turns
    assert beats > 11_000  # it measures on
    assert (erased["state"], len(entries_in(again))) == ("on", 1)


def test_erasing_spares_what_the_host_has_not_got_and_wipes_the_rest(with_log):
    spared, wiped, erased, states = with_log("""
        rig = Rig()
        rig.run(2)
        rig.send(messages.SyncLog(1))
        got = rig.got("Log")[-1].end
        rig.run(1)
        rig.send(messages.EraseLog(got))  # ends the run, which adds an entry
        spared, wiped = log_hex(rig), []
        from belt.log import log_store
        class Spy:
            def __getattr__(self, name):
                return getattr(os, name)
            def remove(self, path):
                wiped.append(log_hex(rig))
                os.remove(path)
        log_store.os = Spy()
        rig.send(messages.EraseLog(rig.got("Log")[-1].end))
        rig.run(61)
        show(spared, wiped, rig.got("Log")[-1][:2], [h.facts["state"] for h in rig.got("Hello")])
    """)
    assert len(entries_in(spared)) == 2
    assert wiped == ["0" * len(spared)]
    assert erased == [SEGMENT_BYTES, SEGMENT_BYTES]
    assert states == ["live", "live"]  # a belt that its host has left measures again


@pytest.mark.parametrize("settings", ["LOG = False", "LOG = False\nGAIN = 5", "LOG = 'no'"])
def test_the_setting_keeps_all_health_data_out_of_the_flash(with_log, settings):
    facts, names = with_log(
        """
        rig = Rig()
        rig.run(3)
        rig.send(messages.SyncLog(1))
        rig.send(messages.EraseLog(0))
        show(log_facts(rig), os.listdir())
        """,
        settings=settings,
    )
    assert (facts["state"], facts["used_bytes"]) == ("off", 0)
    assert "log" not in names


def test_a_replay_and_the_test_signal_are_not_logged(with_log):
    before, after = with_log("""
        rig = Rig()
        rig.run(1)
        rig.send(messages.Start(1))
        before = log_hex(rig)
        rig.send(messages.Replay(0, 4, 0, bytes(1500)))
        rig.send(messages.SyncLog(1))
        rig.send(messages.Start(2))
        rig.run(1)
        rig.send(messages.SyncLog(1))
        rig.send(messages.Stop())
        show(before, log_hex(rig))
    """)
    assert after == before


def test_a_flash_that_forgets_is_named_and_the_run_goes_on(with_log):
    facts, errors, misplaced = with_log("""
        rp2.Flash.writeblocks = lambda *_: None
        rig = Rig()
        rig.run(1)
        rig.send(messages.SyncLog(1))
        rig.run(2)
        show(log_facts(rig), rig.got("Error"), rig.misplaced_samples())
    """)
    assert (facts["state"], errors, misplaced) == ("failed", [], [])
    assert "does not hold" in facts["failure"]
