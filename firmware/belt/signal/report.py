"""Turns what the stages know into findings on the ADC's time axis, each sent exactly once."""

from ulab import numpy as np

from belt.signal import arrays, trust
from belt.signal.beat import Beat, between
from belt.signal.candidates import REFRACTORY
from belt.signal.fetus import Fetus
from belt.signal.filters import DELAY_S
from belt.signal.history import History
from belt.signal.mother import MaternalDetector
from belt.signal.rates import rates_at
from belt.signal.template import BEFORE
from belt.signal.timeline import DECIMATION, FINAL, NOW, STEP, WINDOW_START, WORK_RATE_HZ
from belt.signal.tracker import FetalTracker
from belt.signal.window import Window
from shared_spec.constants import (
    FETUS1,
    MOTHER,
    RATE_COINCIDENT,
    RATE_NO_SIGNAL,
    RATE_OK,
    RATE_PERIOD_SAMPLES,
    RATE_STARTING,
    SAMPLE_RATE_HZ,
)

DELAY = DELAY_S * WORK_RATE_HZ
START_UP_SAMPLES = 10 * SAMPLE_RATE_HZ  # until then a missing rate is no news
MOST_RATE_SAMPLES = 3 * SAMPLE_RATE_HZ  # in a step: the backlog of start-up is spread over a few
COINCIDENT_BPM = 5.0  # as cardiotocographs flag it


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
    def __init__(
        self, history: History, window: Window, mother: MaternalDetector, tracker: FetalTracker
    ) -> None:
        self._history = history
        self._window = window
        self._mother = mother
        self._tracker = tracker
        hearts = 1 + len(tracker.fetuses)
        self._origin = -NOW * DECIMATION  # the ADC sample at position 0
        self._next_rate = 0
        # A heart's first report reaches back over the window. After it, no beat is sent late.
        self._heard = [False] * hearts
        self._unsent_from = [0.0] * hearts

    def advance(self) -> None:
        self._origin += STEP * DECIMATION
        self._unsent_from = [max(0.0, position - STEP) for position in self._unsent_from]

    def report(self, findings: Findings) -> None:
        fetuses = self._tracker.fetuses
        trusted = [self._mother.beats] + [fetus.beats for fetus in fetuses]
        trusted = [[beat for beat in beats if beat.quality] for beats in trusted]
        self._report_beats(findings, MOTHER, trusted[MOTHER], 0.0)
        # The first seconds wait for a clear fetus for as long as the window holds them.
        can_wait = self._history.start >= WINDOW_START + STEP and self._history.end > FINAL
        if can_wait and any(trust.is_weak(fetus) for fetus in fetuses):
            return
        for heart, fetus in enumerate(fetuses, FETUS1):
            if fetus.locked:
                self._report_ecg(findings, heart, fetus)
            self._report_beats(findings, heart, trusted[heart], fetus.template.r_offset)
        self._report_rates(findings, trusted)

    def _report_beats(
        self, findings: Findings, heart: int, beats: list[Beat], r_offset: float
    ) -> None:
        for beat in between(beats, self._unsent_from[heart], FINAL):
            place = (beat.position + r_offset - DELAY) * DECIMATION
            index = self._origin + round(place)
            if index >= 0:
                findings.beats.append((heart, index, place - round(place), beat.quality))
            self._heard[heart] = True
            self._unsent_from[heart] = beat.position + REFRACTORY
        if self._heard[heart]:
            # A little slack: a beat on the line may be found again just before it.
            self._unsent_from[heart] = max(self._unsent_from[heart], FINAL - 3)

    def _report_rates(self, findings: Findings, trusted: list[list[Beat]]) -> None:
        in_step = [False] + [fetus.coincident for fetus in self._tracker.fetuses]
        end = self._origin + min(FINAL, self._history.end) * DECIMATION
        if self._history.end == NOW:
            end = min(end, self._next_rate + MOST_RATE_SAMPLES)
        indices = range(self._next_rate, end, RATE_PERIOD_SAMPLES)
        self._next_rate += len(indices) * RATE_PERIOD_SAMPLES
        positions = [(index - self._origin) // DECIMATION for index in indices]
        # A mother's ectopic beats are plain to see. A fetus's odd intervals may be missed beats.
        traces = [
            rates_at(beats, positions, heart == MOTHER) for heart, beats in enumerate(trusted)
        ]
        for index, rates in zip(indices, zip(*traces)):
            shown = [bpm for bpm, _ in rates if bpm]
            for heart, (bpm, quality) in enumerate(rates):
                alike = [other for other in shown if bpm and abs(other - bpm) < COINCIDENT_BPM]
                if len(alike) > 1 or (in_step[heart] and not bpm):
                    status = RATE_COINCIDENT
                elif bpm:
                    status = RATE_OK
                else:
                    status = RATE_STARTING if index < START_UP_SAMPLES else RATE_NO_SIGNAL
                findings.rates.append((heart, index, bpm, quality, status))

    def _report_ecg(self, findings: Findings, heart: int, fetus: Fetus) -> None:
        """The mix of channels with the least noise, as tall as the R wave in the best channel."""
        history = self._history
        live = history.live(FINAL - STEP, min(FINAL, history.end))
        r_wave = fetus.template.shape[:, BEFORE] * live[:, 0]
        whitening = self._window.spatial_whitening() * live.T
        white = np.dot(whitening, r_wave)
        gain = np.max(abs(r_wave)) / (np.dot(white, white) + arrays.TINY)
        weights = (np.dot(white, whitening) * gain).reshape((1, history.channel_count))
        start, end = max(FINAL - STEP, history.start), min(FINAL, history.end)
        if start < end:
            ecg = self._ecg(weights, fetus, start, end)
            findings.ecg.append((heart, self._origin + start * DECIMATION, ecg))

    def _ecg(self, weights: np.ndarray, fetus: Fetus, start: int, end: int) -> np.ndarray:
        """At the ADC's rate, with the filters' delay taken out."""
        margin = 2 * arrays.SHIFT_REACH
        mixed = np.dot(weights, self._history.residual[:, start - margin : end + margin])
        for other in self._tracker.fetuses:
            if other is not fetus and other.locked:
                other.template.remove(other.beats, mixed, start - margin, weights)
        ecg = np.zeros((end - start) * DECIMATION)
        for phase in range(DECIMATION):
            every = ecg[phase::DECIMATION]
            every += arrays.cut(mixed, margin + DELAY + phase / DECIMATION, end - start)[0]
        return ecg
