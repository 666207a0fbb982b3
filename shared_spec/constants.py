"""Quantities and codes that both sides of the link use."""

SAMPLE_RATE_HZ = 500
BLOCK_SAMPLES = 125  # the unit of acquisition and of raw frames: a quarter of a second
RATE_PERIOD_SAMPLES = 125  # four rates a second, as cardiotocographs give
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

# Put on the board beside the firmware: a hash of its sources, which the board reports in hello.
FIRMWARE_ID_FILE = "firmware_id.txt"
