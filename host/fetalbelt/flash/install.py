"""The steps of a flash, in an order that running it again can always finish."""

import hashlib
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from fetalbelt.device import Board, find_port
from fetalbelt.device.clock import BoardClock, clock_path
from fetalbelt.device.firmware import MAIN_FILE, SETTINGS_FILE, firmware_files
from fetalbelt.device.log_facts import is_logging
from fetalbelt.device.ports import open_port
from fetalbelt.errors import BoardError, FetalbeltError, InputError
from fetalbelt.flash import uf2 as bootloader
from fetalbelt.flash._room import segments_to_give_up
from fetalbelt.flash.compiling import bytecode_version, compiled
from fetalbelt.flash.needs import needed_names
from fetalbelt.flash.prompt import Prompt, open_prompt
from fetalbelt.log import belt_log
from shared_spec.constants import FIRMWARE_ID_FILE

_OWN_FOLDERS = ("belt/", "shared_spec/")
_FOREIGN_MAIN_FILE = "main.py.bak"
_RESTART_S = 20.0
_RETRY_S = 0.3
_IMAGE_ADVICE = (
    "Get the Pico 2 image with ulab from github.com/v923z/micropython-builder, and run "
    "`fetalbelt flash --uf2 FILE`."
)

_Result = TypeVar("_Result")
ProgressCallback = Callable[[int, int, str], None]


@dataclass
class FlashReport:
    port: str
    copied: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)  # the user's own files
    hello: dict[str, Any] = field(default_factory=dict)
    is_compiled: bool = False


def flash(
    port: str | None = None,
    *,
    firmware_dir: str | PathLike[str] | None = None,
    uf2: str | PathLike[str] | None = None,
    drive: str | PathLike[str] | None = None,
    on_progress: ProgressCallback | None = None,
    source: bool = False,
) -> FlashReport:
    """Copy the firmware, verify it, reset the board and wait for its hello.

    `uf2` is a MicroPython image to install first, through the bootloader's `drive` (by default,
    the one that is mounted). `on_progress` gets the files done, their total and the next one.
    The modules go as `.mpy` files, unless `source` is set or the board loads another version.
    If they do not fit, blank files of the log make way; if those are too few, nothing is changed.

    Examples:
        >>> with fetalbelt.start_board(files={}) as new_board:
        ...     fetalbelt.flash(new_board.port).hello["sample_rate_hz"]
        500
    """
    files = firmware_files(firmware_dir)
    tell = on_progress or (lambda *_: None)
    needs = needed_names(files)
    if not source:
        compiled(files)  # a mistake in the firmware is named before the board is touched
    if uf2:
        _install_image(Path(uf2), Path(drive) if drive else None, port)
    elif drive:
        raise InputError("--drive is where an image goes: give one with --uf2.")
    report = FlashReport(port or find_port())
    with open_prompt(report.port) as prompt:
        _check_image(prompt, needs)
        if not source and prompt.bytecode_version() == bytecode_version():
            files, report.is_compiled = compiled(files, prompt.mpy()), True
        _copy(prompt, files, report, tell)
        prompt.leave_by("reset")
    time.sleep(_RETRY_S)
    report.hello = _patiently(lambda: _hello(port), port)
    if report.hello.get("firmware_id") != files[FIRMWARE_ID_FILE].decode():
        raise BoardError("After its reset the board runs other firmware than was copied.")
    if is_logging(report.hello):
        with Board(port) as board:
            belt_log.renew(board, on_progress=lambda n, of: tell(n, of, "room for the log"))
    return report


def _install_image(path: Path, drive: Path | None, port: str | None) -> None:
    image = bootloader.read_image(path)
    if port and clock_path(port).exists():
        raise InputError("An emulated Pico 2 has its image from `emulate --uf2`: leave out --uf2.")
    if drive and not bootloader.is_bootloader_drive(drive):
        raise InputError(f"{drive} is not the drive of a Pico 2's bootloader.")
    drive = drive or bootloader.find_drive() or _enter_bootloader(port)
    bootloader.write_image(image, drive)

    def await_restart() -> None:
        if bootloader.is_bootloader_drive(drive):
            raise BoardError(f"The board did not take {path}: it is still in its bootloader.")
        open_port(port or find_port(), 0, 0).close()

    _patiently(await_restart, port)


