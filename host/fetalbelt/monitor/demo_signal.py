"""The synthetic labour of `monitor --demo`. It ends as it begins, so that it can loop."""

from dataclasses import replace

from fetalbelt.records import Record
from fetalbelt.synthetic import FETUS, TWIN, Noise, generate, labour

_DURATION_S = 720
# (time in s, bpm): accelerations between the contractions.
_RATE_BPM = (
    *((170, 138), (182, 160), (200, 163), (212, 138)),
    *((520, 138), (532, 159), (552, 158), (568, 138)),
    *((670, 138), (682, 162), (696, 160), (710, 138)),
)
_TWIN_RATE_BPM = ((130, 151), (142, 172), (160, 171), (176, 151))


def demo_record(fetuses: int = 1) -> Record:
    hearts = replace(FETUS, rate_bpm=_RATE_BPM), replace(TWIN, rate_bpm=_TWIN_RATE_BPM)
    noise = Noise(mains_uv=0.0)  # the hum is the emulated board's to add
    return generate(
        _DURATION_S, fetuses=hearts[:fetuses], noise=noise, contractions=labour(_DURATION_S)
    ).record
