"""How much a stretch of whitened signal says for or against a beat of known shape."""

from ulab import numpy as np

from belt.signal.arrays import clamp
from belt.signal.timeline import WORK_RATE_HZ, samples

AMPLITUDE_SPREAD = 0.25  # breathing and contractions change a beat's size
LEAST_AMPLITUDE = 0.5
NOISE_PRIOR = 10.0  # the expected noise level counts as this many values seen
CLUTTER_RATE_HZ = 5.0
SIDE_LOBE_REACH = samples(0.04)
FAIR_CLUTTER = 1.5  # what the prices of beat prediction allow for
MOST_CLUTTER = 5.0


def log_odds(
    match: np.ndarray,
    seen: np.ndarray,
    energy: "np.ndarray | float",
    noise_power: float,
    values: int,
    freedom: float,
) -> np.ndarray:
    """Log likelihood ratios of a beat to none, when the noise's level just there is unknown.

    `match` is the signal's inner product with the shape, `seen` the signal's energy, and `energy`
    the shape's. Of the `values` that they are sums of, a share `freedom` is independent.

    It compares the energy seen with what is left once the beat is taken out. An artefact leaves
    much behind, so it says little either way.
    """
    stiffness = noise_power / AMPLITUDE_SPREAD**2
    amplitude = np.maximum((match + stiffness) / (energy + stiffness), LEAST_AMPLITUDE)
    explained = amplitude * (match * 2.0 - amplitude * energy)
    seen = seen + NOISE_PRIOR * noise_power
    left = np.maximum(seen - explained, NOISE_PRIOR * noise_power)
    fit = np.log(seen / left) * (freedom * (values + NOISE_PRIOR) / 2)
    amplitude -= 1.0
    return fit - amplitude * amplitude * (0.5 / AMPLITUDE_SPREAD**2)


def clutter(candidates: list[tuple[float, float]], length: float) -> float:
    """How far the log odds of these (position, log odds) candidates overstate the case.

    Muscle noise is made of spikes, and many of those match any template. No heart beats as often
    as CLUTTER_RATE_HZ, so the candidate of that rank is noise, and shows what noise can score.
    """
    peaks: list[float] = []
    last_position = 0.0
    for position, odds in candidates:
        if not peaks or position - last_position > SIDE_LOBE_REACH:
            peaks.append(odds)
        elif odds > peaks[-1]:
            peaks[-1] = odds
        else:
            continue
        last_position = position
    rank = round(CLUTTER_RATE_HZ * length / WORK_RATE_HZ)
    if rank >= len(peaks):
        return 0.0
    return clamp(sorted(peaks)[-1 - rank] - FAIR_CLUTTER, 0.0, MOST_CLUTTER)
