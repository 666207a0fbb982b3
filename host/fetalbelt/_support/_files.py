"""Finds a folder for results, and writes files so that a crash never leaves half of one."""

import os
from itertools import count
from pathlib import Path
from typing import IO


def free_folder(stem: str) -> Path:
    """For results that were given no place."""
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(folder for name in names if not (folder := Path("out", name)).exists())


def replace_file(path: Path, text: str, survives_power_cut: bool = False) -> None:
    """`survives_power_cut` waits for the disk, which only what cannot be made again is worth."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(text.encode(errors="replace"))
            if survives_power_cut:
                sync(file)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    # Elsewhere a folder cannot be opened, or need not be synced.
    if survives_power_cut and os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def sync(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())
