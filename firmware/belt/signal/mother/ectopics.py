"""Her ectopic beats. They do not fit her template, and are not cancelled."""

# One shows as a large wave in the pause that it leaves. Unlike a fetal QRS it is blunter than her
# own, and unlike movement it stands alone in a quiet signal.

import math

from ulab import numpy as np

from belt.signal.core import arrays, shape
from belt.signal.core.beats import NAT, Beats
from belt.signal.core.history import History
from belt.signal.core.kernels import correlate, power
from belt.signal.core.timeline import SAMPLE_TICKS, STEP_TICKS
from belt.signal.mother.search import ADULT_HALF_TICKS, ADULT_QRS_SAMPLES, ADULT_REFRACTORY_TICKS

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from belt.signal.core.beats import Chain

ECTOPIC_ENERGY_SHARE = 0.15  # of her QRS's: its slow slopes lose much to the high-pass
ECTOPIC_BANDWIDTH_RATIO = 1.3  # to hers, at most. A fetus has about 1.8
# To the median energy around it. Jolts are blunt, and seldom reach 5. Muscle noise is steadier.
BLUNT_PROMINENCE_RATIO, SHARP_PROMINENCE_RATIO = 10.0, 3.0


def with_ectopics(
    history: History, template: np.ndarray, known: Beats, chain: "Chain", start: int, end: int
) -> "Chain":
    """The chain from `start` to `end`, which follows the `known` beats, with these added."""
    before, period = known.index(start), known.period()
    last, unheard = known.positions[before - 1] if before else 0, []
    beats: Chain = []
    for beat in chain + [(end, 0, 0, 0)]:
        if beat[1] < 0:
            unheard.append(beat)
            continue
        # If every other beat is ectopic, all her intervals are pauses, and longer than a second.
        is_pause = last and beat[0] - last > min(period * 6 // 5, STEP_TICKS)
        earliest = max(last, beat[0] - 3 * STEP_TICKS)  # which saves memory
        found = _ectopics(history, template, earliest, beat[0]) if is_pause else []
        beats += [(at, llr, llr, period) for at, llr in found] or unheard
        beats.append(beat)
        last, unheard = beat[0], []
    return beats[:-1]


def _ectopics(history: History, template: np.ndarray, earlier: int, later: int) -> list[tuple]:
    """The position and a rough LLR of each between two beats."""
    start = earlier + ADULT_REFRACTORY_TICKS
    length = (later - ADULT_REFRACTORY_TICKS - start) // SAMPLE_TICKS
    if length <= 0:
        return []
    pause = history.view(start - ADULT_HALF_TICKS, length + ADULT_QRS_SAMPLES)
    energy = _moving_energy(pause)
    top = int(np.argmax(energy))
    share = energy[top] / arrays.energy(template)
    if share < ECTOPIC_ENERGY_SHARE:
        return []
    # If her template is of a wide ectopic beat, her own are left. They are taller than any fetus.
    wave = pause[top : top + ADULT_QRS_SAMPLES]
    is_blunt = shape.bandwidth_hz(wave) < ECTOPIC_BANDWIDTH_RATIO * shape.bandwidth_hz(template)
    if not is_blunt and shape.height_uv(wave) < shape.TALLEST_UV:
        return []
    around = history.view(max(0, later - 2 * STEP_TICKS), 2 * STEP_TICKS // SAMPLE_TICKS)
    prominence = energy[top] / (np.median(_moving_energy(around)[::8]) + arrays.TINY)
    if prominence < (BLUNT_PROMINENCE_RATIO if is_blunt else SHARP_PROMINENCE_RATIO):
        return []
    # The high-pass delays its peak of energy past its R wave.
    at = start + int(np.argmax(energy >= energy[top] * 0.6)) * SAMPLE_TICKS
    beat = at, round(2 * NAT * math.log(min(prominence, 1e4)))
    return (
        _ectopics(history, template, earlier, at) + [beat] + _ectopics(history, template, at, later)
    )


def _moving_energy(signal: np.ndarray) -> np.ndarray:
    return arrays.flat(correlate(power(signal), np.ones(ADULT_QRS_SAMPLES)))
