"""The two maternal cancellers of Kotas, Leski and Wrobel (2016).

Both subtract a beat as soon as it is found, aligned to a fraction of a sample. They learn from it
later, when the fetal beats in it are known and can be left out.
"""

import math

from ulab import numpy as np

from belt.signal import arrays
from belt.signal.beat import Beat, between, intervals
from belt.signal.history import History
from belt.signal.subspace import Subspace
from belt.signal.timeline import NOW, SETTLED, STEP, samples

BEFORE = samples(0.24)  # from the start of the P wave to the R peak
AFTER = samples(0.4)  # on to the end of the T wave
SPAN = BEFORE + AFTER
EDGE = samples(0.04)  # estimates fade in and out: a step would look like a fetal QRS
STEP_SIZE = 0.07  # the AICF's correction factor
OUTLIER_POWER = 2.5  # a noisier beat than this many times the usual teaches less
POWER_LEARNING_RATE = 0.2
MOST_FIRST_BEATS = 12  # for the first mean; more would only take memory
LEARN_BEFORE = SETTLED - STEP  # the fetal beats up to here are nearly sure

QRS_BEFORE = samples(0.056)
QRS_SPAN = samples(0.16)
QRS_START = BEFORE - QRS_BEFORE
QRS_END = QRS_START + QRS_SPAN
NOISE_SPAN = samples(0.4)  # before a QRS
NOISE_FLOOR = 0.1  # share of the usual residual that is always expected
NOISE_LOADING = 0.1


def _window(length: int, edge: int) -> np.ndarray:
    ramp = np.linspace(0.5, length - 0.5, length)
    return np.sin(np.minimum(np.minimum(ramp, ramp[::-1]) / edge, 1.0) * (math.pi / 2)) ** 2


