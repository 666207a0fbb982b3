"""The two maternal cancellers of Kotas, Leski and Wrobel (2016).

Both subtract a beat as soon as it is found, aligned to a fraction of a sample, and learn from it
seconds later, when the fetal beats in it are known and can be left out.
"""

import math

from ulab import numpy as np

from belt.signal import arrays
from belt.signal.history import History
from belt.signal.timeline import HISTORY, NOW, STEP, samples

BEFORE = samples(0.2)  # from the P wave to the centre of the QRS
AFTER = samples(0.38)  # on to the end of the T wave
SPAN = BEFORE + AFTER
EDGE = samples(0.03)  # estimates fade in and out: a step would look like a fetal QRS
STEP_SIZE = 0.07  # the AICF's correction factor, 2μ
OUTLIER_POWER = 2.5  # a noisier beat than this many times the usual teaches less

QRS_BEFORE = samples(0.064)
QRS_SPAN = samples(0.16)
QRS_START = BEFORE - QRS_BEFORE
QRS_END = QRS_START + QRS_SPAN
NEIGHBOURHOOD_BEATS = 20
REJECTED_SHARE = 0.1  # the most distant beats, as in the paper
QRS_DIRECTIONS = 3
BEATS_PER_DIRECTION = 3  # with fewer, a direction would be one beat's noise
RELEARN_BEATS = 4
# ulab's eig() gives NaN in single precision if it goes on to tiny angles. It stops at an
# absolute limit, so a small trace makes it stop in time.
EIG_TRACE = 1e-4


def _window(length: int, edge: int) -> np.ndarray:
    ramp = np.linspace(0.5, length - 0.5, length)
    return np.sin(np.minimum(np.minimum(ramp, ramp[::-1]) / edge, 1.0) * (math.pi / 2)) ** 2


