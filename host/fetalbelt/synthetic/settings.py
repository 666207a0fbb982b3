"""What can be chosen about a synthetic signal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fetalbelt.errors import InputError

# A constant, or (time_s, value) corners: straight between them, level before and after.
Profile = float | Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Heart:
    """One heart. Change a preset with `dataclasses.replace(FETUS, rate_bpm=200)`."""

    rate_bpm: Profile
    # The R wave in the channel where it is largest at the start. At 0 there are no true beats.
    amplitude_uv: Profile
    variability: float = 0.02  # standard deviation of the rate, as a share of it
    beat_times_s: Sequence[float] | None = None  # exact beats, in place of rate and variability
    # The beat nearest to each of these times ...
    premature_s: Sequence[float] = ()  # ... comes early, and the rhythm restarts from it
    ectopic_s: Sequence[float] = ()  # ... comes early in a wide, other shape; a full pause follows
    dropped_s: Sequence[float] = ()  # ... is left out
    prematurity: float = 0.3  # by how much of an interval; 0 changes an ectopic's shape only
    rotation_deg: Profile = 0.0  # of the heart, about an axis across its R wave


@dataclass(frozen=True)
class Contraction:
    """A burst of the uterus in the leads, and how the first fetus's rate answers it."""

    peak_s: float
    deceleration: str | None = None  # "early", "late" or "variable"
    duration_s: float = 80.0
    burst_uv: float = 120.0  # about the RMS at its peak, in the channel where it is largest


@dataclass(frozen=True)
class Noise:
    """Everything but the hearts. Each level is the RMS in a channel."""

    muscle_uv: Profile = 2.0
    wander_uv: Profile = 40.0
    mains_uv: Profile = 10.0
    amplifier_uv: Profile = 0.7
    mains_hz: float = 50.0


MOTHER = Heart(rate_bpm=78.0, amplitude_uv=100.0, variability=0.03)
FETUS = Heart(rate_bpm=138.0, amplitude_uv=20.0)
TWIN = Heart(rate_bpm=151.0, amplitude_uv=16.0)
SILENCE = Noise(muscle_uv=0.0, wander_uv=0.0, mains_uv=0.0, amplifier_uv=0.0)


def profile_at(profile: Profile, times_s: np.ndarray) -> np.ndarray:
    corners = np.asarray(profile, dtype=float)
    if corners.ndim == 0:
        return np.full(len(times_s), corners)
    if corners.ndim != 2 or corners.shape[1] != 2 or np.any(np.diff(corners[:, 0]) < 0):
        raise InputError("A profile is a number, or (time_s, value) pairs in order of time.")
    return np.interp(times_s, corners[:, 0], corners[:, 1])
