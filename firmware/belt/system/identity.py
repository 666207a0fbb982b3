"""What this board is, for the hello message."""

import sys

import ulab

from shared_spec.constants import SAMPLE_RATE_HZ

FIRMWARE_VERSION = "0.2.0"


def board_facts() -> dict:
    return {
        "firmware_version": FIRMWARE_VERSION,
        "micropython": ".".join(str(part) for part in sys.implementation.version[:3]),
        "ulab": ulab.__version__,
        "platform": sys.platform,
        "float_bits": 32 if 1 + 2.0**-30 == 1 else 64,
        "sample_rate_hz": SAMPLE_RATE_HZ,
    }
