"""What an emulated board is set in: the pace of time, the electrodes and the room."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fetalbelt.device.launching import _BELT_NOISE_UV
from fetalbelt.errors import InputError
from fetalbelt_hil.losses import Loss, loss_facts
from fetalbelt_hil.mains import hum_waves
from fetalbelt_hil.wasm_package import package_dir
from shared_spec.constants import MAX_CHANNELS

MAX_SPEED = 1000
MAX_CLOCK_ERROR = 0.1
_MAX_UV = 1e7  # beyond the supply, and finite


def board_options(
    electrodes_uv: Iterable[np.ndarray] | None,
    repeat: bool,
    speed: float,
    clock_error: float,
    hum_uv: float,
    mains_hz: float,
    sinc_filter: bool,
    off: Iterable[Loss | str],
    noise: bool = False,
) -> dict[str, Any]:
    """`EmulatedBoard`'s arguments, checked, as options of a Node job. Start that job next."""
    if not 0 < speed <= MAX_SPEED:
        raise InputError(f"The speed must be above 0 and at most {MAX_SPEED}, not {speed}.")
    if not abs(clock_error) <= MAX_CLOCK_ERROR:
        raise InputError(
            f"The clock's error must be within ±{MAX_CLOCK_ERROR:.0%}, not {clock_error:.1%}."
        )
    hum = hum_waves(hum_uv, mains_hz)
    losses = [loss_facts(loss) for loss in ([off] if isinstance(off, str | Loss) else off)]
    package_dir()  # fail now, before a long record is staged
    return {
        "electrodesPath": None if electrodes_uv is None else _stage(electrodes_uv),
        "repeat": repeat,
        "speed": speed,
        "clockError": float(clock_error),
        "hasFilter": bool(sinc_filter),
        "hum": hum,
        "noiseUv": _BELT_NOISE_UV if noise else None,
        "losses": losses,
    }


def _stage(chunks: Iterable[np.ndarray]) -> str:
    """Write the voltages to a file, which the board's process removes as soon as it has it open."""
    with tempfile.NamedTemporaryFile(prefix="fetalbelt-", delete=False) as file:
        try:
            for chunk in chunks:
                unwired = ((0, 0), (0, MAX_CHANNELS - chunk.shape[1]))
                padded = np.pad(
                    np.clip(chunk, -_MAX_UV, _MAX_UV).astype("<f8"), unwired, constant_values=np.nan
                )
                file.write(padded.tobytes())
        except BaseException:
            file.close()
            Path(file.name).unlink()
            raise
    return file.name
