# mypy: disable-error-code="import-not-found"
"""Runs the firmware on a Cortex-M image under QEMU, and counts only its own instructions.

There, waiting for the UART is a busy loop. So this takes in a whole command first, hands it over
in a ring buffer, times the firmware's steps, and only then sends the answer on.
"""

import gc
import sys
import time

import no_hardware
import uctypes
from micropython import RingIO

_END_OF_ANSWER = b"\x06"
# Outside the heap, as a USB stack's buffers are: in the machine's PSRAM, past the files.
_BUFFERS_ADDRESS = 0x210F0000
_BUFFER_BYTES = 4096
_CHUNK_BYTES = 256

_machine = no_hardware.Machine()
_buffers = memoryview(uctypes.bytearray_at(_BUFFERS_ADDRESS, 3 * _BUFFER_BYTES))
_to_firmware = RingIO(_buffers[:_BUFFER_BYTES])
_from_firmware = RingIO(_buffers[_BUFFER_BYTES : 2 * _BUFFER_BYTES])
_chunk = _buffers[-_CHUNK_BYTES:]
_kept: dict = {}


def heap_bytes() -> int:
    return gc.mem_alloc() + gc.mem_free()  # type: ignore[attr-defined]


def live_bytes() -> int:
    gc.collect()
    return gc.mem_alloc() - len(_kept.get("ballast", b""))  # type: ignore[attr-defined]


def limit_heap(limit_bytes: int) -> None:
    if limit_bytes > heap_bytes():
        raise ValueError(f"the image's heap is only {heap_bytes()} bytes")
    if limit_bytes:
        gc.collect()
        _kept["ballast"] = bytearray(heap_bytes() - limit_bytes)


def high_water_bytes() -> int:
    """How far up the heap has ever been written. QEMU's memory starts as zeros."""
    start = id(sys.path)  # among the first objects made
    used = heap_bytes() - _CHUNK_BYTES
    while not any(uctypes.bytearray_at(start + used - _CHUNK_BYTES, _CHUNK_BYTES)):
        used -= _CHUNK_BYTES
    return used + _CHUNK_BYTES


def start() -> None:
    sys.modules["machine"], sys.modules["time"] = _machine, no_hardware.Time()
    no_hardware.load_code_into_heap()
    from belt.app import Belt

    _kept["belt"] = Belt(_to_firmware, _from_firmware)


def serve() -> None:
    """Take commands, each after four digits of length, until one is empty."""
    uart_in, uart_out = sys.stdin.buffer, sys.stdout.buffer
    while length := int(uart_in.read(4)):
        while length:
            part = _chunk[:length]
            length -= uart_in.readinto(part)  # type: ignore[union-attr]
            _to_firmware.write(part)
        try:
            outcome = str(_step_until_idle())
        except Exception as error:
            outcome = repr(error)
        uart_out.write(_END_OF_ANSWER + outcome.encode() + _END_OF_ANSWER)


def _step_until_idle() -> int:
    belt, busy_ticks = _kept["belt"], 0
    while True:
        _machine.is_idle = False
        began = time.ticks_us()  # type: ignore[attr-defined]
        belt.step()
        ticks = time.ticks_diff(time.ticks_us(), began)  # type: ignore[attr-defined]
        if _machine.is_idle and not _to_firmware.any():
            return busy_ticks
        # The port's clock reads a millisecond low when its timer reloads during the reading.
        busy_ticks += max(0, ticks)
        while count := _from_firmware.readinto(_chunk):
            sys.stdout.buffer.write(_chunk[:count])
