"""A chest lead, and an abdominal lead that holds a nonlinear echo of it."""

from typing import NamedTuple

import numpy as np

from fetalbelt.synthetic.pregnancy import generate
from fetalbelt.synthetic.settings import SILENCE

_CHEST_R_UV = 1000.0
_ABDOMINAL_R_UV = 100.0


class ChestAndAbdomen(NamedTuple):
    chest_uv: np.ndarray
    abdomen_uv: np.ndarray
    fetal_uv: np.ndarray  # the part of the abdominal lead that a canceller should leave


def nonlinear_path(duration_s: float = 60.0, seed: int = 0) -> ChestAndAbdomen:
    """Noiseless, as in Saranya 2010. That paper does not give its path, so this is our own.

    It saturates, and bends by the product of two neighbouring samples.
    """
    parts = generate(duration_s, noise=SILENCE, seed=seed).components_uv
    mother, fetus = (
        part[:, np.argmax(part.std(axis=0))] for part in (parts["mother"], parts["fetus1"])
    )
    fetus = fetus - fetus.mean()  # no canceller could tell whose a constant is
    now = mother / mother[np.abs(mother).argmax()]
    before = np.r_[now[0], now[:-1]]
    echo = np.tanh(2 * before) + 0.5 * now * before
    return ChestAndAbdomen(_CHEST_R_UV * now, _ABDOMINAL_R_UV * echo / echo.max() + fetus, fetus)
