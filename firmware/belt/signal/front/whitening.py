"""For each short segment of the residual, a filter that whitens its noise in space and time."""

import math

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.history import History
from belt.signal.core.kernels import clear, correlate, energies, mix, power, products, take
from belt.signal.core.timeline import (
    NOW,
    OLDEST,
    SAMPLE_TICKS,
    SEGMENT_SAMPLES,
    SEGMENT_TICKS,
    SETTLED,
    STEP_TICKS,
    samples,
    ticks,
)

PREDICTING_SAMPLES = 3  # past ones that predict the noise: enough for muscle, baseline and a hum
AROUND_SAMPLES = samples(0.16)  # to either side of a segment, so that its edges count in full
NOISE_SAMPLES = SEGMENT_SAMPLES + 2 * AROUND_SAMPLES
NOISE_END = NOW - ticks(0.18)  # a later QRS of hers may not have been cancelled yet
REMEMBERED_SHARE = 0.7  # of the estimate, from earlier segments: one alone is too ragged
MOST_REMEMBERED_RATIO = 4.0  # to the fresh noise, so a burst is forgotten as soon as it is over
TEMPORAL_LOADING_SHARE = 0.02  # keeps whitening from lifting what the filters took out
SPATIAL_LOADING_SHARE = 1e-4  # small: the fetus may show only in the difference of two channels
ROUNDING_UV2 = 1e-3  # a pattern in the rounding to counts is no heart

# Power above the mean over this window is a QRS or a spike, not noise, and is turned down.
_impulse_window = np.array([1, 2, 3, 4, 5, 4, 3, 2, 1]) / 25
# Its mean square is 1. Zeros at the end keep the covariance of the lags positive.
_taper = np.zeros((NOISE_SAMPLES + PREDICTING_SAMPLES, 1))
_taper[:NOISE_SAMPLES, 0] = np.sin(np.linspace(0.15, 3.0, NOISE_SAMPLES)) * 1.35


class Segment:
    """`mix(signal, taps)` whitens the residual from `start` on. It uses up the first samples."""

    def __init__(self, channel_count: int) -> None:
        self.start = 0
        self.taps = np.zeros((channel_count * (PREDICTING_SAMPLES + 1), channel_count))
        self.live_count = 0  # of channels
        self.noise_uv = 0.0  # the part that cannot be predicted

    def white(self, residual: History, margin: int) -> np.ndarray:
        """With `margin` more samples to either side."""
        before = margin + PREDICTING_SAMPLES
        signal = residual.view(
            self.start - before * SAMPLE_TICKS, before + SEGMENT_SAMPLES + margin
        )
        return mix(signal, self.taps)


class Whitener:
    def __init__(self, channel_count: int) -> None:
        count = channel_count
        self.noise_uv = 0.0  # of the newest segment
        self._segments: list[Segment] = []
        self._spare = [Segment(count) for _ in range(OLDEST, SETTLED, SEGMENT_TICKS)]
        # Of each channel with each, at each lag.
        size = count * (PREDICTING_SAMPLES + 1)
        self._covariances = np.zeros((count, size))
        # Where the covariance of several samples in a row finds each of its elements in those.
        places = bytes(
            min(i, j) % count * size + max(i, j) - min(i, j) // count * count
            for i in range(size)
            for j in range(size)
        )
        self._places = np.frombuffer(places, dtype=np.uint8)

    def advance(self) -> None:
        segments = self._segments
        for segment in segments:
            segment.start -= STEP_TICKS
        while segments and segments[0].start < OLDEST:
            self._spare.append(segments.pop(0))

    def forget_from(self, position: int) -> None:
        """The residual has changed from there on."""
        while self._segments and self._segments[-1].start >= position:
            self._spare.append(self._segments.pop())

    def fit(self, residual: History) -> list[Segment]:
        """Add the segments that have settled. Returns all, oldest first."""
        segments = self._segments
        first = segments[-1].start + SEGMENT_TICKS if segments else OLDEST
        for start in range(first, SETTLED, SEGMENT_TICKS):
            if start + SEGMENT_TICKS > residual.start:
                segment = self._spare.pop()
                segment.start = start
                self._fit(segment, residual)
                segments.append(segment)
        return segments

    def noise_covariance(self) -> np.ndarray:
        """Of the channels, lately."""
        return self._covariances[:, : len(self._covariances)]

    def lag_covariances(self) -> np.ndarray | None:
        """Laid out like `products`. None until it has been fitted."""
        return self._covariances if self._segments else None

    def _fit(self, segment: Segment, residual: History) -> None:
        count = residual.channel_count
        live = residual.live(segment.start, SEGMENT_TICKS)
        latest = min(NOISE_END, residual.end) - NOISE_SAMPLES * SAMPLE_TICKS
        start = max(residual.start, min(segment.start - AROUND_SAMPLES * SAMPLE_TICKS, latest))
        noise = arrays.scratch(len(_taper), count)
        noise += residual.view(start, len(noise))
        segment.live_count = int(np.sum(live))
        if segment.live_count < count:
            noise *= live
        self._remember(_lag_covariances(noise))
        covariances = self._covariances * 1.0
        same_sample = covariances[:, :count]
        same_sample *= 1 + TEMPORAL_LOADING_SHARE
        same_sample += np.eye(count) * ROUNDING_UV2
        size = len(segment.taps)
        covariance = take(covariances, self._places).reshape((size, size))
        # The last columns give the error of predicting the newest sample.
        taps = arrays.whitening(covariance, SPATIAL_LOADING_SHARE)[:, -count:]
        clear(segment.taps)
        segment.taps += taps
        segment.taps *= live
        gains = np.log(np.diag(taps[-count:]))
        self.noise_uv = segment.noise_uv = math.exp(
            -np.dot(gains, live) / max(1, segment.live_count)
        )

    def _remember(self, fresh: np.ndarray) -> None:
        if not self._segments:
            self._covariances[:] = fresh
            return
        fresh *= 1 - REMEMBERED_SHARE
        earlier = np.diag(self.noise_covariance()) + arrays.TINY
        most = np.diag(fresh[:, : len(fresh)]) * MOST_REMEMBERED_RATIO / earlier
        self._covariances *= _outer(np.sqrt(np.minimum(most, REMEMBERED_SHARE)))
        self._covariances += fresh


def quiet_uv(segments: list[Segment]) -> float:
    """The noise between bursts."""
    return sorted([segment.noise_uv for segment in segments])[len(segments) // 4]


def _lag_covariances(noise: np.ndarray) -> np.ndarray:
    """`noise` is used up."""
    length, count = noise.shape
    spreads = np.sqrt(energies(noise) * (count / length) + arrays.TINY)
    noise /= spreads  # so that each channel has the same weight
    reach = len(_impulse_window) // 2
    excess = np.zeros((length, 1))
    correlate(power(noise), _impulse_window, excess[reach:-reach])
    ratios = arrays.flat(excess)
    ratios[ratios < 1.0] = 1.0
    np.sqrt(excess, out=excess)
    noise /= excess
    noise *= _taper
    return products(noise, PREDICTING_SAMPLES) * _outer(spreads / NOISE_SAMPLES**0.5)


def _outer(scales: np.ndarray) -> np.ndarray:
    """What scaling the channels does to their covariances at each lag."""
    return arrays.column(scales) * np.concatenate((scales,) * (PREDICTING_SAMPLES + 1))