def _enter_bootloader(port: str | None) -> Path:
    advice = (
        "Disconnect the battery, then plug the Pico 2 in with BOOTSEL held; "
        "mount its drive, or name it with --drive."
    )

    def mounted_drive() -> Path:
        if drive := bootloader.find_drive():
            return drive
        raise InputError(f"No bootloader drive has appeared. {advice}")

    try:
        with open_prompt(port or find_port()) as prompt:
            prompt.leave_by("bootloader")
    except FetalbeltError:
        raise InputError(f"No board is in its bootloader. {advice}") from None
    return _patiently(mounted_drive, port)


def _check_image(prompt: Prompt, needs: list[str]) -> None:
    if missing := prompt.missing(needs):
        lacking = "ulab" if prompt.missing(["ulab"]) else ", ".join(missing)
        raise BoardError(f"The board's MicroPython lacks {lacking}. {_IMAGE_ADVICE}")


def _copy(
    prompt: Prompt, files: Mapping[str, bytes], report: FlashReport, on_progress: ProgressCallback
) -> None:
    """main.py goes first and comes back last, so that half a firmware never runs."""
    sizes = prompt.sizes()
    present = set(sizes)
    if SETTINGS_FILE in present:
        report.kept.append(SETTINGS_FILE)
    # Backwards, so that a folder goes after its files. Left behind, it would hide a module.
    stale = [path for path in sorted(present, reverse=True) if _is_stale(path, files)]
    stale += segments_to_give_up(prompt, sizes, files, stale)
    if MAIN_FILE in present and FIRMWARE_ID_FILE not in present:
        prompt.rename(MAIN_FILE, _FOREIGN_MAIN_FILE)
        report.kept.append(_FOREIGN_MAIN_FILE)
    elif MAIN_FILE in present:
        prompt.remove(MAIN_FILE)
    present.discard(MAIN_FILE)
    for path in stale:
        prompt.remove(path)
    report.removed = sorted(path for path in stale if not path.endswith("/"))
    paths = [*sorted(files.keys() - {MAIN_FILE, *report.kept}), MAIN_FILE]
    for done, path in enumerate(paths):
        on_progress(done, len(paths), path)
        digest = hashlib.sha256(files[path]).digest()
        if path not in present or prompt.sha256(path) != digest:
            _make_folders(prompt, path, present)
            draft = prompt.write_draft(files[path])
            if prompt.sha256(draft) != digest:
                raise BoardError(f"{path} was damaged on its way. Run `fetalbelt flash` again.")
            prompt.rename(draft, path)
            report.copied.append(path)


def _is_stale(path: str, files: Mapping[str, bytes]) -> bool:
    is_wanted = any(one.startswith(path) for one in files) if path.endswith("/") else path in files
    return path.startswith(_OWN_FOLDERS) and not is_wanted


def _make_folders(prompt: Prompt, path: str, present: set[str]) -> None:
    for folder in reversed(PurePosixPath(path).parents[:-1]):
        if f"{folder}/" not in present:
            prompt.make_folder(str(folder))
            present.add(f"{folder}/")


def _hello(port: str | None) -> dict[str, Any]:
    with Board(port) as board:
        return board.hello


def _patiently(attempt: Callable[[], _Result], port: str | None) -> _Result:
    """A board that restarts leaves the USB bus, and takes some seconds to come back."""
    clock = BoardClock(port)
    deadline = clock.now_s() + _RESTART_S
    while True:
        try:
            return attempt()
        except FetalbeltError:
            if clock.now_s() >= deadline:
                raise
        time.sleep(_RETRY_S)
