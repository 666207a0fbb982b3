"""The files that make up the firmware, as they lie on a board."""

import hashlib
import re
from os import PathLike
from pathlib import Path

import shared_spec
from fetalbelt.errors import InputError
from shared_spec.constants import FIRMWARE_ID_FILE

MAIN_FILE = "main.py"
SETTINGS_FILE = "settings.py"
_ID_HEX_DIGITS = 16
_CIRCUIT_FOLDER = "hardware/"
_HOSTS_MODULE = "shared_spec/messages.py"
_IMPORTS_HOSTS_MODULE = re.compile(rb"shared_spec(\.|\s+import\s[\w\s,(]*)\bmessages\b")


def firmware_files(firmware_dir: str | PathLike[str] | None = None) -> dict[str, bytes]:
    """Each file's content by its path on the board; by default of this package's own firmware."""
    folder = _own_firmware_dir() if firmware_dir is None else Path(firmware_dir)
    if not (folder / MAIN_FILE).is_file():
        raise InputError(f"{folder} is no firmware folder: it has no {MAIN_FILE}.")
    files = python_files(Path(shared_spec.__file__).parent, "shared_spec/") | python_files(folder)
    files = {path: one for path, one in files.items() if not path.startswith(_CIRCUIT_FOLDER)}
    if not any(map(_IMPORTS_HOSTS_MODULE.search, files.values())):
        del files[_HOSTS_MODULE]
    digest = hashlib.sha256()
    for path in sorted(files.keys() - {SETTINGS_FILE}):
        digest.update(path.encode() + hashlib.sha256(files[path]).digest())
    files[FIRMWARE_ID_FILE] = digest.hexdigest()[:_ID_HEX_DIGITS].encode()
    return files


def python_files(folder: Path, prefix: str = "") -> dict[str, bytes]:
    """The Python sources under a folder, hidden ones left out."""
    paths = (path.relative_to(folder) for path in sorted(folder.rglob("*.py")))
    return {
        prefix + path.as_posix(): (folder / path).read_bytes()
        for path in paths
        if not any(part.startswith(".") for part in path.parts)
    }


def _own_firmware_dir() -> Path:
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_firmware"
    return in_wheel if in_wheel.is_dir() else package.parent.parent / "firmware"
