"""The time axis that all stages share.

Stages work at half the ADC's rate, one step of a second at a time, on a history of fixed length.
A *position* is a place in that history, so it moves back by STEP at every step. Positions stay
small, and single precision holds them to a microsecond however long the belt has run.

    0   WINDOW_START                       FINAL          SETTLED   NOW
    |   |  segment | segment | ... | segment | segment | segment |     |
"""

from shared_spec.constants import SAMPLE_RATE_HZ

DECIMATION = 2  # a fetal QRS has next to nothing above 100 Hz
WORK_RATE_HZ = SAMPLE_RATE_HZ // DECIMATION


def samples(seconds: float) -> int:
    """A duration at the working rate."""
    return round(seconds * WORK_RATE_HZ)


STEP = samples(1.0)
WINDOW_SEGMENTS = 10  # how far back a search for the fetus looks, in steps
OPEN_SEGMENTS = 2  # beats this recent can still change: later ones vouch for them
NOW = (WINDOW_SEGMENTS + 1) * STEP
SETTLED = NOW - samples(0.44)  # no maternal beat still to be found can reach back past here
FINAL = SETTLED - OPEN_SEGMENTS * STEP
WINDOW_START = SETTLED - WINDOW_SEGMENTS * STEP
HISTORY = NOW + samples(0.4)  # a maternal T wave is subtracted before it arrives
