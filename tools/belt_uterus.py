"""Runs the firmware's band powers on samples, without the rest of the belt."""

import numpy as np

from fetalbelt.analysis._belt_powers import belt_powers_uv2
from fetalbelt.analysis.band_powers import Bands
from fetalbelt.replay import REPLAY_MICROVOLTS_PER_COUNT
from fetalbelt_hil.micropython import run_script
from shared_spec.constants import SAMPLE_RATE_HZ, UTERUS_PERIOD_SAMPLES

_SCRIPT = """
from ulab import numpy as np, utils
from belt.signal.uterus import BandPowers

def main():
    powers = BandPowers({channels}, {microvolts_per_count})
    with open("counts", "rb") as file:
        for mask in {masks}:
            counts = utils.from_int32_buffer(file.read(500 * {channels}))
            if levels := powers.add(counts.reshape((125, {channels})), mask):
                print(levels.hex())
                yield
"""


def belt_levels(samples_uv: np.ndarray) -> list[bytes]:
    """Those of each Uterus message, for (samples, channels) with NaN where a lead is off."""
    channels = samples_uv.shape[1]
    blocks = samples_uv[: len(samples_uv) // 125 * 125].reshape(-1, 125, channels)
    masks = np.isnan(blocks).any(axis=1) @ (1 << np.arange(channels))
    counts = np.round(np.nan_to_num(blocks) / REPLAY_MICROVOLTS_PER_COUNT).astype("<i4")
    script = _SCRIPT.format(
        channels=channels,
        microvolts_per_count=REPLAY_MICROVOLTS_PER_COUNT,
        masks=masks.astype(np.uint8).tobytes(),
    )
    return list(map(bytes.fromhex, run_script(script, {"counts": counts.tobytes()}).split()))


def belt_powers(samples_uv: np.ndarray) -> Bands:
    period_s = UTERUS_PERIOD_SAMPLES / SAMPLE_RATE_HZ
    periods = ((period_s * at, one) for at, one in enumerate(belt_levels(samples_uv)))
    return belt_powers_uv2(periods, len(samples_uv) / SAMPLE_RATE_HZ)
