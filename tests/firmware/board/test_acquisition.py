import pytest


def test_samples_arrive_whole_and_in_order_across_the_wrap_of_the_ticks(on_board):
    blocks, misplaced, health, registers, last = on_board("""
        rig = Rig(); rig.run(8)
        last = rig.got("Samples")[-1].data[-6:].hex()
        show(len(rig.got("Samples")), rig.misplaced_samples(), rig.got("Health")[-1],
             board.adc.registers.hex(), last)
    """)
    assert (blocks, misplaced) == (31, [])
    assert health[2] == 9  # uptime: 8 s and the ADC's power-up
    assert health[6:] == [0] * 8
    assert last == "ffff97600000"  # -5 µV and 300 mV at gain 6
    assert registers[2:18] == "8600cce300000000"


@pytest.mark.parametrize("clock_error", [-0.015, 0.015])
def test_an_adc_clock_that_is_off_is_not_taken_for_lost_samples(on_board, clock_error):
    assert on_board(f"""
        board.adc.clock_error = {clock_error}
        rig = Rig(); rig.run(3)
        show(rig.misplaced_samples(), rig.got("Health")[-1].lost_samples)
    """) == [[], 0]


def test_a_long_step_loses_nothing(on_board):
    assert on_board("""
        rig = Rig(); rig.run(1)
        board.pass_time(1_600_000)
        rig.run(2)
        show(rig.misplaced_samples(), rig.got("Health")[-1].lost_samples)
    """) == [[], 0]


@pytest.mark.parametrize(
    ("stall", "least_lost"),
    [
        ("board.pass_time(3_000_000)", 380),
        ("board.pass_time(7_000_000)", 2380),
        ("board.are_interrupts_enabled = False; board.pass_time(41_300)", 19),
    ],
)
def test_an_overrun_is_counted_and_does_not_shift_the_time_axis(on_board, stall, least_lost):
    misplaced, counted, marked, end, errors = on_board(f"""
        rig = Rig(); rig.run(1)
        {stall}
        board.are_interrupts_enabled = True
        rig.run(5)
        blocks = rig.got("Samples")
        show(rig.misplaced_samples(), rig.got("Health")[-1].lost_samples,
             sum(block.lost_samples for block in blocks), blocks[-1].first_sample, rig.got("Error"))
    """)
    assert errors == []
    assert len(misplaced) == counted == marked >= least_lost
    assert misplaced == list(range(misplaced[0], misplaced[0] + counted))
    assert end > misplaced[-1] + 250


@pytest.mark.parametrize("clock_error", [-0.02, 0.02])
def test_no_stall_of_any_length_shifts_the_time_axis(on_board, clock_error):
    rows = on_board(f"""
        def main():
            board.adc.clock_error = {clock_error}
            rig = Rig(); rig.run(1)
            rows = []
            for stall_us in list(range(1500, 8200, 90)) + [251_000, 260_100]:
                del rig.frames[:]
                rig.belt.monitor._acquisition.wait_for_sample()
                board.are_interrupts_enabled = False; board.pass_time(stall_us)
                board.are_interrupts_enabled = True; rig.run(0.7)
                lost = sum(block.lost_samples for block in rig.got("Samples"))
                rows.append((stall_us, len(rig.misplaced_samples()), lost))
                yield
            show(*rows)
    """)
    for stall_us, misplaced, lost in rows:
        assert misplaced == lost <= stall_us / 1960 + 1
        assert lost == 0 if stall_us <= 3500 else lost > 0 or stall_us < 4100


@pytest.mark.parametrize("dropped", [1, 2, 125])
def test_a_ring_that_overflows_by_a_few_samples_is_noticed(on_board, dropped):
    misplaced, lost = on_board(f"""
        board.adc.clock_error = 0.013
        rig = Rig(); rig.run(1)
        acquisition = rig.belt.monitor._acquisition
        while acquisition._ring.any() < 18_000:
            acquisition.wait_for_sample()
        for _ in range({dropped}):
            acquisition.wait_for_sample()
        rig.belt.step(); rig.run(3)
        show(len(rig.misplaced_samples()), rig.got("Health")[-1].lost_samples)
    """)
    assert misplaced == lost == dropped + 1


def test_garbled_frames_are_counted_and_replaced(on_board):
    misplaced, health = on_board("""
        rig = Rig(); rig.run(1)
        board.adc.garbled_frames = 3
        rig.run(2)
        show(len(rig.misplaced_samples()), rig.got("Health")[-1].bad_status_words)
    """)
    assert misplaced == health == 3


