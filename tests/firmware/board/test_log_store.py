"""The firmware's store on littlefs's own C code and a NOR flash, with the power cut at each step.

The WebAssembly build has no littlefs, so the store's source runs on CPython here.
"""

import builtins
import hashlib
import random
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from littlefs import LittleFS, LittleFSError, UserContext

from fetalbelt.device.firmware import firmware_files
from fetalbelt.errors import BoardError
from fetalbelt.flash import FlashReport, install
from fetalbelt.flash.compiling import compiled
from shared_spec.log_layout import BLOCK_BYTES, MAX_SEGMENTS, SEGMENT_BYTES

SECTOR_BYTES, PAGE_BYTES = 4096, 256
FIRMWARE = firmware_files()
STORE_CODE = compile(FIRMWARE["belt/log/log_store.py"], "log_store.py", "exec")
FEW_FILES = {name: FIRMWARE[name] for name in ("main.py", "settings.py", "belt/monitor.py")}


class Chip(UserContext):
    """Serves littlefs, and is `rp2.Flash`. `on_change` sees each operation before it is done."""

    def __init__(self, memory):
        self.memory, self.erases, self.on_change = memory, 0, None
        self.in_size = len(memory)

    def read(self, _config, block, offset, size):
        return bytearray(self.memory[block * SECTOR_BYTES + offset :][:size])

    def prog(self, _config, block, offset, data):
        assert offset % PAGE_BYTES == len(data) % PAGE_BYTES == 0
        for at in range(0, len(data), PAGE_BYTES):
            start = block * SECTOR_BYTES + offset + at
            page = np.frombuffer(data, np.uint8)[at : at + PAGE_BYTES]
            self._change(start, self.memory[start : start + PAGE_BYTES] & page)
        return 0

    def erase(self, _config, block):
        self.erases += 1
        self._change(block * SECTOR_BYTES, np.full(SECTOR_BYTES, 255, np.uint8))
        return 0

    def ioctl(self, request, _argument):
        return {4: len(self.memory) // SECTOR_BYTES}[request]

    def readblocks(self, block, buffer, offset):
        buffer[:] = self.read(None, block, offset, len(buffer))

    def writeblocks(self, block, data, offset):
        self.prog(None, block, offset, data)

    def _change(self, start, wanted):
        if self.on_change:
            self.on_change(start, wanted)
        self.memory[start : start + len(wanted)] = wanted


def file_system(chip):
    """As MicroPython 1.26 sets it up on a Pico 2."""
    sizes = {"read_size": 32, "prog_size": PAGE_BYTES, "cache_size": 1024, "lookahead_size": 32}
    blocks = {"block_size": SECTOR_BYTES, "block_count": chip.ioctl(4, 0), "block_cycles": 100}
    return LittleFS(chip, mount=False, **sizes, **blocks)


def new_chip(block_count, files):
    chip = Chip(np.random.default_rng(0).integers(256, size=block_count * SECTOR_BYTES, dtype="u1"))
    fs = file_system(chip)
    fs.format()
    fs.mount()
    for path, content in files.items():
        fs.makedirs("/" + path.rpartition("/")[0], exist_ok=True)
        with fs.open(path, "wb") as file:
            file.write(content)
    return chip


def power_up(chip):
    fs = file_system(chip)
    fs.mount()

    @contextmanager
    def open_file(path, mode):
        try:
            with fs.open(path, mode, buffering=0) as file:
                yield file
        except LittleFSError as error:
            raise OSError(str(error)) from None

    os = SimpleNamespace(
        listdir=lambda path="/": fs.listdir(path),
        statvfs=lambda _: (0, 0, 0, fs.block_count - fs.used_block_count),
        **{name: getattr(fs, name) for name in ("mkdir", "rename", "remove")},
    )
    modules = {"os": os, "micropython": SimpleNamespace(const=int)}

    def import_module(name, *arguments):
        return modules.get(name) or __import__(name, *arguments)

    scope = {"__builtins__": vars(builtins) | {"open": open_file, "__import__": import_module}}
    exec(STORE_CODE, scope)
    return fs, scope["LogStore"](chip, lambda: None)


def read(store, start, stop):
    data = b""
    while start + len(data) < stop:
        data += store.read(start + len(data), stop - start - len(data))
    return data


def assert_holds(fs, files):
    for path, content in files.items():
        with fs.open(path, "rb") as file:
            assert file.read() == content, path


def test_a_power_cut_in_any_operation_spares_the_firmware_the_settings_and_older_entries():
    chip, rng = new_chip(96, FEW_FILES), random.Random(0)
    store = power_up(chip)[1]
    written, erasable, checked, failures = b"", 0, 0, []

    def check_torn(start, wanted):
        torn = Chip(chip.memory.copy())
        part = torn.memory[start : start + len(wanted)]
        part ^= (part ^ wanted) & np.frombuffer(rng.randbytes(len(wanted)), np.uint8)
        fs, survivor = power_up(torn)
        assert_holds(fs, FEW_FILES)
        assert survivor.first <= erasable
        assert read(survivor, erasable, len(written)) == written[erasable:]
        assert survivor.limit >= store.limit  # addresses never begin again
        if survivor.limit - survivor.end < 600:
            survivor.grow()
        survivor.append(entry := rng.randbytes(600))
        assert read(survivor, survivor.end - 600, survivor.end) == entry
        assert read(survivor, erasable, len(written)) == written[erasable:]

    def on_change(start, wanted):
        nonlocal checked
        checked += 1
        try:
            check_torn(start, wanted)
        except Exception as error:  # littlefs's callbacks would swallow it
            failures.append((checked, error))

    chip.on_change = on_change
    store.grow()
    while len(written) < SEGMENT_BYTES + BLOCK_BYTES:
        entry = rng.randbytes(rng.randrange(60, 700)) + b"\0"
        if len(entry) > store.limit - store.end:
            store.grow()
        store.append(entry)
        written += entry
    erasable = SEGMENT_BYTES
    assert store.erase_oldest(erasable, True)
    assert not store.erase_oldest(len(written) - 1, True)
    erasable = 2 * SEGMENT_BYTES
    assert store.erase_oldest(len(written), True)
    assert failures == []
    assert checked > 1400
    assert (store.first, store.limit) == (2 * SEGMENT_BYTES, 3 * SEGMENT_BYTES)


def test_a_pico_2_has_room_for_the_whole_log_and_a_turn_erases_each_block_about_once():
    installed = compiled(FIRMWARE)
    chip = new_chip(768, installed)
    fs, store = power_up(chip)
    chip.erases = 0
    for _ in range(MAX_SEGMENTS + 1):
        store.grow()
    assert store.limit == MAX_SEGMENTS * SEGMENT_BYTES
    assert chip.erases <= 1.05 * 16 * MAX_SEGMENTS
    erases = chip.erases
    store.append(data := random.Random(0).randbytes(3 * SEGMENT_BYTES))
    assert chip.erases == erases
    assert read(power_up(chip)[1], 0, len(data)) == data
    assert_holds(fs, installed)


class LittlefsPrompt:
    """What `flash` asks of a board's prompt, done on littlefs itself."""

    def __init__(self, fs):
        self.fs, self.make_folder, self.rename = fs, fs.mkdir, fs.rename

    def sizes(self):
        sizes = {}
        for folder, _, names in self.fs.walk("/"):
            prefix = f"{folder}/".lstrip("/")
            sizes |= {prefix: 0} | {prefix + n: self.fs.stat(prefix + n).size for n in names}
        return {path: size for path, size in sizes.items() if path}

    def free_space(self):
        return SECTOR_BYTES, self.fs.block_count - self.fs.used_block_count

    def read(self, path, start=0, count=1 << 20):
        with self.fs.open(path, "rb") as file:
            return file.read()[start : start + count]

    def sha256(self, path):
        return hashlib.sha256(self.read(path)).digest()

    def remove(self, path):
        self.fs.remove(path.rstrip("/"))

    def write_draft(self, content):
        with self.fs.open("draft", "wb") as file:
            file.write(content)
        return "draft"


def logged_pico(logged_segments):
    """It holds the compiled firmware and a log of full length. Returns what is logged too."""
    chip = new_chip(768, compiled(FIRMWARE))
    store = power_up(chip)[1]
    for _ in range(MAX_SEGMENTS):
        store.grow()
    store.append(data := random.Random(0).randbytes(round(logged_segments * SEGMENT_BYTES)))
    return chip, data


def copy_to(chip, files):
    install._copy(LittlefsPrompt(power_up(chip)[0]), files, FlashReport(""), lambda *_: None)


@pytest.mark.parametrize(("more_files", "least_segments"), [(0, 38), (40, 33)])
def test_source_takes_its_room_from_the_blank_end_of_the_log(more_files, least_segments):
    """A day of twins needs 38 segments."""
    files = FIRMWARE | {f"belt/more/m{n}.py": bytes(5000) for n in range(more_files)}
    chip, data = logged_pico(2.5)
    copy_to(chip, files)
    fs, store = power_up(chip)
    assert_holds(fs, files)
    assert least_segments <= store.limit // SEGMENT_BYTES < MAX_SEGMENTS
    assert read(store, 0, len(data)) == data
    store.append(b"more")
    assert read(store, store.end - 4, store.end) == b"more"


def test_firmware_that_fits_only_in_place_of_logged_data_is_refused_before_any_write():
    chip, _ = logged_pico(MAX_SEGMENTS - 0.999)
    before = chip.memory.copy()
    with pytest.raises(BoardError, match=r"lacks \d+ KiB .* `fetalbelt download --erase`"):
        copy_to(chip, FIRMWARE)
    assert np.array_equal(chip.memory, before)
    copy_to(chip, update := compiled(FIRMWARE | {"belt/more.py": b"x = 1"}))
    assert_holds(power_up(chip)[0], update)


def test_the_log_leaves_room_for_an_update_on_a_small_flash():
    fs, store = power_up(new_chip(96, FEW_FILES))
    for _ in range(6):
        store.grow()
    assert store.limit == 3 * SEGMENT_BYTES
    assert fs.block_count - fs.used_block_count >= 32


def test_a_file_that_is_no_segment_is_never_programmed():
    files = FEW_FILES | {"log/0": b"\xff" * 65536}
    chip = new_chip(96, files)
    before = chip.memory.copy()
    with pytest.raises(OSError, match="not where"):
        power_up(chip)[1].append(b"entry")
    assert np.array_equal(chip.memory, before)
