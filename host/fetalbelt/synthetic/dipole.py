"""A heart as a moving dipole in a uniform conductor, seen by the belt's electrodes."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fetalbelt.synthetic.rhythm import Rhythm
from fetalbelt.synthetic.settings import Heart, profile_at
from shared_spec.constants import SAMPLE_RATE_HZ


class Wave(NamedTuple):
    """A Gaussian bump of the dipole."""

    centre_s: float  # from the R peak
    width_s: float  # standard deviation
    moment: tuple[float, float, float]  # the R wave's is (1, 0, 0)
    follows_rate: bool = False  # P and T move with √RR; their times are for an RR of 1 s


class Anatomy(NamedTuple):
    waves: tuple[Wave, ...]
    position_m: tuple[float, float, float]  # from the navel: to the left, headward, outward
    scatter_m: float  # of that position, between seeds
    breathing_turn_deg: float


_ADULT_WAVES = (
    Wave(-0.18, 0.024, (0.08, 0.05, 0.02), follows_rate=True),
    Wave(-0.024, 0.008, (-0.14, 0.16, 0.08)),
    Wave(0.0, 0.0095, (1.0, 0.0, 0.0)),
    Wave(0.026, 0.010, (-0.26, -0.22, 0.16)),
    Wave(0.29, 0.052, (0.2, 0.07, -0.08), follows_rate=True),
)
_FETAL_WAVES = (
    Wave(-0.14, 0.018, (0.06, 0.04, 0.02), follows_rate=True),
    Wave(-0.012, 0.004, (-0.22, 0.18, 0.08)),
    Wave(0.0, 0.0048, (1.0, 0.0, 0.0)),
    Wave(0.013, 0.005, (-0.34, -0.22, 0.16)),
    Wave(0.27, 0.04, (0.09, 0.03, -0.03), follows_rate=True),
)
ANATOMIES = {
    "mother": Anatomy(_ADULT_WAVES, (0.03, 0.27, -0.08), 0.01, 5.0),
    "fetus1": Anatomy(_FETAL_WAVES, (-0.025, -0.02, -0.08), 0.012, 2.0),
    "fetus2": Anatomy(_FETAL_WAVES, (0.035, 0.02, -0.08), 0.012, 2.0),
}
# Four electrodes round the navel, each measured against one above the pubis.
_ELECTRODES_M = np.array(
    [(-0.08, 0, -0.01), (-0.03, 0.07, 0), (0.04, 0.06, 0), (0.08, -0.01, -0.01)]
)
_REFERENCE_M = np.array([0.0, -0.13, -0.02])
_BREATHING_SHIFT_M = np.array([0.0, -0.004, 0.001])
_ECTOPIC_WIDENING = 2.2  # a ventricular beat spreads through muscle, not the conduction system
_ECTOPIC_TURN = Rotation.from_euler("zy", (70, 40), degrees=True)
_ECTOPIC_HEIGHT = 1.3  # over a normal R wave
_WAVE_REACH = 5  # standard deviations
_USUAL_INTERVAL_S = 0.6  # for a heart with a single beat
_LONGEST_INTERVAL_S = 1.5  # the QT interval stops growing in a pause


def heart_signal_uv(
    heart: Heart, anatomy: Anatomy, rhythm: Rhythm, breathing: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The heart's ECG in the four channels; `breathing` runs from -1 to 1, for each sample."""
    times_s = np.arange(len(breathing)) / SAMPLE_RATE_HZ
    position_m = anatomy.position_m + anatomy.scatter_m * rng.uniform(-1, 1, 3)
    field = _lead_field(position_m)
    field_change = _lead_field(position_m + _BREATHING_SHIFT_M) - field
    lie = _visible_orientation(field, rng)
    turn_deg = profile_at(heart.rotation_deg, times_s) + anatomy.breathing_turn_deg * breathing
    own_field = lie.as_matrix().T @ field
    ectopic_waves = _ectopic_form(anatomy.waves, own_field)
    moments = _moments(anatomy.waves, ectopic_waves, rhythm, len(times_s))
    moments = lie.apply(_turned(moments, turn_deg))
    potentials = moments @ field + breathing[:, None] * (moments @ field_change)
    r_wave = np.abs(own_field[0]).max()
    return potentials * (profile_at(heart.amplitude_uv, times_s) / r_wave)[:, None]


def _lead_field(position_m: np.ndarray) -> np.ndarray:
    """(3, channels): what each channel reads from a unit dipole along each axis."""
    offsets_m = np.vstack([_ELECTRODES_M, _REFERENCE_M]) - position_m
    potentials = offsets_m / np.linalg.norm(offsets_m, axis=1, keepdims=True) ** 3
    return (potentials[:-1] - potentials[-1]).T


def _visible_orientation(field: np.ndarray, rng: np.random.Generator) -> Rotation:
    """The best seen of a few random lies, so that the R wave is the largest of the waves."""
    lies = Rotation.from_quat(rng.normal(size=(4, 4)))
    return lies[int(np.argmax(np.linalg.norm(lies.apply([1.0, 0.0, 0.0]) @ field, axis=1)))]


def _turned(moments: np.ndarray, angles_deg: np.ndarray) -> np.ndarray:
    in_plane = (moments[:, 0] + 1j * moments[:, 1]) * np.exp(1j * np.radians(angles_deg))
    return np.column_stack([in_plane.real, in_plane.imag, moments[:, 2]])


def _moments(
    waves: tuple[Wave, ...], ectopic_waves: list[Wave], rhythm: Rhythm, sample_count: int
) -> np.ndarray:
    moments = np.zeros((sample_count, 3))
    intervals_s = np.diff(rhythm.times_s, prepend=np.nan)
    intervals_s[:1] = intervals_s[1] if len(intervals_s) > 1 else _USUAL_INTERVAL_S
    stretches = np.sqrt(np.minimum(intervals_s, _LONGEST_INTERVAL_S))
    for time_s, is_ectopic, stretch in zip(*rhythm, stretches, strict=True):
        for wave in ectopic_waves if is_ectopic else waves:
            scale = stretch if wave.follows_rate else 1.0
            centre = (time_s + scale * wave.centre_s) * SAMPLE_RATE_HZ
            width = scale * wave.width_s * SAMPLE_RATE_HZ
            reach = _WAVE_REACH * width
            span = np.arange(max(0, int(centre - reach)), min(sample_count, int(centre + reach)))
            moments[span] += np.outer(np.exp(-0.5 * ((span - centre) / width) ** 2), wave.moment)
    return moments


def _ectopic_form(waves: tuple[Wave, ...], field: np.ndarray) -> list[Wave]:
    """No P wave, a wide QRS on another axis, and a large T wave against it."""
    _, *qrs, t_wave = waves
    wide = [
        Wave(_ECTOPIC_WIDENING * wave.centre_s, _ECTOPIC_WIDENING * wave.width_s, wave.moment)
        for wave in qrs
    ]
    largest = np.abs(_ECTOPIC_TURN.apply([wave.moment for wave in qrs]) @ field).max()
    gain = _ECTOPIC_HEIGHT * np.abs(field[0]).max() / largest
    return [
        wave._replace(moment=tuple(gain * _ECTOPIC_TURN.apply(wave.moment)))
        for wave in (*wide, t_wave._replace(moment=(-0.3, 0.0, 0.0)))
    ]
