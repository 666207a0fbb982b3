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

# Each of these parts may be left off the belt. Delete its lines to free its pins.
CARD_SCK_PIN = 10  # a microSD card, on the other SPI bus
CARD_MOSI_PIN = 11
CARD_MISO_PIN = 12
CARD_CS_PIN = 13
CALENDAR_SDA_PIN = 4  # a DS3231
CALENDAR_SCL_PIN = 5
BUTTON_PIN = 15  # to ground
BATTERY_PIN = 29  # one lithium cell on VSYS. With any other battery, delete this line.

GOAL_MINUTES = 60  # with a fetal rate since power-up; the LED then says that it is enough

CHANNELS = 4  # 2 to 4 abdominal electrodes, on the ADC's first inputs
GAIN = 6  # 1, 2, 3, 4, 6, 8 or 12. At 6 an electrode offset of 325 mV still fits.
CANCELLER = "pftab"  # or "aicf"
FETUSES = 1  # or 2

# The belt keeps beats and rates in its flash, and then holds health data. To switch that off:
# LOG = False

# The processor runs at 96 MHz to save the battery. If `fetalbelt doctor` finds the load too high:
# CPU_MHZ = 150  # 54, 60, 72, 84, 96, 120 or 150. Twins need 72, and 84 with a card.
