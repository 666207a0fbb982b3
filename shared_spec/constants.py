"""Quantities and codes that both sides of the link use."""

SAMPLE_RATE_HZ = 500
BLOCK_SAMPLES = 125  # the unit of acquisition and of raw frames: a quarter of a second
RATE_PERIOD_SAMPLES = 125  # four rates a second, as cardiotocographs give
CLOCK_PERIOD_SAMPLES = 1000  # between two readings of the ADC's clock
UTERUS_PERIOD_SAMPLES = 1000  # a contraction lasts many of these, and a day's fit in the log
# The uterus's band, and those below and above it. Her breathing usually stays under 0.34 Hz, and
# her pulse over 0.8 Hz.
UTERUS_BANDS_HZ = ((0.34, 0.8), (0.1, 0.28), (1.1, 4.0))
MIN_CHANNELS = 2
MAX_CHANNELS = 4
MAX_FETUSES = 2

# A heart's code is its place here.
HEART_NAMES = ("mother", "fetus1", "fetus2")
MOTHER = 0
FETUS1 = 1
FETUS2 = 2

# The first is the default.
CANCELLERS = ("pftab", "aicf")

# Why a rate is shown or withheld. A status's code is its place here.
RATE_STATUS_NAMES = ("ok", "starting", "no_signal", "coincident")
RATE_OK = 0
RATE_STARTING = 1  # too little signal so far; no rate
RATE_NO_SIGNAL = 2  # nothing trustworthy; no rate
RATE_COINCIDENT = 3  # as fast as another heart; a rate only if the two are told apart

# Why a heart has no rate. A reason's code is its place here; PROTOCOL.md says what each means.
REASON_NAMES = (
    "",
    "starting",
    "electrodes",
    "no_mother",
    "hum",
    "movement",
    "muscle",
    "no_fetus",
    "coincident",
    "unsure",
)

# The code of each of these is its place; PROTOCOL.md says what each means.
BATTERY_STATES = ("none", "good", "low", "empty", "external")
CARD_STATES = ("none", "missing", "starting", "recording", "slow", "full", "unformatted", "failed")
MARK_NAMES = (
    "movement",
    "event",
    "battery_low",
    "battery_empty",
    "card_missing",
    "card_recording",
    "card_slow",
    "card_full",
    "card_unformatted",
    "card_failed",
)

# Put on the board beside the firmware: a hash of its sources, which the board reports in hello.
FIRMWARE_ID_FILE = "firmware_id.txt"

BYTES_PER_SAMPLE = 3  # big-endian two's complement, as the ADC sends it
FULL_SCALE_COUNTS = 1 << 23
REFERENCE_UV = 2_400_000  # the ADC's internal reference: one count is this / gain / full scale

# What the board is doing, as hello names it.
STATE_IDLE = "idle"
STATE_LIVE = "live"
STATE_REPLAY = "replay"
STATE_TEST = "test"

# Where a run's samples come from. A source's code is its place here, and gives the board's state.
SOURCE_STATES = (STATE_LIVE, STATE_REPLAY, STATE_TEST)
SOURCE_ELECTRODES = 0
SOURCE_REPLAY = 1
SOURCE_TEST_SIGNAL = 2

# In a mask of detached electrodes, bit i is channel i's electrode and this is the shared one.
REFERENCE_ELECTRODE_BIT = 0x80
RIGHT_LEG_ELECTRODE_BIT = 0x40  # the body floats; every channel's bit is then set too

# What went wrong on the board. An error's code is its place here.
ERROR_NAMES = ("exception", "out_of_memory", "adc", "settings", "refused", "version", "battery")
ERROR_EXCEPTION = 0
ERROR_OUT_OF_MEMORY = 1
ERROR_ADC = 2
ERROR_SETTINGS = 3
ERROR_REFUSED = 4  # a command that is unknown, malformed or out of turn
ERROR_VERSION = 5
ERROR_BATTERY = 6
