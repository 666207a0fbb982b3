"""What the real MicroPython, USB stack and watchdog do to the firmware. Times are the board's."""

import time
from itertools import islice

import numpy as np
import pytest
import serial

from fetalbelt.device import Board
from fetalbelt.device.client import PortClosedError
from fetalbelt.device.clock import BoardClock
from fetalbelt.device.packing import unpack_counts
from fetalbelt_hil.pico import EmulatedPico
from shared_spec import messages
from shared_spec.constants import SOURCE_REPLAY, SOURCE_TEST_SIGNAL

FAST = 100  # as fast as it goes
WATCHDOG_S = 8
RAMP_UV = np.tile(np.arange(60_000.0)[:, None], 4)  # each sample is its own index
RESUME = (
    b"exec(\"belt.monitor.start('test', {}); print('run' + 'ning')\\n"
    b'try:\\n while 1: %s\\nfinally: belt.shut_down()")\r'
)
# A Ctrl-C waits for the next branch. Among steps, only one in a hundred meets a sample meanwhile.
STEP, LONG_CALL = b"belt.step()", b"sum(range(5000))"


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def blocks_from(board, count):
    blocks, deadline_s = [], board.clock.now_s() + 5 + count
    while len(blocks) < count:
        assert board.clock.now_s() < deadline_s
        blocks += [item for _, item in board.receive() if isinstance(item, messages.Samples)]
    return blocks


def assert_unbroken(board, run):
    """The same run, in which every sample is in its place."""
    board.query()
    assert (board.hello["run"], board.health.lost_samples) == (run, 0)
    for block in blocks_from(board, 4):
        samples_uv = unpack_counts(block.data, 4)[:, 0] * board.hello["microvolts_per_count"]
        assert np.array_equal(samples_uv.round(), block.first_sample + np.arange(125))


def test_the_led_lights_at_once_and_samples_flow_within_3_s(uf2):
    with EmulatedPico(uf2, speed=FAST) as pico:
        pico.sleep(3)
        status = pico.status()
        with Board(pico.port) as board:
            assert (board.hello["state"], board.hello["float_bits"]) == ("live", 32)
    assert status.led_lit_s < 0.25
    assert status.first_sample_s < 2.75  # and the first block is a quarter of a second long


def test_usb_spi_and_time_hold_at_the_lowest_clock(uf2, own_firmware):
    change(own_firmware / "settings.py", "# CPU_MHZ = 150", "CPU_MHZ = 54")
    with EmulatedPico(uf2, own_firmware, electrodes_uv=[RAMP_UV], speed=FAST) as pico:
        with Board(pico.port) as board:
            blocks_from(board, 8)
            assert_unbroken(board, board.hello["run"])
            assert board.hello["measured_rate_hz"] == pytest.approx(500, abs=0.05)
        assert pico.status().clock_hz == 54e6


def test_the_run_outlasts_a_pulled_cable_and_a_sleeping_laptop(uf2, stand_in_firmware):
    with EmulatedPico(uf2, stand_in_firmware, electrodes_uv=[RAMP_UV], speed=FAST) as pico:
        with Board(pico.port) as board:
            blocks_from(board, 2)
            run = board.hello["run"]
            pico.pull_cable()
            with pytest.raises(PortClosedError):
                blocks_from(board, 20)
        pico.sleep(WATCHDOG_S + 2)
        pico.restore_cable()
        with Board(pico.port) as board:
            assert_unbroken(board, run)
            pico.suspend_host()
            pico.sleep(WATCHDOG_S + 2)
            pico.resume_host()
            assert_unbroken(board, run)
        assert pico.status().resets == 0


def test_plain_writes_to_a_pulled_cable_do_spin_until_the_watchdog_fires(uf2, own_firmware):
    change(own_firmware / "belt/wire/link.py", 'sys.platform == "rp2"', "False")
    with EmulatedPico(uf2, own_firmware, speed=FAST) as pico, Board(pico.port) as board:
        if board.hello["micropython"] != "1.26.0":
            pytest.skip("only MicroPython 1.26.0 is known to spin")
        blocks_from(board, 2)
        pico.pull_cable()
        pico.sleep(WATCHDOG_S + 2)
        assert pico.status().resets == 1


