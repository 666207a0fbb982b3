"""Times the firmware's sampling on a Cortex-M image, which has no ADC."""

import io
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

from machine import Pin
from micropython import heap_lock, heap_unlock

from belt.adc import acquisition as module
from belt.adc.ads129x import FRAME_BYTES, ADS129x
from belt.config import default_settings


def ticks(samples: int) -> tuple:
    """The time in the interrupt's handler, and in making blocks of what it has read."""
    acquisition, adc = module.Acquisition(), ADS129x(default_settings())
    acquisition.start(adc, 4)
    interrupts = _ticks_of(Pin.handler, samples) - _ticks_of(id, samples)
    # Blocks need frames with a sound status word, each stamped a period after the last.
    acquisition.start(adc, 4)
    acquisition._read_frame = io.BytesIO(b"\xc0" * (2 * FRAME_BYTES * samples)).readinto
    module.ticks_us = iter(range(0, 1 << 29, module.NOMINAL_PERIOD_US)).__next__
    for _ in range(2):  # the first time, the ADC's clock is measured
        _ticks_of(Pin.handler, samples)
        began = ticks_us()
        while acquisition.next_block():
            acquisition.measure_clock()
    return interrupts, ticks_diff(ticks_us(), began)


def _ticks_of(handler: object, calls: int) -> int:
    began = ticks_us()
    heap_lock()  # as in a hard interrupt
    for _ in range(calls):
        handler(None)  # type: ignore[operator]
    heap_unlock()
    return ticks_diff(ticks_us(), began)
