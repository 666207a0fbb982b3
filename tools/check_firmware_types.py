"""Type-check the firmware against the Pico 2's MicroPython and ulab, in place of CPython.

python tools/check_firmware_types.py [FILE ...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MICROPYTHON = "1.26.0"
# They replace the standard library's stubs, so they are kept out of the virtual environment.
PACKAGES = (
    f"micropython-rp2-rpi-pico2-stubs=={MICROPYTHON}.post1",
    f"micropython-stdlib-stubs=={MICROPYTHON}.post3",
)
CACHE = ROOT / ".mypy_cache" / f"pico2-{MICROPYTHON}"


def board_stubs() -> Path:
    folder = CACHE / "stubs"
    if not folder.is_dir():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            staged = Path(scratch, "stubs")
            install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(staged)]
            if subprocess.call([*install, *PACKAGES]):
                sys.exit("Error: pip could not get the board's stubs. Check the network and retry.")
            staged.rename(folder)
    return folder


def main(files: list[str]) -> int:
    stubs = board_stubs()
    search_path = (ROOT / "firmware", ROOT / "stubs", ROOT, stubs)
    options = {
        "config-file": ROOT / "stubs" / "mypy.ini",
        "custom-typeshed-dir": stubs,
        "cache-dir": CACHE,
        "exclude": "firmware/hardware/",  # which runs on a computer
    }
    return subprocess.call(
        [sys.executable, "-m", "mypy", *(f"--{name}={value}" for name, value in options.items())]
        + (files or [str(ROOT / "firmware"), str(ROOT / "shared_spec")]),
        env=os.environ | {"MYPYPATH": os.pathsep.join(map(str, search_path))},
    )


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
