"""A notch for one line of hum, no wider than that line needs."""

import math

from ulab import numpy as np

from belt.signal.core.kernels import run_sections
from belt.signal.core.timeline import WORK_RATE_HZ

SIDEBAND_SHARE = 0.15  # hum is no pure tone: it swells with her breath and wanders with the grid
SIDEBAND_HZ = 0.3  # from the line: the rate of breathing
LEFT_UV = 2.0  # of the sidebands; the whitening removes so much, and a wider notch costs beats
# Near Bessel's, which ring less than Butterworth's. With three poles, a hum 8 times as strong
# needs twice the width.
POLE_ANGLES_RAD = (0.0, 0.7, -0.7)


class Notch:
    """It starts as if the hum in `leads` had always been there. From rest it would ring."""

    def __init__(self, hz: float, amplitude_uv: float, leads: np.ndarray) -> None:
        self.hz = hz
        self.amplitude_uv = amplitude_uv
        count = len(POLE_ANGLES_RAD)
        angle = 2 * math.pi * hz / WORK_RATE_HZ
        excess = max(1.0, amplitude_uv * SIDEBAND_SHARE / LEFT_UV)
        half_width = 2 * math.pi * SIDEBAND_HZ / WORK_RATE_HZ * excess ** (1 / count)
        self._sections = np.array([_section(angle, half_width, one) for one in POLE_ANGLES_RAD])
        # Steady hum ends in the first section. Give that the state that leaves the least.
        rings, from_rest = np.zeros((len(leads), 2)), leads.copy()
        self._states = np.zeros((leads.shape[1], 2 * count))
        run_sections(rings, self._sections, np.eye(2 * count)[:2])
        run_sections(from_rest, self._sections, self._states.copy())
        inverse = np.linalg.inv(np.dot(rings.T, rings))
        self._states[:, :2] = -np.dot(np.dot(from_rest.T, rings), inverse)

    def filter(self, leads: np.ndarray) -> None:
        run_sections(leads, self._sections, self._states)


def _section(angle: float, half_width: float, pole_angle: float) -> tuple:
    """Zeros on the line, and poles `half_width` from them. Angles are radians a sample."""
    radius = math.exp(-half_width * math.cos(pole_angle))
    feedback = -2 * radius * math.cos(angle + half_width * math.sin(pole_angle))
    return radius, -2 * radius * math.cos(angle), radius, 1.0, feedback, radius * radius
