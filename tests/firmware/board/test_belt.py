import pytest

from fetalbelt import __version__


def test_a_host_that_stops_reading_for_a_minute_loses_samples_but_no_beat(on_board):
    beats, blocks, misplaced, health, missing_frames = on_board("""
        def main():
            rig = Rig(); rig.run(1)
            for _ in range(60):
                rig.run(1, is_reading=False)
                yield
            rig.run(2)
            sequences = [frame.sequence for frame in rig.frames]
            show([item.sample for beats in rig.got("Beats") for item in beats.items],
                 len(rig.got("Samples")), rig.misplaced_samples(), rig.got("Health")[-1],
                 sequences[-1] + 1 - len(sequences))
    """)
    assert beats == list(range(7, 250 * len(beats), 250))
    assert len(beats) >= 125
    assert blocks < 25
    assert misplaced == []
    assert health[8] == 0  # no sample was missed at the ADC
    assert health[10] == missing_frames > 400


@pytest.mark.parametrize(("failure", "code"), [("ValueError('odd')", 0), ("MemoryError('odd')", 1)])
def test_a_failing_pipeline_is_reported_and_restarted_on_the_same_time_axis(
    on_board, failure, code
):
    errors, beats, misplaced, hellos, restarts = on_board(f"""
        from belt.signal.pipeline import failures
        rig = Rig(); rig.run(1.2)
        failures.append({failure})
        rig.run(4)
        show(rig.got("Error"), [item.sample for beats in rig.got("Beats") for item in beats.items],
             rig.misplaced_samples(), len(rig.got("Hello")), rig.got("Health")[-1].restarts)
    """)
    [(sent_code, text)] = errors
    assert sent_code == code
    assert "pipeline.py" in text
    assert text.endswith("odd")
    assert (misplaced, hellos, restarts) == ([], 1, 1)
    assert beats == [7, 257, 1257, 1507, 1757, 2007, 2257]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("GAIN = 5", "GAIN is 5, and must be one of (1, 2, 3, 4, 6, 8, 12)"),
        ("CANCELLER = 'PFTAB'", "CANCELLER is 'PFTAB'"),
        ("FETUSES = True", "FETUSES is True"),
        ("CPU_MHZ = 48", "CPU_MHZ is 48, and must be one of (54, "),
        ("GIAN = 6", "GIAN is no setting"),
        ("CS_PIN = 20", "CS_PIN is also DRDY_PIN"),
        ("SCK_PIN = 3", "bad SCK pin"),
        ("CARD_CS_PIN = 13", "CARD_MISO_PIN is missing"),
        ("BATTERY_PIN = 3", "doesn't have ADC"),
        ("BUTTON_PIN = 17", "BUTTON_PIN is also CS_PIN"),
        ("\nGAIN = = 6", "line 2"),
    ],
)
def test_a_wrong_setting_is_named_and_nothing_is_measured(on_board, settings, named):
    script = """
        rig = Rig(); rig.run(1); rig.send(messages.Query())
        show(rig.got("Hello")[-1].facts, len(rig.got("Samples")))
    """
    hello, blocks = on_board(script, settings)
    assert (hello["state"], hello["fault"]["kind"], blocks) == ("idle", "settings", 0)
    assert named in hello["fault"]["text"]


def test_settings_reach_the_adc_and_the_pipeline(on_board):
    script = """
        rig = Rig(); rig.run(1)
        show(rig.got("Hello")[0].facts, board.adc.registers[5:9].hex(),
             len(rig.got("Samples")[0].data), rig.got("Rates")[0].items[1].centibpm)
    """
    settings = "\ufeffGAIN = 12\r\nCHANNELS = 3\r\nCANCELLER = 'aicf'\r\n"
    hello, channels, block_bytes, centibpm = on_board(script, settings)
    assert hello["microvolts_per_count"] == pytest.approx(2.4e6 / 12 / 2**23)
    assert hello["firmware_version"] == __version__
    assert (channels, block_bytes, centibpm) == ("60606081", 125 * 9, 9900)


@pytest.mark.parametrize(("settings", "cpu_mhz"), [("GAIN = 6", 96), ("CPU_MHZ = 150", 150)])
def test_the_processors_clock_is_set_once_and_before_the_adc_runs(on_board, settings, cpu_mhz):
    script = """
        import machine
        freq, changes = machine.freq, []
        def watched(*hz):
            changes.extend([len(board.interrupts)] * len(hz))
            return freq(*hz)
        machine.freq = watched
        rig = Rig(); rig.run(0.5); rig.send(messages.Start(0))
        show(board.cpu_hz, changes)
    """
    assert on_board(script, settings) == [cpu_mhz * 1e6, [0] if cpu_mhz != 150 else []]


