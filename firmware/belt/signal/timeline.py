"""The time axis that all stages share.

Stages work at half the ADC's rate, one step of a second at a time, on a history of fixed length.
A *position* is a place in that history, so it moves back by STEP at every step. Positions stay
small, and single precision holds them to a few microseconds however long the belt has run.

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
SEGMENT = samples(0.5)  # muscle noise comes and goes about this fast
WINDOW = 9 * STEP  # how far back a search for the fetus looks
NOW = WINDOW + STEP
SETTLED = NOW - samples(0.46)  # no maternal beat still to be found can reach back past here
FINAL = SETTLED - 2 * STEP  # later beats can still change: those after them vouch for them
WINDOW_START = SETTLED - WINDOW
HISTORY = NOW + samples(0.4)  # a maternal T wave is subtracted before it arrives
