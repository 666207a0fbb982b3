"""Writes to the RP2350's USB serial port without ever waiting for it.

A pulled cable, or a laptop that sleeps, suspends the bus. MicroPython's poll then always says
"writable", and a write to the full FIFO spins: for ever in 1.26.0, and for 0.5 s in later versions.
So nothing is written unless the host's frames still come, and the FIFO is sure to have the room.
"""

import select

import machine
from micropython import const

from belt.system.clock import ticks_diff, ticks_us
from belt.wire.polling import Readiness

_FRAME_NUMBER_ADDRESS = const(0x50110048)  # SOF_RD, from the Pico SDK's addressmap.h and usb.h
_FRAME_NUMBER_MASK = const(0x7FF)
_FRAME_US = const(1000)
_SUSPECT_US = const(2500)  # a bus is suspended after 3 ms without a frame
# Poll promises one byte of room. The FIFO is emptied a packet at a time, so if it is also filled
# with whole packets, that is a packet of room. Hosts skip what lies between frames.
PACKET_BYTES = const(64)


class UsbWriter:
    def __init__(self, stream: object) -> None:
        self._write = stream.write  # type: ignore[attr-defined]
        self._has_room = Readiness(stream, select.POLLOUT)
        self._checked_us = ticks_us()
        self._frame_number = machine.mem32[_FRAME_NUMBER_ADDRESS]
        self._silent_us = _SUSPECT_US

    def write(self, data: "bytes | memoryview") -> int:
        """How many bytes went. `data` must end with a frame, or be whole packets."""
        count, length = 0, len(data)
        # In this order: a bus that is active now was not suspended when poll answered.
        while count < length and self._has_room() and self._is_bus_active():
            if length - count >= PACKET_BYTES:
                count += self._write(data, count, PACKET_BYTES) or 0
            else:
                count += self._write(_padded(data[count:])) or 0
        return min(count, length)

    def _is_bus_active(self) -> bool:
        if 0 <= ticks_diff(ticks_us(), self._checked_us) < _SUSPECT_US - self._silent_us:
            return True  # even if no frame has come since the last check
        return self._check_frames()

    def _check_frames(self) -> bool:
        now_us, number = ticks_us(), machine.mem32[_FRAME_NUMBER_ADDRESS]
        elapsed_us = abs(ticks_diff(now_us, self._checked_us))
        frames = (number - self._frame_number) & _FRAME_NUMBER_MASK
        # At worst, the first of those frames came just after the last check.
        silent_us = (
            elapsed_us - (frames - 1) * _FRAME_US if frames else self._silent_us + elapsed_us
        )
        self._checked_us, self._frame_number = now_us, number
        self._silent_us = max(0, min(silent_us, _SUSPECT_US))
        return silent_us < _SUSPECT_US


def _padded(end: "bytes | memoryview") -> bytes:
    return bytes(end) + b"\n" * (PACKET_BYTES - len(end))
