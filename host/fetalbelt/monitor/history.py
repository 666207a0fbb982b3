"""Every trace so far, for scrolling back. It is in a file, so memory does not grow with time."""

import tempfile
import threading

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.recording.results import Rate
from shared_spec.constants import HEART_NAMES, RATE_PERIOD_SAMPLES, SAMPLE_RATE_HZ
from shared_spec.messages import STEPS_PER_BPM

STEPS_PER_S = SAMPLE_RATE_HZ / RATE_PERIOD_SAMPLES
_CELL = np.dtype("<u2")  # 0 is no rate, which is also what a hole in the file reads as
_COLUMNS = (*HEART_NAMES, "uterus")
_ROW_BYTES = len(_COLUMNS) * _CELL.itemsize


class RateHistory:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (open until close())
        self._lock = threading.Lock()

    def close(self) -> None:
        self._file.close()

    def add(self, rate: Rate) -> None:
        self._write(rate.time_s, rate.heart, rate.bpm)

    def add_activity(self, start_s: float, levels: list[float | None]) -> None:
        for step, level in enumerate(levels):
            self._write(start_s + step / STEPS_PER_S, "uterus", level)

    def _write(self, time_s: float, name: str, value: float | None) -> None:
        if value is None:
            return
        row, column = int(time_s * STEPS_PER_S + 0.5), _COLUMNS.index(name)
        cell = _CELL.type(min(round(value * STEPS_PER_BPM), np.iinfo(_CELL).max))
        try:
            with self._lock:
                self._file.seek(row * _ROW_BYTES + column * _CELL.itemsize)
                self._file.write(cell.tobytes())
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()} cannot be written: {error.strerror}."
            ) from None

    def read(self, first_step: int, count: int) -> dict[str, list[float]]:
        """Each heart's bpm and the uterus's activity, four a second, with 0 where there is none."""
        with self._lock:
            self._file.seek(first_step * _ROW_BYTES)
            data = self._file.read(count * _ROW_BYTES).ljust(count * _ROW_BYTES, b"\0")
        bpm = np.frombuffer(data, _CELL).reshape(count, -1) / STEPS_PER_BPM
        return dict(zip(_COLUMNS, bpm.T.tolist(), strict=True))
