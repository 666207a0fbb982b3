"""Synthetic abdominal signals with true beat times.

>>> slowing = Heart(rate_bpm=[(20, 140), (40, 60)], amplitude_uv=15)
>>> pregnancy = generate(60, fetuses=[slowing], seed=1)
>>> pregnancy.record.samples_uv.shape
(30000, 4)
"""

from fetalbelt.synthetic.pregnancy import Pregnancy, generate
from fetalbelt.synthetic.settings import FETUS, MOTHER, SILENCE, TWIN, Heart, Noise

__all__ = ["FETUS", "MOTHER", "SILENCE", "TWIN", "Heart", "Noise", "Pregnancy", "generate"]
