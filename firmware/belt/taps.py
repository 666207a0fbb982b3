"""A pipeline that also sends each stage's output. Only a replay that asks for it imports this."""

from ulab import numpy as np

from belt.link import Sender
from belt.signal import pipeline
from belt.signal.core.kernels import mix
from belt.signal.core.timeline import DECIMATION, NOW, STEP_SAMPLES, STEP_TICKS
from belt.signal.fetus.search import FetalBlock
from belt.signal.front.filters import DELAY_TICKS
from shared_spec import layouts
from shared_spec.stages import (
    FETAL_SOURCES,
    FILTERED,
    MATERNAL_BEATS,
    MATERNAL_SOURCES,
    NOTCHED,
    RESIDUAL,
)

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Iterable

    from belt.signal.core.history import History
    from belt.signal.output.findings import Findings

_FRAME_ROWS = STEP_SAMPLES // 2
_FULL_SCALE = 32_000
_SMALLEST_RANGE = 1e-3
_SOURCE_EVERY_SAMPLES = 2  # a reply waits on the heap, so a search's sources are thinned
_RESIDUAL_START = NOW - 2 * STEP_TICKS  # every beat of hers that reaches into it is cancelled


class TappedPipeline(pipeline.Pipeline):
    """It wraps the calls between the stages, so the pipeline itself has no branch for it."""

    def __init__(self, sender: Sender, arguments: list) -> None:
        super().__init__(*arguments)
        self._sender = sender
        output, append, detect = self.filters.output, self.history.append, self.mother.detect

        def tapped_output() -> tuple:
            step = output()
            self._send(FILTERED, NOW - STEP_TICKS, step[0][: step[2]])
            return step

        def tapped_append(leads: np.ndarray, blank_masks: bytearray, length: int) -> None:
            self._send(NOTCHED, NOW - STEP_TICKS, leads[:length])
            append(leads, blank_masks, length)

        def tapped_detect(history: "History") -> list[int]:
            beats = detect(history)
            for position in beats:
                sample = self.reporter.sample_index(position - DELAY_TICKS)
                sender.send(layouts.STAGE, (MATERNAL_BEATS, sample, 1, 0, 0.0), b"")
            return beats

        for stage, name, tapped in (
            (self.filters, "output", tapped_output),
            (self.history, "append", tapped_append),
            (self.mother, "detect", tapped_detect),
        ):
            setattr(stage, name, tapped)

    def _step(self, findings: "Findings") -> None:
        jade = pipeline.jade

        def tapped_jade(block: "Iterable[np.ndarray]", count: int) -> np.ndarray:
            unmixing = jade(block, count)
            stage = FETAL_SOURCES if isinstance(block, FetalBlock) else MATERNAL_SOURCES
            for piece in block:
                self._send(stage, NOW, mix(piece, unmixing, _SOURCE_EVERY_SAMPLES), 0)
            return unmixing

        pipeline.jade = tapped_jade
        try:
            super()._step(findings)
        finally:
            pipeline.jade = jade
        if self.history.start <= _RESIDUAL_START and self.history.end == NOW:
            self._send(RESIDUAL, _RESIDUAL_START, self.history.view(_RESIDUAL_START, STEP_SAMPLES))

    def _send(self, stage: int, position: int, rows: np.ndarray, spacing: int = DECIMATION) -> None:
        for first in range(0, len(rows), _FRAME_ROWS):
            piece = rows[first : first + _FRAME_ROWS]
            step = max(np.max(piece), -np.min(piece), _SMALLEST_RANGE) / _FULL_SCALE
            counts = np.array(piece * (1 / step), dtype=np.int16)
            sample = self.reporter.sample_index(position) + spacing * first
            fields = stage, sample, piece.shape[1], spacing, step
            self._sender.send(layouts.STAGE, fields, counts.tobytes())
