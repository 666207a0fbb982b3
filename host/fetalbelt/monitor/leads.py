"""The abdominal leads as they are shown, and what they say about each electrode."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from fetalbelt.device import contact
from fetalbelt.dsp.hum import LiveHumRemover
from fetalbelt.monitor.notices import Notice
from shared_spec import messages
from shared_spec.constants import SAMPLE_RATE_HZ

_BAND_HZ = (2.0, 100.0)  # for the eye only: a level trace in which the fetal QRS still shows
_SECTIONS = signal.butter(2, _BAND_HZ, "bandpass", fs=SAMPLE_RATE_HZ, output="sos")
_SETTLED = signal.sosfilt_zi(_SECTIONS)[:, :, None]
_RMS_PER_MEDIAN_STEP = 1.4826 / np.sqrt(2)  # for white noise; a median passes over the QRS
_NOISE_SMOOTHING = 0.25  # the share of each new block
_NOTICE_KINDS = {contact.OFF: "detached", contact.SATURATED: "saturated"}


class Electrode(NamedTuple):
    name: str
    contact: str  # good, settling, saturated, off, floating or unknown
    noise_uv: float | None  # mains included; it falls as the contact improves


class Leads:
    """One run's leads."""

    def __init__(self, channel_count: int) -> None:
        self._channels = np.arange(channel_count)
        self._state = np.zeros((len(_SECTIONS), 2, channel_count))
        self._without_hum = LiveHumRemover()
        self._is_running = np.zeros(channel_count, dtype=bool)
        self._noise_uv = np.full(channel_count, np.nan)
        self._next_sample = -1

    @property
    def has_contact(self) -> bool:
        return self._next_sample < 0 or bool(self._is_running.any())

    def filtered(self, first_sample: int, block_uv: np.ndarray, unusable_mask: int) -> np.ndarray:
        """The next block for display, with NaN in the channels that the board leaves out."""
        has_gap = first_sample != self._next_sample
        if has_gap:
            self._without_hum = LiveHumRemover()
        quiet_uv = self._without_hum(block_uv)
        restarts = ~self._is_running | has_gap
        self._state = np.where(restarts, _SETTLED * quiet_uv[0], self._state)
        shown, self._state = signal.sosfilt(_SECTIONS, quiet_uv, axis=0, zi=self._state)
        self._is_running = unusable_mask >> self._channels & 1 == 0
        self._next_sample = first_sample + len(block_uv)
        steps_uv = np.abs(np.diff(block_uv, axis=0, prepend=block_uv[:1]))
        noise_uv = _RMS_PER_MEDIAN_STEP * np.median(steps_uv, axis=0)
        smoothed_uv = self._noise_uv + _NOISE_SMOOTHING * (noise_uv - self._noise_uv)
        self._noise_uv = np.where(restarts, noise_uv, smoothed_uv)
        return np.where(self._is_running, shown, np.nan)

    def electrodes(self, health: messages.Health | None) -> list[Electrode]:
        """Each channel's electrode, then the reference. Without `health` nothing is known."""
        names = contact.channel_names(len(self._channels))
        if health is None or self._next_sample < 0:
            return [Electrode(name, contact.UNKNOWN, None) for name in (*names, contact.REFERENCE)]
        sound = [
            Electrode(name, "good", round(float(noise_uv), 1))
            if is_running
            else Electrode(name, "settling", None)
            for name, is_running, noise_uv in zip(
                names, self._is_running, self._noise_uv, strict=True
            )
        ]
        found = {item.name: item for item in (*sound, Electrode(contact.REFERENCE, "good", None))}
        for name, state in contact.faulty_contacts(health, len(names)).items():
            found[name] = Electrode(name, state, None)
        return list(found.values())


def electrode_notices(electrodes: list[Electrode]) -> list[Notice]:
    contacts = {electrode.name: electrode.contact for electrode in electrodes}
    return [
        Notice(_NOTICE_KINDS[trouble.contact], trouble.electrode, trouble.text, trouble.remedy)
        for trouble in contact.troubles(contacts, len(electrodes) - 1)
    ]
