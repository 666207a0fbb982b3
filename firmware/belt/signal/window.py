"""The residual, second by second, whitened in space and time against that second's own noise."""

from ulab import numpy as np

from belt.signal import arrays
from belt.signal.history import History
from belt.signal.timeline import SETTLED, STEP, WINDOW_SEGMENTS, samples

ORDER = 4  # past samples that predict the noise: enough for muscle, baseline and a hum
HALF_QRS = samples(0.032)
QRS = 2 * HALF_QRS + 1
MARGIN = HALF_QRS + 1  # a QRS at a segment's edge, and a neighbour for it, fit inside
WIDTH = STEP + 2 * MARGIN
MEMORY = 0.5  # weight of the earlier seconds in the noise estimate
LOADING = 0.01  # keeps whitening from lifting what the filters took out
IMPULSE_POWER = 1.5  # samples above this times the mean power are QRS or spikes, not noise


class Segment:
    """One step of whitened residual. Column MARGIN of `white` is position `start`."""

    def __init__(self, channel_count: int) -> None:
        self.start = 0
        self.white = np.zeros((channel_count, WIDTH))
        self.live_channels = 0
        self._taps = np.zeros((channel_count, channel_count * (ORDER + 1)))

    def fill(self, history: History, start: int, taps: np.ndarray, live_channels: int) -> None:
        self.start = start
        self.live_channels = live_channels
        self._taps = taps
        self.white *= 0.0
        self._whiten_into(self.white, history.residual[:, start - MARGIN - ORDER :])

    def whitened(self, shape: np.ndarray) -> np.ndarray:
        """`shape` as it would look in this segment. Its first ORDER columns are used up."""
        white = np.zeros((len(shape), shape.shape[1] - ORDER))
        self._whiten_into(white, shape)
        return white

    def _whiten_into(self, white: np.ndarray, signal: np.ndarray) -> None:
        count, width = white.shape
        for lag in range(ORDER + 1):
            taps = self._taps[:, lag * count : (lag + 1) * count]
            white += np.dot(taps, signal[:, lag : lag + width])


class Window:
    """The last WINDOW_SEGMENTS segments, oldest first."""

    def __init__(self, history: History) -> None:
        self._history = history
        count = history.channel_count
        self._spare = [Segment(count) for _ in range(WINDOW_SEGMENTS)]
        self.segments: list[Segment] = []
        self._covariance = np.zeros((count * (ORDER + 1), count * (ORDER + 1)))

    def advance(self) -> None:
        if len(self.segments) == WINDOW_SEGMENTS:
            self._spare.append(self.segments.pop(0))
        for segment in self.segments:
            segment.start -= STEP

    def forget(self) -> None:
        """The residual has been made anew."""
        self._spare += self.segments
        self.segments = []

    def whiten(self) -> None:
        """Add a segment for each settled step that has none."""
        for start in range(SETTLED - len(self._spare) * STEP, SETTLED, STEP):
            known = self.segments and start <= self.segments[-1].start
            if not known and start + STEP > self._history.start:
                self._add(start)

    def _add(self, start: int) -> None:
        history = self._history
        first, end = max(start, history.start), min(start + STEP, history.end)
        live = history.live(first, max(first + 1, end))
        if end - first > QRS:
            self._update_covariance(history.residual[:, first:end] * live)
        count = history.channel_count
        every_lag = np.concatenate((live[:, 0],) * (ORDER + 1))
        covariance = self._covariance * every_lag * arrays.column(every_lag)
        # The last rows of the whitening matrix give the newest sample's prediction error.
        taps = arrays.inverse_root(covariance, LOADING)[-count:] * every_lag
        segment = self._spare.pop()
        segment.fill(history, start, taps, int(np.sum(live)))
        self.segments.append(segment)

    def _update_covariance(self, noise: np.ndarray) -> None:
        count, length = noise.shape
        power = noise * noise
        power /= arrays.column(np.mean(power, axis=1)) + arrays.TINY
        level = np.convolve(np.mean(power, axis=0), _SMOOTH)[4:-4]
        noise *= np.minimum(IMPULSE_POWER / (level + arrays.TINY), 1.0) ** IMPULSE_EXP
        # Oldest sample first, so block (i, j) pairs a sample with the one j - i later.
        lagged = [np.dot(noise[:, : length - lag], noise[:, lag:].T) for lag in range(ORDER + 1)]
        strip = np.concatenate(tuple([block.T for block in lagged[:0:-1]] + lagged), axis=1)
        size = count * (ORDER + 1)
        rows = [
            strip[:, (ORDER - i) * count : (ORDER - i) * count + size] for i in range(ORDER + 1)
        ]
        fresh = np.concatenate(tuple(rows), axis=0) * ((1 - MEMORY) / length)
        # A burst is forgotten as soon as it is over, however large it was.
        was, now = np.diag(self._covariance), np.diag(fresh)
        if not self.segments:
            self._covariance = fresh / (1 - MEMORY)
            return
        fading = np.sqrt(np.minimum(now * 4.0 / (was + arrays.TINY), MEMORY))
        self._covariance = self._covariance * fading * arrays.column(fading) + fresh


_SMOOTH = np.array([1, 2, 3, 4, 5, 4, 3, 2, 1]) / 25
IMPULSE_EXP = 0.5
