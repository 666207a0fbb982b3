"""The abdominal leads as they are shown, and what they say about each electrode."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from fetalbelt.monitor.notices import Notice
from shared_spec import messages
from shared_spec.constants import REFERENCE_ELECTRODE_BIT, SAMPLE_RATE_HZ

_BAND_HZ = (2.0, 100.0)  # for the eye only: a level trace in which the fetal QRS still shows
_MAINS_HZ = (50, 60)
_NOTCH_QUALITY = 20
_SECTIONS = np.vstack(
    [
        signal.butter(2, _BAND_HZ, "bandpass", fs=SAMPLE_RATE_HZ, output="sos"),
        *(np.concatenate(signal.iirnotch(hz, _NOTCH_QUALITY, SAMPLE_RATE_HZ)) for hz in _MAINS_HZ),
    ]
)
_SETTLED = signal.sosfilt_zi(_SECTIONS)[:, :, None]
_RMS_PER_MEDIAN_STEP = 1.4826 / np.sqrt(2)  # for white noise; a median passes over the QRS
_NOISE_SMOOTHING = 0.25  # the share of each new block
_REFERENCE = "reference"


class Electrode(NamedTuple):
    name: str
    contact: str  # good, settling, saturated, off or unknown
    noise_uv: float | None  # mains included; it falls as the contact improves


class Leads:
    """One run's leads."""

    def __init__(self, channel_count: int) -> None:
        self._channels = np.arange(channel_count)
        self._state = np.zeros((len(_SECTIONS), 2, channel_count))
        self._is_running = np.zeros(channel_count, dtype=bool)
        self._noise_uv = np.full(channel_count, np.nan)
        self._next_sample = -1

    @property
    def has_contact(self) -> bool:
        return self._next_sample < 0 or bool(self._is_running.any())

    def filtered(self, first_sample: int, block_uv: np.ndarray, unusable_mask: int) -> np.ndarray:
        """The next block for display, with NaN in the channels that the board leaves out."""
        restarts = ~self._is_running | (first_sample != self._next_sample)
        self._state = np.where(restarts, _SETTLED * block_uv[0], self._state)
        shown, self._state = signal.sosfilt(_SECTIONS, block_uv, axis=0, zi=self._state)
        self._is_running = unusable_mask >> self._channels & 1 == 0
        self._next_sample = first_sample + len(block_uv)
        steps_uv = np.abs(np.diff(block_uv, axis=0, prepend=block_uv[:1]))
        noise_uv = _RMS_PER_MEDIAN_STEP * np.median(steps_uv, axis=0)
        smoothed_uv = self._noise_uv + _NOISE_SMOOTHING * (noise_uv - self._noise_uv)
        self._noise_uv = np.where(restarts, noise_uv, smoothed_uv)
        return np.where(self._is_running, shown, np.nan)

    def electrodes(self, health: messages.Health | None) -> list[Electrode]:
        """Each channel's electrode, then the shared one. Without `health` nothing is known."""
        names = [*(str(channel + 1) for channel in self._channels), _REFERENCE]
        if health is None or self._next_sample < 0:
            return [Electrode(name, "unknown", None) for name in names]
        shared = "off" if health.detached_mask & REFERENCE_ELECTRODE_BIT else "good"
        return [
            *(self._electrode(name, channel, health) for channel, name in enumerate(names[:-1])),
            Electrode(_REFERENCE, shared, None),
        ]

    def _electrode(self, name: str, channel: int, health: messages.Health) -> Electrode:
        if health.detached_mask >> channel & 1:
            return Electrode(name, "off", None)
        if health.saturated_mask >> channel & 1:
            return Electrode(name, "saturated", None)
        if not self._is_running[channel]:
            is_unjudged = health.detached_mask & REFERENCE_ELECTRODE_BIT
            return Electrode(name, "unknown" if is_unjudged else "settling", None)
        return Electrode(name, "good", round(float(self._noise_uv[channel]), 1))


def electrode_notices(electrodes: list[Electrode]) -> list[Notice]:
    kinds = {"off": "detached", "saturated": "saturated"}
    return [
        Notice(kinds[contact], name, f"{_title(name)} is {contact}")
        for name, contact, _ in electrodes
        if contact in kinds
    ]


def _title(name: str) -> str:
    return "The reference electrode" if name == _REFERENCE else f"Electrode {name}"