class Aicf:
    """Adaptive impulse correlated filter: LMS with an impulse at each beat as its reference."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._window = _window(SPAN, EDGE)
        self._weights = np.zeros((history.channel_count, SPAN))
        self._usual_power = np.zeros((history.channel_count, 1))
        self._learned_until = 0

    def advance(self) -> None:
        self._learned_until = max(0, self._learned_until - STEP)

    def start(self, beats: list[Beat]) -> None:
        """Begin again from the mean of these beats, and cancel them."""
        history = self._history
        self._usual_power *= 0.0
        if not beats:
            return
        self._learned_until = beats[-1].position + 1
        whole = (between(beats, history.start + BEFORE, NOW - AFTER) or beats)[-MOST_FIRST_BEATS:]
        own_part = _own_part(beats)
        for channel in range(history.channel_count):
            lead = history.residual[channel : channel + 1]
            aligned = [arrays.cut(lead, beat.position - BEFORE, SPAN)[0] for beat in whole]
            self._weights[channel] = _mean_without_outliers(aligned) * own_part
        self._cancel_first(beats)

    def _cancel_first(self, beats: list[Beat]) -> None:
        self.cancel(beats)

    def cancel(self, beats: list[Beat]) -> None:
        for beat in beats:
            start = beat.position - BEFORE
            arrays.subtract(self._history.residual, self._estimate(beat), start)

    def _estimate(self, beat: Beat) -> np.ndarray:
        return self._weights

    def learn(self, beats: list[Beat], remove_fetal: "Remover") -> None:
        history = self._history
        for beat in between(beats, self._learned_until, min(LEARN_BEFORE, history.end - AFTER)):
            start = beat.position - BEFORE
            without_fetal = np.zeros(self._weights.shape)
            remove_fetal(without_fetal, start)
            live = history.live(start, start + SPAN)
            self._adapt(self._error(beat, without_fetal, live), live)
        self._learned_until = max(self._learned_until, LEARN_BEFORE)

    def _error(self, beat: Beat, without_fetal: np.ndarray, live: np.ndarray) -> np.ndarray:
        return arrays.cut(self._history.residual, beat.position - BEFORE, SPAN) + without_fetal

    def _adapt(self, error: np.ndarray, live: np.ndarray) -> None:
        power = arrays.column(np.sum(error * error, axis=1)) / SPAN + arrays.TINY
        usual = self._usual_power if np.min(self._usual_power) else power
        limited = np.minimum(power, usual * OUTLIER_POWER)
        self._usual_power = usual + (limited - usual) * live * POWER_LEARNING_RATE
        # One step size for all channels, or the noise they share would no longer cancel.
        error *= live * (STEP_SIZE / math.sqrt(np.mean(power / limited)))
        error *= self._window
        self._weights += error


def _own_part(beats: list[Beat]) -> np.ndarray:
    """A window on the part of the span that is a beat's own, and not its neighbours'."""
    length = min(SPAN, round(arrays.median(intervals(beats) or [SPAN])) + EDGE)
    first = BEFORE - length * BEFORE // SPAN
    window = np.zeros(SPAN)
    window[first : first + length] = _window(length, EDGE)
    return window


def _mean_without_outliers(beats: list[np.ndarray]) -> np.ndarray:
    mean = sum(beats) / len(beats)
    powers = [np.linalg.norm(beat - mean) ** 2 + arrays.TINY for beat in beats]
    usual = arrays.median(powers)
    weights = [min(usual / power, 1.0) ** 2 for power in powers]
    return sum(beat * weight for beat, weight in zip(beats, weights)) / sum(weights)


class Pftab(Aicf):
    """Projective filtering of time-aligned beats, reduced to what the chip can afford.

    The paper builds a signal subspace for every position in the beat, channel by channel. Here
    one subspace spans the whole QRS in all channels at once. Elsewhere the dimension is zero, as
    in the paper's Q = 2|0, which leaves the mean beat that the AICF keeps.
    """

    def __init__(self, history: History) -> None:
        super().__init__(history)
        self._qrs_window = _window(QRS_SPAN, samples(0.016))
        self._subspace = Subspace(history.channel_count, QRS_SPAN)
        # What was subtracted beyond the mean, until the beat has been learned from.
        self._projections: dict[Beat, np.ndarray] = {}

    def _mean_qrs(self) -> np.ndarray:
        return self._weights[:, QRS_START:QRS_END]

    def _qrs(self, position: float) -> np.ndarray:
        return arrays.cut(self._history.residual, position - QRS_BEFORE, QRS_SPAN)

    def _cancel_first(self, beats: list[Beat]) -> None:
        self._projections = {}
        # A beat must not help to explain itself, or a fetal QRS on it would be cancelled too.
        places = self._subspace.restart(
            [self._qrs(beat.position) for beat in beats], self._mean_qrs()
        )
        for beat, place in zip(beats, places):
            self._subspace.leave_out(place)
            self.cancel([beat])
        self._subspace.leave_out(None)

    def _estimate(self, beat: Beat) -> np.ndarray:
        deviation = self._qrs(beat.position) - self._mean_qrs()
        projection = self._subspace.project(deviation, self._noise_metric(beat.position))
        projection *= self._qrs_window
        if beat.position >= self._learned_until:
            self._projections[beat] = projection
        estimate = self._weights + 0.0
        qrs = estimate[:, QRS_START:QRS_END]
        qrs += projection
        return estimate

    def _noise_metric(self, position: float) -> np.ndarray:
        """The inverse covariance of what is left just before a beat."""
        end = int(position) - QRS_BEFORE
        noise = self._history.residual[:, max(0, end - NOISE_SPAN) : end]
        covariance = np.dot(noise, noise.T) / NOISE_SPAN
        covariance += np.diag(self._usual_power[:, 0] * NOISE_FLOOR + 1e-3)
        whitening = arrays.inverse_root(covariance, NOISE_LOADING)
        whitening *= self._history.live(position - QRS_BEFORE, position + QRS_BEFORE).T
        return np.dot(whitening.T, whitening)

    def _error(self, beat: Beat, without_fetal: np.ndarray, live: np.ndarray) -> np.ndarray:
        error = super()._error(beat, without_fetal, live)
        deviation = error[:, QRS_START:QRS_END]
        deviation += self._projections.pop(beat)
        mean = self._mean_qrs()
        self._subspace.add(deviation * live + mean, mean)
        return error
