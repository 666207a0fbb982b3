"""The belt's settings. `fetalbelt flash` keeps the copy that is on the board.

To change them: mpremote edit settings.py + reset
"""

# GPIO numbers. The first four must belong to the SPI bus.
SPI_BUS = 0
SCK_PIN = 18
MOSI_PIN = 19
MISO_PIN = 16
CS_PIN = 17
DRDY_PIN = 20
RESET_PIN = 21
LED_PIN = "LED"

CHANNELS = 4  # 2 to 4 abdominal electrodes, on the ADC's first inputs
GAIN = 6  # 1, 2, 3, 4, 6, 8 or 12. At 6 an electrode offset of 325 mV still fits.
CANCELLER = "pftab"  # or "aicf"
FETUSES = 1  # or 2

# The belt keeps beats and rates in its flash, and then holds health data. To switch that off:
# LOG = False

# The processor runs at 96 MHz to save the battery. If `fetalbelt doctor` finds the load too high:
# CPU_MHZ = 150  # 54, 60, 72, 84, 96, 120 or 150
