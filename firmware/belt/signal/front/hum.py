"""Finds mains hum wherever the ADC's clock has put it, and notches it while it lasts."""

# Hum is a few narrow lines. Each is found for itself, in what the stronger ones' notches leave. So
# nothing here knows of 50 or 60 Hz, of harmonics, or of where the sampling has folded them. With no
# line, nothing is filtered.

import math

from ulab import numpy as np

from belt.signal.core.timeline import samples
from belt.signal.front import lines
from belt.signal.front.filters import HIGH_PASS_HZ
from belt.signal.front.notch import Notch

MOST_LINES = 3  # the low-pass leaves the fundamental, its second harmonic, and room for a stray
LEAST_LINE_UV = 0.5  # under the amplifier's noise
MOST_DETUNING_HZ = 0.15  # further off, more of the line itself gets through than of its sidebands
SWITCH_RATIO = 1.5  # a breath changes a line by less, so a load has been switched
SWITCH_FLOOR_UV = 10.0  # noise can change it by this much
ONSET_DECAY_S = 1 / (math.sqrt(2) * math.pi * HIGH_PASS_HZ)  # the high-pass's time constant
HARMLESS_ONSET_UV = 10.0  # no more than a fetal QRS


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
        steady, space = leads, lines.workspace()
        for rank, line in enumerate(self._lines):
            if rank > len(notched_hz):
                line.drop()  # a stronger one is gone, and leaves its place to this one
            elif length == len(leads) and (is_first or rank in (0, turn)):
                hz, amplitude_uv = line.find(lines.spectra(leads, space), notched_hz)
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


def _without_onset(leads: np.ndarray, hum_uv: float) -> np.ndarray:
    """To the filters a run begins with a step as tall as the hum. Clears that; returns the rest."""
    length = samples(ONSET_DECAY_S * math.log(max(1.0, hum_uv / HARMLESS_ONSET_UV)))
    if length:
        leads[:length] = 0.0
    return leads[length:]