@pytest.mark.parametrize(
    ("fault", "detached", "saturated", "unusable"),
    [
        ("forced[2] = float('nan')", 0b0100, 0b0100, 0b0100),
        ("forced[3] = -399_000.0", 0, 0b1000, 0b1000),
        ("board.adc.is_reference_detached = True", 0x80, 0b1111, 0b1111),
    ],
)
def test_a_bad_electrode_is_named_left_out_and_taken_back(
    on_board, fault, detached, saturated, unusable
):
    during, masks, after = on_board(f"""
        from belt.signal.pipeline import masks
        rig = Rig(); rig.run(1)
        {fault}
        rig.run(2)
        during = rig.got("Health")[-1][6:8]
        forced.clear(); board.adc.is_reference_detached = False
        rig.run(3)
        show(during, masks, rig.got("Health")[-1][6:8])
    """)
    assert (during, after) == ([detached, saturated], [0, 0])
    assert set(masks) == {0, unusable}
    assert masks[0] == masks[-1] == 0
    assert masks.count(unusable) == 9 + 4  # the blocks it touched, and a second to settle


@pytest.mark.parametrize(
    "fault", ["board.adc.next_conversion_us = None", "board.adc.garbled_frames = 1500"]
)
def test_a_stuck_adc_is_reported_and_started_again(on_board, fault):
    errors, runs, last_block = on_board(f"""
        rig = Rig(); rig.run(1)
        {fault}
        rig.run(3); board.adc.garbled_frames = 0; rig.run(4)
        show(rig.got("Error"), [hello.facts["state"] for hello in rig.got("Hello")],
             rig.got("Samples")[-1][:4])
    """)
    assert errors == [[2, "the ADC sends no valid samples"]]
    assert runs == ["live", "live"]
    assert last_block[2:] == [0, 0]


def test_another_chip_is_refused_by_its_id(on_board):
    errors, samples = on_board("""
        board.adc.chip_id = 0x3E
        rig = Rig(); rig.run(1)
        show(rig.got("Error"), len(rig.got("Samples")))
    """)
    assert (errors, samples) == ([[2, "no ADS129x answers: its ID reads 0x3e"]], 0)


def test_a_register_that_does_not_read_back_is_named(on_board):
    [errors] = on_board("""
        write = board.adc._write
        board.adc._write = lambda address, value: address == 1 or write(address, value)
        rig = Rig(); rig.run(1)
        show(rig.got("Error"))
    """)
    assert errors == [[2, "register 0x01 reads 0x06, not 0x86"]]


def test_the_model_rejects_what_the_chip_would_not_accept(on_board):
    complaints = on_board("""
        from ads1294_model import ADS1294, ChipError
        def attempt(*commands, wait_us=200_000, baudrate=1_000_000, mode=1, hurry=False):
            board.clock.now_us = wait_us
            adc = ADS1294(board.clock, iter(()))
            try:
                for command in commands:
                    adc.set_select_pin(0)
                    adc.transfer(bytes(command), baudrate, mode)
                    board.clock.tick(0 if hurry else 5)
                    adc.set_select_pin(1)
            except ChipError as error:
                return str(error)
        stop = [0x11]
        show(attempt(stop, [0x41, 0, 0x86]), attempt([0x41, 0, 0x86]), attempt(stop, wait_us=10),
             attempt(stop, mode=0), attempt(stop, [0x41, 0, 0x86], baudrate=8_000_000),
             attempt(stop, [0x43, 0, 0x80]), attempt(stop, [0x40, 0, 0]), attempt([6], stop),
             attempt(stop, [0x43, 0, 0xC0], [8]), attempt(stop, hurry=True))
    """)
    causes = ["continuous-read", "power-up", "mode", "4 clocks apart", "reserved", "read-only"]
    assert complaints[0] is None
    for complaint, cause in zip(complaints[1:], [*causes, "reset", "reference", "CS"], strict=True):
        assert cause in complaint


def test_the_emulator_catches_an_interrupt_that_allocates(on_board):
    [errors] = on_board("""
        rig = Rig(); rig.run(0.5)
        _, pin, is_hard = board.interrupts[20]
        board.interrupts[20] = (lambda pin: [pin], pin, is_hard)
        try:
            rig.run(0.5)
        except MemoryError:
            show("MemoryError")
    """)
    assert errors == "MemoryError"