class Aicf:
    """Adaptive impulse correlated filter: LMS with an impulse at each beat as its reference."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._window = _window(SPAN, EDGE)
        self._weights = np.zeros((history.channel_count, SPAN))
        self._usual_power = np.ones((history.channel_count, 1))
        self._power_known = False

    def start(self, positions: list[float]) -> None:
        """Learn from these beats alone, and cancel them."""
        history = self._history
        history.residual *= 0.0
        history.residual += history.filtered
        whole = [at for at in positions if history.start + BEFORE < at < NOW - AFTER] or positions
        for channel in range(history.channel_count):
            lead = history.filtered[channel : channel + 1]
            beats = np.array([arrays.cut(lead, at - BEFORE, SPAN)[0] for at in whole])
            self._weights[channel] = _mean_without_outliers(beats) * self._window
        self._power_known = False
        self._cancel_first(positions)

    def _cancel_first(self, positions: list[float]) -> None:
        for position in positions:
            self.cancel(position)

    def cancel(self, position: float) -> None:
        arrays.subtract(self._history.residual, self._weights, position - BEFORE)

    def learn(self, position: float, remove_fetal: "Callable[[np.ndarray, float], None]") -> None:
        """`remove_fetal(signal, start)` takes the fetal beats out of a stretch."""
        fetal = np.zeros(self._weights.shape)
        remove_fetal(fetal, position - BEFORE)
        beat = arrays.cut(self._history.filtered, position - BEFORE, SPAN)
        beat += fetal
        self._adapt(beat, self._history.live(position - BEFORE, position + AFTER))

    def _adapt(self, beat: np.ndarray, live: np.ndarray) -> None:
        error = beat * self._window
        error -= self._weights
        power = arrays.column(np.sum(error * error, axis=1)) + arrays.TINY
        if not self._power_known:
            self._usual_power, self._power_known = power, True
        limited = np.minimum(power, self._usual_power * OUTLIER_POWER)
        self._usual_power = self._usual_power + (limited - self._usual_power) * live * 0.2
        error *= np.sqrt(limited / power) * live * STEP_SIZE
        self._weights += error


def _mean_without_outliers(beats: np.ndarray) -> np.ndarray:
    deviations = beats - np.mean(beats, axis=0)
    power = np.sum(deviations * deviations, axis=1) + arrays.TINY
    weights = np.minimum(np.median(power) / power, 1.0) ** 2
    return np.dot(weights, beats) / np.sum(weights)


class Pftab(Aicf):
    """Projective filtering of time-aligned beats, reduced to what the chip can afford.

    The paper builds a signal subspace for every position in the beat, channel by channel. Here
    one subspace spans the whole QRS in all channels at once, and elsewhere the dimension is zero
    (the paper's Q = 3|0), which leaves the running mean that the AICF keeps. Its directions come
    from the beats' small Gram matrix.
    """

    def __init__(self, history: History) -> None:
        super().__init__(history)
        self._qrs_window = _window(QRS_SPAN, EDGE // 2)
        self._beats = np.zeros((NEIGHBOURHOOD_BEATS, history.channel_count * QRS_SPAN))
        self._stored = 0
        self._directions = np.zeros((1, history.channel_count * QRS_SPAN))

    def _cancel_first(self, positions: list[float]) -> None:
        self._stored = 0
        for position in positions[-NEIGHBOURHOOD_BEATS:]:
            self._store(arrays.cut(self._history.filtered, position - QRS_BEFORE, QRS_SPAN))
        for place, position in enumerate(positions):
            # A beat must not help to explain itself, or a fetal QRS on it would be cancelled too.
            self._find_directions(without=place - max(0, len(positions) - NEIGHBOURHOOD_BEATS))
            self.cancel(position)
        self._find_directions()

    def cancel(self, position: float) -> None:
        history = self._history
        deviation = arrays.cut(history.filtered, position - QRS_BEFORE, QRS_SPAN)
        deviation -= self._weights[:, QRS_START:QRS_END]
        estimate = self._weights + 0.0
        qrs = estimate[:, QRS_START:QRS_END]
        qrs += self._project(deviation, self._noise_whitening(position)) * self._qrs_window
        arrays.subtract(history.residual, estimate, position - BEFORE)

    def _noise_whitening(self, position: float) -> np.ndarray:
        """Weights by what is left just before the beat, so noise and fetus steer the fit little."""
        end = int(position) - QRS_BEFORE
        noise = self._history.residual[:, max(0, end - NOISE_SPAN) : end]
        covariance = np.dot(noise, noise.T) / NOISE_SPAN + np.diag(self._usual_power[:, 0]) * (
            FLOOR / SPAN
        )
        whitening = arrays.inverse_root(covariance, NOISE_LOADING)
        return whitening * self._history.live(position - QRS_BEFORE, position + QRS_BEFORE).T

    def _project(self, deviation: np.ndarray, whitening: np.ndarray) -> np.ndarray:
        shape = deviation.shape
        metric = np.dot(whitening.T, whitening)
        weighted = np.array(
            [np.dot(metric, row.reshape(shape)).flatten() for row in self._directions]
        )
        gram = np.dot(weighted, self._directions.T) + np.eye(len(weighted)) * RIDGE
        root = arrays.inverse_root(gram, 1e-4)
        amounts = np.dot(np.dot(root, np.dot(weighted, deviation.flatten())), root)
        return np.dot(amounts, self._directions).reshape(shape)

    def _adapt(self, beat: np.ndarray, live: np.ndarray) -> None:
        super()._adapt(beat, live)
        mean = self._weights[:, QRS_START:QRS_END]
        self._store((beat[:, QRS_START:QRS_END] - mean) * live + mean)
        if self._stored % RELEARN_BEATS == 0:
            self._find_directions()

    def _store(self, qrs: np.ndarray) -> None:
        self._beats[self._stored % NEIGHBOURHOOD_BEATS] = qrs.flatten()
        self._stored += 1

    def _find_directions(self, without: int = -1) -> None:
        """Principal directions of the neighbourhood, each as long as the beats spread along it."""
        count = min(self._stored, NEIGHBOURHOOD_BEATS)
        mean = self._weights[:, QRS_START:QRS_END]
        deviations = self._beats[:count] - mean.flatten()
        spread = np.median(
            np.array(
                [
                    np.sum(deviations[:, at : at + QRS_SPAN] ** 2, axis=1)
                    for at in range(0, mean.size, QRS_SPAN)
                ]
            ),
            axis=1,
        )
        scale = (np.ones(mean.shape) / arrays.column(np.sqrt(spread + arrays.TINY))).flatten()
        scaled = deviations * scale
        gram = np.dot(scaled, scaled.T)
        distances = np.diag(gram)
        kept = distances <= np.sort(distances, axis=0)[count - 1 - round(REJECTED_SHARE * count)]
        kept = kept * 1.0
        if without >= 0:
            kept[without] = 0.0
        gram *= kept
        gram *= arrays.column(kept)
        gram *= EIG_TRACE / (np.trace(gram) + arrays.TINY)
        values, vectors = np.linalg.eig((gram + gram.T) * 0.5)
        wanted = max(1, min(QRS_DIRECTIONS, count // BEATS_PER_DIRECTION))
        largest = np.take(vectors, np.argsort(values, axis=0)[-wanted:].tolist(), axis=1)
        self._directions = np.dot(largest.T * kept, deviations) / math.sqrt(count)


NOISE_SPAN = 100
NOISE_LOADING = 0.1
FLOOR = 0.1
RIDGE = 3.0
