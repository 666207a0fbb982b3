"""How much a stretch of whitened signal says for or against a beat of known shape."""

from ulab import numpy as np

AMPLITUDE_SPREAD = 0.25  # breathing and contractions change a beat's size
LEAST_AMPLITUDE = 0.5
NOISE_PRIOR = 10.0  # the expected noise level counts as this many values seen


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
    prior = NOISE_PRIOR * noise_power
    amplitude = match + stiffness
    amplitude /= energy + stiffness
    amplitude = np.maximum(amplitude, LEAST_AMPLITUDE)
    left = amplitude * energy
    left -= match
    left -= match
    left *= amplitude
    left += seen
    left = np.maximum(left, 0.0)
    left += prior
    left /= seen + prior
    odds = np.log(left, out=left)
    odds *= -freedom * (values + NOISE_PRIOR) / 2
    amplitude -= 1.0
    amplitude *= amplitude
    amplitude *= 0.5 / AMPLITUDE_SPREAD**2
    odds -= amplitude
    return odds
