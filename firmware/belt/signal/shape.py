"""What a QRS template says about itself: where its R peak is, and how sharp it is."""

import math

from ulab import numpy as np
from ulab import scipy

from belt.signal import arrays
from belt.signal.filters import HIGH_PASS_HZ, high_pass
from belt.signal.timeline import WORK_RATE_HZ, samples

_HIGH_PASS = (high_pass(HIGH_PASS_HZ, WORK_RATE_HZ),)
PREFERENCE_SPAN = samples(0.08)  # of two like lobes the earlier is the R wave, the later the S
PEAK_POWER = 4  # how hard the soft maximum is


def r_peak(template: np.ndarray) -> float:
    """The column of the R peak: a soft maximum of the energy, so it never jumps between lobes."""
    energy = np.zeros(template.shape[1])
    for lead in template:
        # The high-pass once more, backwards, takes back the undershoot that it adds to a QRS.
        energy += scipy.signal.sosfilt(_HIGH_PASS, lead[::-1])[::-1] ** 2
    energy *= np.exp(np.linspace(0, -len(energy) / PREFERENCE_SPAN, len(energy)))
    weights = (energy / (np.max(energy) + arrays.TINY)) ** PEAK_POWER
    columns = np.linspace(0, len(weights) - 1, len(weights))
    return np.dot(weights, columns) / (np.sum(weights) + arrays.TINY)


def sharpness_hz(template: np.ndarray) -> float:
    """Root mean square frequency: near 17 Hz for an adult QRS, near 30 Hz for a fetal one."""
    slope = template[:, 1:] - template[:, :-1]
    ratio = arrays.inner(slope, slope) / (arrays.inner(template, template) + arrays.TINY)
    return math.sqrt(ratio) * WORK_RATE_HZ / (2 * math.pi)


def likeness(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of two templates."""
    energies = arrays.inner(first, first) * arrays.inner(second, second)
    return arrays.inner(first, second) / math.sqrt(energies + arrays.TINY)
