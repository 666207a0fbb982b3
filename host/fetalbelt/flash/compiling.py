"""Compiles the firmware on the host, which spares the board seconds at every power-up."""

import functools
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import mpy_cross

from fetalbelt.device.firmware import MAIN_FILE, SETTINGS_FILE
from fetalbelt.errors import InputError
from fetalbelt.flash._inlining import inlined

# MicroPython runs the first only as source, and the second is the user's to edit.
_KEPT_AS_SOURCE = (MAIN_FILE, SETTINGS_FILE)
_ARCHITECTURE = "armv7emsp"  # Thumb-2 with a single-precision FPU: the RP2350, and a Cortex-M4F
_TO_DOUBLE_FPU = 1 << 2  # from that architecture's code to armv7emdp's, which runs it too


def compiled(files: Mapping[str, bytes], board_mpy: int | None = None) -> dict[str, bytes]:
    """The same firmware, with each module as an `.mpy` file and its constants inlined.

    `board_mpy` is a board's `sys.implementation._mpy`. A module that this board could not load
    stays source: all do for another version, and those with machine code for another processor.
    """
    result = {}
    for path, content in inlined(files, _KEPT_AS_SOURCE).items():
        if path.endswith(".py") and path not in _KEPT_AS_SOURCE:
            module = _compile(path, content)
            if board_mpy is None or _can_load(board_mpy, module):
                path, content = path.removesuffix(".py") + ".mpy", module
        result[path] = content
    return result


def bytecode_version() -> int:
    """A board loads what `compiled` gives if the low byte of `sys.implementation._mpy` is this."""
    return _compile("empty.py", b"")[1]


def _can_load(board_mpy: int, module: bytes) -> bool:
    """A module's second byte is its version. Its third is 0, unless it holds machine code."""
    version, machine_code = module[1:3]
    board_machine_code = board_mpy >> 8 & 0xFF
    if version != board_mpy & 0xFF:
        return False
    return not machine_code or board_machine_code in (machine_code, machine_code + _TO_DOUBLE_FPU)


@functools.cache
def _compile(path: str, source: bytes) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source_file, output_file = Path(folder, "module.py"), Path(folder, "module.mpy")
        source_file.write_bytes(source)
        arguments = (f"-march={_ARCHITECTURE}", "-s", path, "-o", output_file, source_file)
        try:
            process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        except OSError as error:
            raise InputError(f"mpy-cross does not run ({error}). Use `flash --source`.") from None
        said = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            cause = " ".join(said.replace(str(source_file), path).split("\n")[1:]).strip()
            raise InputError(f"MicroPython cannot compile the firmware's {path}: {cause}")
        return output_file.read_bytes()
