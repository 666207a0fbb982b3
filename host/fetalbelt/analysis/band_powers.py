"""The power in each second of the leads, in the uterus's band and in those beside it."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from fetalbelt.errors import InputError
from shared_spec.constants import UTERUS_BANDS_HZ

_ORDER = 4
_FADE_IN_S = 3.0  # a first sample on a QRS would be a step, and make the filters ring
_LEAST_RATE_HZ = 10.0


class Bands(NamedTuple):
    uterine: np.ndarray
    below: np.ndarray  # her breathing, and slow movements
    above: np.ndarray  # her heart, and anything abrupt


EDGES_HZ = Bands(*np.array(UTERUS_BANDS_HZ))


class BandPowers:
    """Filters blocks as they come, and so serves the monitor as well as a whole recording."""

    def __init__(self, channel_count: int, rate_hz: float) -> None:
        if not _LEAST_RATE_HZ <= rate_hz < np.inf:
            raise InputError(
                f"Uterine activity needs {_LEAST_RATE_HZ:g} samples a second, not {rate_hz:g}."
            )
        self.first_s = 0
        self._began_s = np.inf
        self._rate_hz = rate_hz
        self._filters = [
            signal.butter(_ORDER, edges, "bandpass", fs=rate_hz, output="sos") for edges in EDGES_HZ
        ]
        self._states = np.zeros((len(EDGES_HZ), _ORDER, 2, channel_count))
        self._last_uv = np.full(channel_count, np.nan)
        self._joined_uv = np.zeros(channel_count)
        # For each second and lead: each band's sum of squares, then the count of samples.
        self._sums = np.zeros((0, len(EDGES_HZ) + 1, channel_count))

    def add(self, start_s: float, block_uv: np.ndarray) -> None:
        """Take (samples, channels), with NaN where a lead is missing."""
        times_s = start_s + np.arange(len(block_uv)) / self._rate_hz
        self._began_s = min(self._began_s, start_s)
        is_there = np.isfinite(block_uv)
        block_uv = np.where(is_there, block_uv, np.nan)
        # Summing the steps leaves out a lead's offset, and the new one that it has after a gap.
        steps_uv = np.nan_to_num(np.diff(block_uv, axis=0, prepend=self._last_uv[None]))
        steps_uv *= np.minimum(1, (times_s - self._began_s) / _FADE_IN_S)[:, None]
        joined_uv = self._joined_uv + steps_uv.cumsum(axis=0)
        self._last_uv, self._joined_uv = block_uv[-1], joined_uv[-1]
        squares = []
        for sections, state in zip(self._filters, self._states, strict=True):
            passed_uv, state[:] = signal.sosfilt(sections, joined_uv, axis=0, zi=state)
            squares.append(passed_uv**2 * is_there)
        rows, firsts = np.unique((times_s - self.first_s).clip(0).astype(int), return_index=True)
        if (lacking := rows[-1] + 1 - len(self._sums)) > 0:
            self._sums = np.pad(self._sums, ((0, lacking), (0, 0), (0, 0)))
        self._sums[rows] += np.add.reduceat(np.stack([*squares, is_there], axis=1), firsts)

    def forget_before(self, time_s: int) -> None:
        if time_s > self.first_s:
            self._sums, self.first_s = self._sums[time_s - self.first_s :], time_s

    def powers_uv2(self) -> Bands:
        """Each is (seconds from `first_s`, channels); NaN where half of a second is missing."""
        *sums, counts = self._sums.swapaxes(0, 1)
        return Bands(*(sums / np.where(counts > self._rate_hz / 2, counts, np.nan)))
