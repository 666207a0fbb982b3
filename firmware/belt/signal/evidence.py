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
    amplitude = np.maximum((match + stiffness) / (energy + stiffness), LEAST_AMPLITUDE)
    explained = amplitude * (match * 2.0 - amplitude * energy)
    seen = seen + NOISE_PRIOR * noise_power
    left = np.maximum(seen - explained, NOISE_PRIOR * noise_power)
    fit = np.log(seen / left) * (freedom * (values + NOISE_PRIOR) / 2)
    amplitude -= 1.0
    return fit - amplitude * amplitude * (0.5 / AMPLITUDE_SPREAD**2)
