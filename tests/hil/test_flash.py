import json
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner

from fetalbelt.cli.app import cli
from fetalbelt.device import Board
from fetalbelt.device.firmware import firmware_files
from fetalbelt.errors import BoardError, InputError
from fetalbelt.flash import flash
from fetalbelt.flash.needs import needed_names
from fetalbelt.flash.prompt import Prompt, open_prompt
from fetalbelt.replay import replay
from fetalbelt_hil.emulator import EmulatedBoard


def uf2_image(family=0xE48BFF59, blocks=2, claimed=2):
    headers = [(0x0A324655, 0x9E5D5157, 0x2000, 0, 256, n, claimed, family) for n in range(blocks)]
    return b"".join(struct.pack("<8I", *header).ljust(512, b"\0") for header in headers)


def test_an_interrupted_flash_of_a_new_board_is_mended_by_the_next():
    def pull_the_cable(done, _total, _path):
        if done == 8:
            raise KeyboardInterrupt

    with EmulatedBoard(files={"main.py": b"print('my own')"}) as board:
        with pytest.raises(KeyboardInterrupt):
            flash(board.port, on_progress=pull_the_cable)
        with pytest.raises(BoardError, match="fetalbelt flash"):
            Board(board.port)
        result = CliRunner().invoke(cli, ["flash", "--port", board.port, "--json"])
        with open_prompt(board.port) as prompt:
            assert {"main.py.bak", "log/0", "log/39"} <= prompt.paths()
    report = json.loads(result.stdout)
    assert len(report["copied"]) == len(firmware_files()) - 8
    assert report["hello"]["state"] == "live"


def test_a_flash_mends_files_removes_stale_ones_and_keeps_the_users(stand_in_firmware):
    files = firmware_files(stand_in_firmware)
    files |= {"settings.py": b"GAIN = 2\n", "belt/old.py": b"", "notes.txt": b""}
    files["belt/system/led.py"] += b"# changed\n"
    with EmulatedBoard(files=files) as board:
        report = flash(board.port, firmware_dir=stand_in_firmware, source=True)
    assert (report.copied, report.removed) == (["belt/system/led.py", "main.py"], ["belt/old.py"])
    assert (report.kept, report.hello["gain"]) == (["settings.py"], 2)


def test_a_stale_folder_goes_so_that_it_hides_no_module(stand_in_firmware):
    files = firmware_files(stand_in_firmware) | {"belt/run/deep/__init__.py": b""}
    with EmulatedBoard(files=files) as board:
        report = flash(board.port, firmware_dir=stand_in_firmware, source=True)
    assert (report.removed, report.hello["state"]) == (["belt/run/deep/__init__.py"], "live")


def test_no_folder_has_the_name_of_a_released_module():
    """A released host leaves our folders behind when it installs its own firmware."""
    released = (
        "acquisition adc_clock ads129x app clock commands config faults heap identity led link "
        "log_entry log_store logbook marking monitor polling power_up reporting run samples taps "
        "usb vitals watchdog"
    )
    folders = {path.split("/")[1] for path in firmware_files() if path.count("/") > 1}
    assert "signal" in folders
    assert folders.isdisjoint(released.split())


def test_a_full_flash_is_relieved_by_the_log_s_blank_files(stand_in_firmware, monkeypatch):
    monkeypatch.setattr(Prompt, "free_space", lambda _: (4096, 0))
    with EmulatedBoard(stand_in_firmware) as board:
        report = flash(board.port, firmware_dir=stand_in_firmware, source=True)
    assert report.removed == ["log/39"]


def test_compiled_modules_replace_the_source_and_the_source_replaces_them(stand_in_firmware):
    def flashed(*flags):
        arguments = ["flash", "--port", board.port, "--firmware", stand_in_firmware, "--json"]
        report = json.loads(CliRunner().invoke(cli, [*map(str, arguments), *flags]).stdout)
        assert report["hello"]["state"] == "live"
        with open_prompt(board.port) as prompt:
            paths = {path for path in prompt.paths() if not path.startswith("device/")}
        return {path for path in paths if path.endswith((".py", ".mpy"))}

    source = {path for path in firmware_files(stand_in_firmware) if path.endswith(".py")}
    with EmulatedBoard(stand_in_firmware) as board:
        paths = flashed()
        machine_code = {"belt/signal/core/thumb.py", "belt/log/fast_crc.py"}  # not for this board
        assert paths & source == {"main.py", "settings.py", *machine_code}
        assert len(paths) == len(source)
        assert flashed("--source") == source


