# mypy: disable-error-code="import-not-found"
"""The board's file system: one folder of the WebAssembly build's, with a board's error numbers."""

import errno
import os

import vfs

# Emscripten numbers errors its own way, and mpremote goes by the number.
_BOARD_ERRNO = {20: errno.EEXIST, 28: errno.EINVAL, 31: errno.EISDIR, 44: errno.ENOENT}


class _Flash:
    def __init__(self, folder: str) -> None:
        self._files = vfs.VfsPosix(folder)

    def __getattr__(self, name: str) -> object:
        operation = getattr(self._files, name)

        def with_board_errno(*arguments: object) -> object:
            try:
                return operation(*arguments)
            except OSError as error:
                raise OSError(_BOARD_ERRNO.get(error.args[0], errno.EIO)) from None

        return with_board_errno


def mount(flash_folder: str, device_folder: str) -> None:
    """Make `flash_folder` the root. The emulator's own modules stay importable."""
    flash, device = _Flash(flash_folder), vfs.VfsPosix(device_folder)
    vfs.umount("/")
    vfs.mount(device, device_folder)
    vfs.mount(flash, "/")
    os.chdir("/")
