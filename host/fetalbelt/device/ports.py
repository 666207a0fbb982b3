"""Finds and opens serial ports, and says what to do when that fails."""

import errno

import serial
from serial.tools import list_ports

from fetalbelt.errors import InputError

BAUD_RATE = 115_200  # USB ignores it, except that 1200 starts the bootloader
_RASPBERRY_PI_VENDOR = 0x2E8A
_MICROPYTHON_PRODUCT = 0x0005


def micropython_ports() -> list[str]:
    return sorted(
        port.device
        for port in list_ports.comports()
        if (port.vid, port.pid) == (_RASPBERRY_PI_VENDOR, _MICROPYTHON_PRODUCT)
    )


def find_port() -> str:
    """The port of the one Pico that is plugged in and runs MicroPython."""
    ports = micropython_ports()
    if len(ports) > 1:
        raise InputError(f"Several boards are plugged in: {', '.join(ports)}. Choose with --port.")
    if not ports:
        raise InputError(
            "No Pico with MicroPython is plugged in. Check that the cable carries data, or name a "
            "port with --port. A new Pico needs `fetalbelt flash --uf2 FILE` first. With no "
            "hardware, `fetalbelt emulate` starts a board."
        )
    return ports[0]


def open_port(port: str, read_timeout_s: float, write_timeout_s: float) -> serial.Serial:
    try:
        return serial.serial_for_url(
            port, BAUD_RATE, timeout=read_timeout_s, write_timeout=write_timeout_s, exclusive=True
        )
    except (OSError, ValueError) as error:
        raise InputError(_explain(port, error)) from None


def _explain(port: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    # pyserial on Windows gives only a text, and there "access denied" means busy.
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        others = ", ".join(micropython_ports()) or "none"
        return f"There is no port {port}. Plug the board in. Boards found: {others}."
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"{port} is busy. Close what uses it: another fetalbelt, mpremote, Thonny or such."
    if number in (errno.EACCES, errno.EPERM):
        return (
            f"You may not open {port}. Join the group that owns it, as with "
            "`sudo usermod -aG dialout $USER`, and log in again."
        )
    return f"{port} cannot be opened as a serial port ({error}). Check the name given to --port."
