"""Synthetic abdominal signals with true beat times.

>>> slowing = Heart(rate_bpm=[(20, 140), (40, 60)], amplitude_uv=15)
>>> pregnancy = generate(60, fetuses=[slowing], seed=1)
>>> pregnancy.record.samples_uv.shape
(30000, 4)
>>> late = generate(180, contractions=[Contraction(60, "late")])
>>> "uterus" in late.components_uv
True
"""

from fetalbelt.synthetic.pregnancy import Pregnancy, generate
from fetalbelt.synthetic.settings import FETUS, MOTHER, SILENCE, TWIN, Contraction, Heart, Noise
from fetalbelt.synthetic.uterus import labour

__all__ = [
    "FETUS",
    "MOTHER",
    "SILENCE",
    "TWIN",
    "Contraction",
    "Heart",
    "Noise",
    "Pregnancy",
    "generate",
    "labour",
]
