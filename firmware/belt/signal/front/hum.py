"""Finds mains hum wherever the ADC's clock has put it, and notches it while it lasts."""

# Hum is a few narrow lines. Each is found for itself, in what the stronger ones' notches leave. So
# nothing here knows of 50 or 60 Hz, of harmonics, or of where the sampling has folded them. With no
# line, nothing is filtered.

import math

from ulab import numpy as np

from belt.signal.core.kernels import run_sections
from belt.signal.core.timeline import WORK_RATE_HZ, samples
from belt.signal.front import lines
from belt.signal.front.filters import HIGH_PASS_HZ

MOST_LINES = 3  # the low-pass leaves the fundamental, its second harmonic, and room for a stray
LEAST_LINE_UV = 0.5  # under the amplifier's noise
MOST_DETUNING_HZ = 0.15  # further off, more of the line itself gets through than of its sidebands
SWITCH_RATIO = 1.5  # a breath changes a line by less, so a load has been switched
SWITCH_FLOOR_UV = 10.0  # noise can change it by this much
ONSET_DECAY_S = 1 / (math.sqrt(2) * math.pi * HIGH_PASS_HZ)  # the high-pass's time constant
HARMLESS_ONSET_UV = 10.0  # no more than a fetal QRS
SIDEBAND_SHARE = 0.15  # hum is no pure tone: it swells with her breath and wanders with the grid
SIDEBAND_HZ = 0.3  # from the line: the rate of breathing
LEFT_UV = 2.0  # of the sidebands; the whitening removes so much, and a wider notch costs beats
# Near Bessel's, which ring less than Butterworth's. With three poles, a hum 8 times as strong
# needs twice the width.
POLE_ANGLES_RAD = (0.0, 0.7, -0.7)


class HumCanceller:
    def __init__(self) -> None:
        self._lines = [_Line() for _ in range(MOST_LINES)]  # the strongest first
        self._steps = 0

    def cancel(self, leads: np.ndarray, length: int) -> list[float]:
        """Filter a step in place, of which `length` samples are signal. Returns the lines' Hz."""
        is_first = not self._steps
        self._steps += 1
        turn = 1 + self._steps % (MOST_LINES - 1)  # a spectrum is dear: weaker lines take turns
        notched_hz: list[float] = []
        steady = leads
        for rank, line in enumerate(self._lines):
            if rank > len(notched_hz):
                line.drop()  # a stronger one is gone, and leaves its place to this one
            elif length == len(leads) and (is_first or rank in (0, turn)):
                hz, amplitude_uv = line.find(lines.spectra(leads), notched_hz)
                if is_first and not rank:
                    steady = _without_onset(leads, amplitude_uv)
                line.fit(hz, amplitude_uv, steady, is_first)
            if line.notch:
                line.notch.filter(steady)
                notched_hz.append(line.notch.hz)
        return notched_hz

    def amplitude_uv(self) -> float:
        """Of the strongest line."""
        notch = self._lines[0].notch
        return notch.amplitude_uv if notch else 0.0


class _Line:
    """The strongest line in the signal that it is given, and its notch."""

    def __init__(self) -> None:
        self.notch: Notch | None = None
        self._spectrum = lines.MeanSpectrum()
        self._was_switched = False  # in the last step, which its notch therefore fits badly

    def drop(self) -> None:
        self.notch = None
        self._spectrum.forget()

    def find(self, powers: np.ndarray, notched_hz: list[float]) -> tuple[float, float]:
        """Its frequency and its amplitude in these spectra, or zeros."""
        held_hz = self.notch.hz if self.notch else 0.0
        if self.notch:
            sizes_uv = sorted((lines.amplitude_uv(powers, held_hz), self.notch.amplitude_uv))
            if sizes_uv[1] > sizes_uv[0] * SWITCH_RATIO + SWITCH_FLOOR_UV:
                self.drop()
        self._spectrum.add(powers)
        hz = self._spectrum.strongest_line_hz(held_hz, notched_hz)
        return hz, lines.amplitude_uv(powers, hz) if hz else 0.0

    def fit(self, hz: float, amplitude_uv: float, leads: np.ndarray, is_first: bool) -> None:
        """Make a new notch, if the old one no longer fits."""
        notch = self.notch
        is_switched = not notch and not is_first and amplitude_uv > SWITCH_FLOOR_UV
        if amplitude_uv < LEAST_LINE_UV:
            self.notch = None
        elif not notch or self._was_switched or abs(hz - notch.hz) > MOST_DETUNING_HZ:
            self.notch = Notch(hz, amplitude_uv, leads)
        if is_switched:
            self._spectrum.forget()
        self._was_switched = is_switched


class Notch:
    """For one line, and no wider than that line needs.

    It starts as if the hum in `leads` had always been there. From rest it would ring.
    """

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


def _without_onset(leads: np.ndarray, hum_uv: float) -> np.ndarray:
    """To the filters a run begins with a step as tall as the hum. Clears that; returns the rest."""
    length = samples(ONSET_DECAY_S * math.log(max(1.0, hum_uv / HARMLESS_ONSET_UV)))
    if length:
        leads[:length] = 0.0
    return leads[length:]
