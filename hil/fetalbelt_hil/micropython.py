"""Runs a script on the real MicroPython and ulab, for tests of single firmware modules."""

from collections.abc import Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path

import shared_spec
from fetalbelt.device.firmware import firmware_files, python_files
from fetalbelt.errors import BoardError
from fetalbelt_hil.node_job import start_node_job


def run_script(
    source: str,
    files: Mapping[str, bytes] | None = None,
    *,
    firmware_dir: str | PathLike[str] | None = None,
) -> str:
    """Run `source` and return what it printed.

    The firmware and the models of the board's hardware can be imported, and `files` opened. This
    build collects garbage only while no Python runs. A long script can therefore define a
    generator function `main`: it is run to its end, with a chance to collect at each `yield`.

    Raises BoardError, with MicroPython's traceback, if the script raises.
    """
    spec = python_files(Path(shared_spec.__file__).parent, "shared_spec/")  # the host's part too
    flash = spec | firmware_files(firmware_dir) | dict(files or {})
    with closing(start_node_job("script", flash, source=source)) as child:
        printed = b"".join(iter(child.read, b"")).decode(errors="replace")
        exit_code, errors = child.wait()
    if exit_code:
        raise BoardError(f"{printed[-2000:]}{errors}")
    return printed
