"""Turns what the stages know into findings on the ADC's time axis, each sent exactly once."""

from ulab import numpy as np

from belt.signal import arrays
from belt.signal.beat import Beat, between
from belt.signal.fetus import Fetus
from belt.signal.filters import DELAY_S
from belt.signal.history import History
from belt.signal.mother import MaternalDetector
from belt.signal.rates import rate_at
from belt.signal.timeline import DECIMATION, FINAL, NOW, STEP, WINDOW_START, WORK_RATE_HZ
from shared_spec.constants import (
    MOTHER,
    RATE_COINCIDENT,
    RATE_NO_SIGNAL,
    RATE_OK,
    RATE_PERIOD_SAMPLES,
    RATE_STARTING,
)

DELAY = DELAY_S * WORK_RATE_HZ
START_UP_STEPS = 12


class Findings:
    """What one call of the pipeline has to tell. Times are indices of ADC samples."""

    def __init__(self) -> None:
        # (heart, sample index, fraction of a sample, quality)
        self.beats: list[tuple[int, int, float, float]] = []
        # (heart, sample index, bpm or None, quality, status)
        self.rates: list[tuple[int, int, float | None, float, int]] = []
        # (heart, index of the first sample, microvolts)
        self.ecg: list[tuple[int, int, np.ndarray]] = []


class Reporter:
    def __init__(self, history: History, fetus_count: int) -> None:
        self._history = history
        self._origin = -NOW * DECIMATION  # the ADC sample at position 0
        self._steps = 0
        self._sent_until = [0.0] * (1 + fetus_count)
        self._next_rate = [0] * (1 + fetus_count)

    def advance(self) -> None:
        self._origin += STEP * DECIMATION
        self._steps += 1
        self._sent_until = [max(0, position - STEP) for position in self._sent_until]

    def report(self, findings: Findings, mother: MaternalDetector, fetuses: list[Fetus]) -> None:
        self._heart(findings, MOTHER, mother.beats, 0.0)
        for heart, fetus in enumerate(fetuses, 1):
            self._heart(
                findings, heart, [b for b in fetus.beats if b.quality], fetus.template.centre
            )

    def _heart(self, findings: Findings, heart: int, beats: list[Beat], centre: float) -> None:
        if not beats and self._steps < START_UP_STEPS and not self._next_rate[heart]:
            return
        for beat in between(beats, self._sent_until[heart], FINAL):
            place = (beat.position + centre - DELAY) * DECIMATION
            index = self._origin + round(place)
            if index >= 0:
                findings.beats.append((heart, index, place - round(place), beat.quality))
            self._sent_until[heart] = beat.position + 45
        end = self._origin + min(FINAL, self._history.end) * DECIMATION
        while self._next_rate[heart] < end:
            index = self._next_rate[heart]
            bpm, quality = rate_at(beats, (index - self._origin) / DECIMATION)
            findings.rates.append((heart, index, bpm, quality, RATE_OK if bpm else RATE_NO_SIGNAL))
            self._next_rate[heart] += RATE_PERIOD_SAMPLES
