"""Tells an adult's QRS complex from a fetus's."""

from typing import NamedTuple

import numpy as np

from fetalbelt.dsp.filters import band_pass, to_samples
from fetalbelt.dsp.templates import TINY, median_complex
from fetalbelt.dsp.tracking import ADULT, FETAL

# Of sharpness, nine adults in ten have 0.2 to 1.0, and as many fetuses have over 1.4.
ADULT_SHARPNESS = 0.6  # a blunter complex is as wide as an adult's
FETAL_SHARPNESS = 1.2  # a sharper one is narrower than nearly any adult's
_REACH_S = 0.15  # room for the filters to settle


class Shape(NamedTuple):
    """Of a heart's median complex."""

    power: float = 0.0  # in an adult's band
    sharpness: float = 0.0  # its power in a fetus's band over that


def shape_of(samples: np.ndarray, marks: np.ndarray) -> Shape:
    if len(marks) == 0:
        return Shape()
    reach, own = to_samples(_REACH_S), to_samples(ADULT.qrs_s / 2)
    complex_ = median_complex(samples, marks, reach)
    fast, slow = (
        np.sum(band_pass(complex_, *model.blind_band_hz)[reach - own : reach + own + 1] ** 2)
        for model in (FETAL, ADULT)
    )
    return Shape(float(slow), float(fast / (slow + TINY)))