def test_the_watchdog_resets_a_hung_board_but_not_one_at_its_prompt(uf2, own_firmware):
    with (own_firmware / "belt/signal/pipeline.py").open("a") as file:
        file.write("import time\nPipeline.flush = lambda *_: time.sleep(100)\n")
    with EmulatedPico(uf2, own_firmware, speed=FAST) as pico:
        with Board(pico.port, patience_s=2 * WATCHDOG_S) as board:
            board.start(SOURCE_REPLAY)
            board.request(messages.Replay(0, 4, 0, bytes(1500)))
            hung_s = pico.status().time_s
            with pytest.raises(PortClosedError):
                board.request(messages.Flush())
            assert pico.status().time_s - hung_s == pytest.approx(WATCHDOG_S, abs=0.7)
        pico.await_port()
        with Board(pico.port) as board:
            assert (board.hello["reset_cause"], board.hello["state"]) == ("watchdog", "live")
        with serial.Serial(pico.port, timeout=0) as port:
            port.write(b"\x03\r")
            assert hears(port, b">>> ")
            pico.sleep(WATCHDOG_S + 1)
        assert pico.status().resets == 1


def hears(port, words, patience_s=1.0):
    clock, heard = BoardClock(port.port), b""
    while words not in heard and clock.now_s() < patience_s:
        time.sleep(0.005)
        heard += port.read(4096)
    return words in heard


def test_a_live_run_passes_over_a_stray_ctrl_c_but_not_one_with_enter(uf2, stand_in_firmware):
    with EmulatedPico(uf2, stand_in_firmware, electrodes_uv=[RAMP_UV], speed=FAST) as pico:
        with Board(pico.port) as board:
            blocks_from(board, 2)
            run = board.hello["run"]
        with serial.Serial(pico.port, timeout=0) as port:
            port.write(b"\x03")
            assert not hears(port, b">>> ")
        with Board(pico.port) as board:
            assert_unbroken(board, run)
        with serial.Serial(pico.port, timeout=0) as port:
            port.write(b"\x03\r")
            assert hears(port, b">>> ")


def prompts(uf2, firmware_dir, work):
    """Whether one Ctrl-C brought the prompt, for each of 100 moments just before a sample.

    The ADC gives its test signal, since in a live run MicroPython itself raises no Ctrl-C.
    """
    with EmulatedPico(uf2, firmware_dir, speed=FAST) as pico:
        with Board(pico.port) as board:
            board.start(SOURCE_TEST_SIGNAL)
        with serial.Serial(pico.port, timeout=0) as port:
            for before_sample_us in range(0, 400, 4):
                pico.sleep(0.01)
                pico.aim_next_write(before_sample_us)
                port.write(b"\x03")
                yield hears(port, b">>> ")
                port.write(RESUME % work)
                assert hears(port, b"running", 3)


def test_one_ctrl_c_brings_the_prompt_100_times_of_100(uf2, stand_in_firmware):
    assert sum(prompts(uf2, stand_in_firmware, STEP)) == 100


def test_a_ctrl_c_outlasts_the_samples_that_come_while_it_waits(uf2, stand_in_firmware):
    assert all(islice(prompts(uf2, stand_in_firmware, LONG_CALL), 10))


def test_an_interrupt_that_branches_does_swallow_some_of_those(uf2, own_firmware):
    first_line = "        self._read_frame(self._frame)\n"
    branch = "        if self._adc is None:\n            return\n"
    change(own_firmware / "belt/adc/acquisition.py", first_line, branch + first_line)
    assert not all(islice(prompts(uf2, own_firmware, LONG_CALL), 10))


def test_machine_code_with_floats_runs_as_flash_compiles_it(uf2, firmware_with_machine_code):
    with EmulatedPico(uf2, firmware_with_machine_code, speed=FAST) as pico:
        assert "belt/signal/core/kernel.mpy" in pico.files()
        with Board(pico.port) as board:
            rates, deadline_s = [], board.clock.now_s() + 5
            while not rates:
                assert board.clock.now_s() < deadline_s
                rates = [item for _, item in board.receive() if isinstance(item, messages.Rates)]
    assert rates[0].items[1].centibpm == 12250
