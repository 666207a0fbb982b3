"""Sends each stage's output. Only a replay that asks for it imports this."""

from ulab import numpy as np

from belt.signal.core.kernels import mix
from belt.signal.core.timeline import DECIMATION, NOW, STEP_SAMPLES, STEP_TICKS
from belt.signal.front.filters import DELAY_TICKS
from belt.signal.pipeline import Pipeline
from belt.wire.link import Sender
from shared_spec import layouts
from shared_spec.stages import FILTERED, MATERNAL_BEATS, NOTCHED, RESIDUAL, STAGE_NAMES

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from typing import Any

_FRAME_ROWS = STEP_SAMPLES // 2
_FULL_SCALE = 32_000
_SMALLEST_RANGE = 1e-3
_SOURCE_EVERY_SAMPLES = 2  # a reply waits on the heap, so a search's sources are thinned
_RESIDUAL_START = NOW - 2 * STEP_TICKS  # every beat of hers that reaches into it is cancelled


class Taps:
    """Makes a pipeline that shows it each output."""

    def __init__(self, sender: Sender, arguments: list) -> None:
        self._sender = sender
        self.pipeline = Pipeline(*arguments + [self._show])

    def _show(self, name: str, output: "Any", unmixing: "Any" = None, *_: "Any") -> None:
        stage = STAGE_NAMES.index(name) if name in STAGE_NAMES else None
        if stage in (FILTERED, NOTCHED):
            self._send(stage, NOW - STEP_TICKS, output)
        elif stage == MATERNAL_BEATS:
            for position in output:
                sample = self.pipeline.reporter.sample_index(position - DELAY_TICKS)
                self._sender.send(layouts.STAGE, (stage, sample, 1, 0, 0.0), b"")
        elif stage == RESIDUAL:
            if output.start <= _RESIDUAL_START and output.end == NOW:
                self._send(stage, _RESIDUAL_START, output.view(_RESIDUAL_START, STEP_SAMPLES))
        elif stage is not None:
            for piece in output:
                self._send(stage, NOW, mix(piece, unmixing, _SOURCE_EVERY_SAMPLES), 0)

    def _send(self, stage: int, position: int, rows: np.ndarray, spacing: int = DECIMATION) -> None:
        for first in range(0, len(rows), _FRAME_ROWS):
            piece = rows[first : first + _FRAME_ROWS]
            step = max(np.max(piece), -np.min(piece), _SMALLEST_RANGE) / _FULL_SCALE
            counts = np.array(piece * (1 / step), dtype=np.int16)
            sample = self.pipeline.reporter.sample_index(position) + spacing * first
            fields = stage, sample, piece.shape[1], spacing, step
            self._sender.send(layouts.STAGE, fields, counts.tobytes())
