"""Checks of each electrode: its contact, its noise and its hum."""

from collections.abc import Iterator

import numpy as np
from scipy import signal, stats

from fetalbelt.device import contact
from fetalbelt.doctor.diagnosis import Check
from fetalbelt.dsp.filters import remove_mains
from fetalbelt.dsp.hum import Hum, find_hum
from shared_spec import messages
from shared_spec.constants import SAMPLE_RATE_HZ

_NOISE_BAND_HZ = (15, 100)  # where the fetal QRS lies
# These limits are reasoned, not measured on a belt.
_MAX_NOISE_UV = 10.0  # as large as a weak fetal QRS
_MIN_NOISE_UV = 0.05  # the ADC's own noise is ten times this
_MAX_MAINS_UV = 2000.0  # the most that the firmware's canceller is made for

_MAINS = "mains"
_TITLES = {
    contact.ALL: "electrodes",
    contact.REFERENCE: "reference",
    contact.RIGHT_LEG: "right leg",
}
_HUM_REMEDY = (
    "Move away from mains cables, and keep the leads together. "
    "Check the contact of this electrode, the reference and the right leg."
)


def check_electrodes(
    samples_uv: np.ndarray, health: messages.Health, rate_hz: float | None
) -> Iterator[Check]:
    """`rate_hz` is the ADC's true rate, if that is known."""
    names = contact.channel_names(samples_uv.shape[1])
    contacts = contact.faulty_contacts(health, len(names))
    checks = {
        item.electrode: _check_trouble(item) for item in contact.troubles(contacts, len(names))
    }
    if contact.REFERENCE not in contacts:
        checks[contact.REFERENCE] = Check("reference", "attached")
    sound = [name for name in names if name not in contacts]
    if sound:
        leads_uv = samples_uv[:, [names.index(name) for name in sound]]
        hum = find_hum(leads_uv)
        checks[_MAINS] = Check(_MAINS, _describe_hum(hum, rate_hz))
        hums_uv = hum.amplitudes_uv if hum else np.zeros(len(sound))
        for name, quiet_uv, hum_uv in zip(sound, remove_mains(leads_uv).T, hums_uv, strict=True):
            checks[name] = _check_lead(f"electrode {name}", quiet_uv, hum_uv)
    yield from (checks[name] for name in (*_TITLES, *names, _MAINS) if name in checks)


def _describe_hum(hum: Hum | None, rate_hz: float | None) -> str:
    if hum is None:
        return "no hum"
    size = f"up to {hum.amplitudes_uv.max():.0f} µV of hum"
    if rate_hz is None:
        return f"{size} at {hum.hz:.1f} Hz by the ADC's own clock"
    return f"{size} at {hum.hz * rate_hz / SAMPLE_RATE_HZ:.1f} Hz"


def _check_trouble(trouble: contact.Trouble) -> Check:
    finding = "detached" if trouble.contact == contact.OFF else trouble.contact
    if trouble.electrode == contact.ALL:
        finding += ": nobody is attached"
    title = _TITLES.get(trouble.electrode, f"electrode {trouble.electrode}")
    return Check(title, finding, trouble.remedy)


def _check_lead(name: str, lead_uv: np.ndarray, mains_uv: float) -> Check:
    """`lead_uv` is without its hum, which is no fault of the skin's."""
    band = signal.butter(2, _NOISE_BAND_HZ, "bandpass", fs=SAMPLE_RATE_HZ, output="sos")
    in_band = signal.sosfiltfilt(band, lead_uv)
    noise_uv = stats.median_abs_deviation(in_band, scale="normal")  # deaf to the heartbeats
    offset_mv = round(lead_uv.mean() / 1000)
    finding = f"noise {noise_uv:.1f} µV, mains {mains_uv:.0f} µV, offset {offset_mv} mV"
    if noise_uv < _MIN_NOISE_UV:
        return Check(name, f"flat: {finding}", "Look for a short to the reference electrode.")
    if mains_uv > _MAX_MAINS_UV:
        return Check(name, finding, _HUM_REMEDY)
    if noise_uv > _MAX_NOISE_UV:
        return Check(name, finding, f"{contact.SKIN_REMEDY} Have the wearer lie still.")
    return Check(name, finding)
