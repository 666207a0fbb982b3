"""The emulated Pico 2: the image that users flash, on an RP2350 with an ADS1294 on its pins.

The chip is the npm package rp2350js. `node/pico/` adds a flash chip, USB, the ADC's pins, a faster
path for common instructions, and corrections. Most instructions take 1 cycle, a load or a store 2,
a taken branch 2 to 4, a float division 14, and entering an interrupt 12. The time in which the
core sleeps or waits for the flash is skipped.
"""

from fetalbelt_hil.pico.board import EmulatedPico, PicoStatus

__all__ = ["EmulatedPico", "PicoStatus"]
