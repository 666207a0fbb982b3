"""A user's Cortex-M4F image of MicroPython and ulab under QEMU, driven through its raw prompt."""

import shutil
import sys
import tempfile
import threading
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from mpremote.romfs import VfsRomWriter

from fetalbelt.errors import BoardError, InputError
from fetalbelt_hil.child import Child

INSTRUCTIONS_PER_TICK = 1000  # with -icount shift=0 an instruction takes 1 ns, and a tick is 1 µs
_QEMU = "qemu-system-arm"
_MACHINE = "mps2-an386"
_FILES_ADDRESS = 0x21000000  # the machine's PSRAM, which the image leaves alone
_BOOT_TIMEOUT_S = 20
_ELF_ARM = (b"\x7fELF", b"\x28\x00")  # the signature, and e_machine at byte 18
_PROMPT = b">>> "
_ENTER_RAW, _END = b"\x01", b"\x04"
_MOUNT = """\
import gc, sys, uctypes, vfs
gc.threshold({collect_every})
vfs.mount(vfs.VfsRom(uctypes.bytearray_at({address}, {size})), "/")
sys.path[:] = ["", "/device"]
import ulab
"""


class Qemu:
    """`files` appear as a read-only file system that lies outside the heap, as flash does.

    With `collect_every_bytes`, garbage is collected that often from the very start.
    """

    def __init__(
        self, image: str | PathLike[str], files: Mapping[str, bytes], collect_every_bytes: int = -1
    ) -> None:
        _check_image(Path(image))
        self._unread = b""
        contents = _rom_file_system(files)
        with tempfile.TemporaryDirectory() as folder:
            rom = Path(folder, "files.romfs")
            rom.write_bytes(contents)
            self.child = Child(_command(Path(image).resolve(), rom))
            try:
                self._boot(image, collect_every_bytes, len(contents))
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        self.child.close()

    def run(self, source: str) -> str:
        """Run `source` and return what it printed. Raises BoardError with its traceback."""
        self.begin(source)
        return self.finish()

    def begin(self, source: str) -> None:
        self.child.write(source.encode() + _END)
        self.read_until(b"OK")

    def finish(self) -> str:
        printed, traceback = self.read_until(_END), self.read_until(_END + b">")
        if traceback:
            raise BoardError(traceback.decode(errors="replace").strip())
        return printed.decode(errors="replace")

    def read_until(self, mark: bytes) -> bytes:
        while mark not in self._unread:
            data = self.child.read()
            if not data:
                raise BoardError(f"QEMU has ended. {self.child.wait()[1][-500:]}".strip())
            self._unread += data
        before, _, self._unread = self._unread.partition(mark)
        return before

    def _boot(self, image: str | PathLike[str], collect_every_bytes: int, size: int) -> None:
        timer = threading.Timer(_BOOT_TIMEOUT_S, self.child.stop)
        timer.start()
        try:
            self.read_until(_PROMPT)
            self.child.write(_ENTER_RAW)
            self.read_until(b"exit\r\n>")
            self.run(
                _MOUNT.format(collect_every=collect_every_bytes, address=_FILES_ADDRESS, size=size)
            )
        except BoardError as error:
            raise InputError(
                f"{image} does not start as MicroPython with ulab on {_MACHINE}. {error}"
            ) from None
        finally:
            timer.cancel()


def _check_image(image: Path) -> None:
    if not image.is_file():
        raise InputError(f"There is no image {image}.")
    with image.open("rb") as file:
        header = file.read(20)
    if (header[:4], header[18:]) != _ELF_ARM:
        raise InputError(f"{image} is no ELF file for ARM. docs/emulator.md says what is needed.")


def _command(image: Path, rom: Path) -> list[str | Path]:
    qemu = shutil.which(_QEMU)
    if not qemu:
        raise InputError(f"A Cortex-M image needs {_QEMU}. Install your system's QEMU package.")
    loader = f"loader,file={str(rom).replace(',', ',,')},addr={_FILES_ADDRESS:#x},force-raw=on"
    return [
        *(sys.executable, "-I", Path(__file__).with_name("keeper.py"), qemu),
        *("-machine", _MACHINE, "-display", "none", "-monitor", "none", "-semihosting"),
        *("-serial", "stdio", "-icount", "shift=0", "-device", loader, "-kernel", image),
    ]


def _rom_file_system(files: Mapping[str, bytes]) -> bytes:
    writer = VfsRomWriter()
    _write_folder(writer, {path: data for path, data in files.items() if path.isascii()})
    return bytes(writer.finalise())


def _write_folder(writer: VfsRomWriter, files: Mapping[str, bytes]) -> None:
    folders: dict[str, dict[str, bytes]] = {}
    for path, content in files.items():
        name, is_folder, rest = path.partition("/")
        if is_folder:
            folders.setdefault(name, {})[rest] = content
        else:
            writer.mkfile(name, content)
    for name, inner in folders.items():
        writer.opendir(name)
        _write_folder(writer, inner)
        writer.closedir()