def test_a_board_that_loads_other_bytecode_gets_the_source(stand_in_firmware, monkeypatch):
    monkeypatch.setattr(Prompt, "bytecode_version", lambda _: 7)
    with EmulatedBoard(stand_in_firmware) as board:
        arguments = ["flash", "--port", board.port, "--firmware", str(stand_in_firmware)]
        assert "so it got the source" in CliRunner().invoke(cli, arguments).stdout
        with open_prompt(board.port) as prompt:
            assert "belt/app.py" in prompt.paths()


@pytest.mark.parametrize("source", [False, True])
def test_machine_code_that_a_board_cannot_load_goes_as_source(
    stand_in_firmware, firmware_with_machine_code, spikes, tmp_path, source
):
    with EmulatedBoard(stand_in_firmware) as board:
        flash(board.port, firmware_dir=firmware_with_machine_code, source=source)
        rates = replay(spikes, tmp_path / "out", port=board.port).rates
        with open_prompt(board.port) as prompt:
            paths = prompt.paths()
    assert {rate.bpm for rate in rates if rate.heart == "fetus1"} == {99}
    assert "belt/signal/core/kernel.py" in paths
    assert ("belt/signal/core/__init__.mpy" in paths) != source


def test_what_micropython_cannot_compile_is_named_before_the_board_is_touched(own_firmware):
    (own_firmware / "belt/more.py").write_text("x = 1\nmatch x:\n    case 1: pass\n")
    with pytest.raises(InputError, match=r"compile the firmware's belt/more\.py: .*line 2"):
        flash("no port", firmware_dir=own_firmware)


def test_a_file_that_is_damaged_on_its_way_is_caught(stand_in_firmware):
    with EmulatedBoard(stand_in_firmware) as board:
        board.to_board = lambda data: data.replace(b"at power-up", b"at power-on")
        with pytest.raises(BoardError, match=r"main\.py was damaged"):
            flash(board.port, firmware_dir=stand_in_firmware)


def test_an_image_that_lacks_a_needed_function_is_named_and_left_alone(
    stand_in_firmware, own_firmware
):
    (own_firmware / "belt/more.py").write_text("from ulab import numpy as n\nf = n.linalg.svd\n")
    with EmulatedBoard(stand_in_firmware) as board:
        with pytest.raises(BoardError, match=r"lacks ulab\.numpy\.linalg\.svd\. .*--uf2"):
            flash(board.port, firmware_dir=own_firmware)
        with Board(board.port) as restarted:
            assert restarted.hello["state"] == "live"


def test_the_needs_are_read_from_the_firmware():
    needs = needed_names(firmware_files())
    assert {"ulab.utils.spectrogram", "micropython.RingIO", "binascii.crc32"} <= set(needs)


def test_an_image_goes_to_the_bootloaders_drive_first(stand_in_firmware, tmp_path, wait_until):
    drive = tmp_path / "RP2350"
    drive.mkdir()
    (drive / "INFO_UF2.TXT").write_text("Model: Raspberry Pi RP2350\nBoard-ID: RP2350\n")
    # The SDK's block for erratum E10 is of another family, and would land in the file system.
    (tmp_path / "ulab.uf2").write_bytes(uf2_image(family=0xE48BFF57, blocks=1) + uf2_image())

    def be_the_bootloader():
        wait_until(lambda: [path.read_bytes() for path in drive.glob("*.uf2")] == [uf2_image()])
        (drive / "INFO_UF2.TXT").unlink()

    with EmulatedBoard(stand_in_firmware) as board, ThreadPoolExecutor() as pool:
        bootloader = pool.submit(be_the_bootloader)
        report = flash(
            board.port, firmware_dir=stand_in_firmware, uf2=tmp_path / "ulab.uf2", drive=drive
        )
        bootloader.result()
    assert report.hello["state"] == "live"


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (b"<html>", "no UF2"),
        (bytes(512), "no UF2"),
        (uf2_image(family=0xE48BFF56), "not for a Pico 2"),
        (uf2_image(claimed=3), "incomplete"),
        (uf2_image(), "not the drive"),
    ],
    ids=["text", "zeros", "rp2040", "cut", "wrong-drive"],
)
def test_a_wrong_image_or_drive_is_refused(tmp_path, image, cause):
    (tmp_path / "x.uf2").write_bytes(image)
    with pytest.raises(InputError, match=cause):
        flash(uf2=tmp_path / "x.uf2", drive=tmp_path)