def test_the_shipped_settings_are_the_defaults_but_for_the_optional_parts(on_board):
    loaded, defaults = on_board("""
        from belt import config
        show(config.load_settings(), config.default_settings())
    """)
    parts = {name for name in loaded if name.startswith(("CARD", "CALENDAR", "BUTTON", "BATTERY"))}
    assert defaults == loaded | dict.fromkeys([*parts, "GOAL_MINUTES"])
    assert None not in loaded.values()


def test_the_led_shows_the_state(on_board):
    rate, electrode_off, idle, fault = on_board("""
        rig = Rig(); rig.run(1)
        shares = [rig.led_on_share()]
        forced[1] = float("nan"); rig.run(0.5)
        shares.append(rig.led_on_share())
        rig.send(messages.Stop())
        shares.append(rig.led_on_share())
        board.adc.chip_id = 0; rig.send(messages.Start(0))
        show(*shares + [rig.led_on_share()])
    """)
    assert [rate, electrode_off, idle, fault] == pytest.approx([1, 2 / 16, 1 / 16, 0.5], abs=0.04)


def test_counters_survive_a_day(on_board):
    health, is_reset = on_board("""
        def main():
            rig = Rig(); rig.run(1); rig.send(messages.Stop())
            for _ in range(26 * 60):
                board.clock.tick(60_000_000); rig.belt.step(); rig.run(0.05); del rig.frames[:]
                yield
            rig.send(messages.Start(0))
            rig.belt.monitor.run.received_samples = 26 * 3600 * 500
            rig.run(2)
            show(rig.got("Health")[-1], board.pending_reset)
    """)
    assert health[1] == pytest.approx(26 * 3600 * 500 + 750, abs=400)
    assert health[2] == pytest.approx(26 * 3600 + 78 + 4, abs=1)
    assert (health[8], is_reset) == (0, None)


def test_the_watchdog_fires_when_steps_stop_but_not_after_shut_down(on_board):
    assert on_board("""
        rig = Rig(); rig.run(0.5); rig.belt.shut_down()
        board.pass_time(20_000_000)
        after_shut_down = board.pending_reset, len(board.interrupts)
        rig.run(0.5); board.pass_time(9_000_000)
        show(after_shut_down, board.pending_reset)
    """) == [[None, 0], "WDT_RESET"]


def test_an_abandoned_replay_gives_way_to_the_electrodes(on_board):
    [hellos] = on_board("""
        rig = Rig(); rig.run(0.2)
        rig.send(messages.Configure({"canceller": "aicf", "channel_count": 2, "future": 1}))
        rig.send(messages.Start(1)); rig.run(61)
        show([(hello.facts["state"], hello.facts["canceller"]) for hello in rig.got("Hello")])
    """)
    assert hellos == [["live", "pftab"], ["replay", "aicf"], ["live", "pftab"]]


def test_bad_commands_are_refused_with_their_cause(on_board):
    accepted, errors = on_board("""
        rig = Rig(); rig.run(0.2)
        accepted = [rig.send(command) for command in (
            framing.Frame(2, 1, 0, b""), framing.Frame(1, 0x3F, 0, b""),
            framing.Frame(1, 3, 0, b""),
            messages.Start(9), messages.Configure({"fetus_count": 3}),
            messages.Configure({"microvolts_per_count": "1"}), messages.Replay(0, 4, 0, bytes(12)),
            messages.Start(1), messages.Replay(125, 4, 0, bytes(12)),
            messages.Replay(0, 2, 0, bytes(12)),
        )]
        show(accepted, rig.got("Error"))
    """)
    assert accepted == [0] * 7 + [1, 0, 0]
    assert [code for code, _ in errors] == [5] + [4] * 8
    causes = ["protocol 1", "unknown", "malformed", "source", "fetus_count", "microvolts"]
    for (_, text), cause in zip(errors, [*causes, "no replay", "turn", "shape"], strict=True):
        assert cause in text


def test_no_random_command_raises_an_exception_in_the_handler(on_board):
    codes, blocks = on_board("""
        import random, struct
        def main():
            random.seed(3)
            rig = Rig(); rig.run(0.2)
            values = (None, 0, 1, 2, -1, 1e40, "aicf", [], {}, True, 2.0)
            options = ("canceller", "fetus_count", "channel_count", "microvolts_per_count")
            codes = set()
            for _ in range(250):
                data = bytes(random.getrandbits(8) for _ in range(random.randrange(4) * 12))
                rig.send(random.choice((
                    framing.Frame(1, random.randrange(8), 0, data[: random.randrange(12)]),
                    messages.Configure({random.choice(options): random.choice(values)}),
                    messages.Start(random.randrange(3)), messages.Start(1), messages.Flush(),
                    messages.Replay(0, random.randrange(1, 5), random.getrandbits(8), data),
                )))
                codes.update(error.code for error in rig.got("Error"))
                del rig.frames[:]
                yield
            rig.send(messages.Query()); rig.send(messages.Start(0)); rig.run(1)
            show(list(codes), len(rig.got("Samples")))
    """)
    assert codes == [4]
    assert blocks >= 3
