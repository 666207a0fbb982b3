"""PFTAB's signal subspace: the principal directions in which recent QRS complexes differ."""

import math

from ulab import numpy as np

from belt.signal import arrays

NEIGHBOURHOOD_BEATS = 20
REJECTED_SHARE = 0.1  # the most distant beats, as in the paper
DIRECTIONS = 3
BEATS_PER_DIRECTION = 3  # with fewer, a direction would be one beat's noise
RELEARN_BEATS = 7
RIDGE = 3.0  # neighbouring samples share their noise, so a fit needs this much more proof
# ulab's eig() gives NaN in single precision if it goes on to tiny angles. It stops at an
# absolute limit, so a small trace makes it stop in time.
EIG_TRACE = 1e-4


class Subspace:
    """Each beat is one vector, its channels end to end.

    The directions come from the beats' Gram matrix, which is as small as the neighbourhood.
    """

    def __init__(self, channel_count: int, length: int) -> None:
        self._shape = (channel_count, length)
        self._beats = np.zeros((NEIGHBOURHOOD_BEATS, channel_count * length))
        self._stored = 0
        self._mean = np.zeros(channel_count * length)
        self._gram = np.zeros((1, 1))
        # Each is as long as the beats spread along it.
        self._directions = np.zeros((DIRECTIONS, channel_count * length))

    def restart(self, beats: list[np.ndarray], mean: np.ndarray) -> list[int | None]:
        """Make these beats the neighbourhood. Returns the place of each in it."""
        kept = beats[-NEIGHBOURHOOD_BEATS:]
        for place, beat in enumerate(kept):
            self._beats[place] = beat.flatten()
        self._stored = len(kept)
        self._compare(mean)
        return [None] * (len(beats) - len(kept)) + list(range(len(kept)))

    def add(self, beat: np.ndarray, mean: np.ndarray) -> None:
        self._beats[self._stored % NEIGHBOURHOOD_BEATS] = beat.flatten()
        self._stored += 1
        if self._stored % RELEARN_BEATS == 0:
            self._compare(mean)
            self.leave_out(None)

    def move(self, change: np.ndarray) -> None:
        """Add this to every beat, which leaves the directions as they are."""
        row = change.flatten()
        self._beats += row
        self._mean += row

    def _compare(self, mean: np.ndarray) -> None:
        self._mean[:] = mean.flatten()
        count = min(self._stored, NEIGHBOURHOOD_BEATS)
        channel_count, length = self._shape
        self._gram = np.zeros((count, count))
        for first in range(0, channel_count * length, length):
            lead = self._beats[:count, first : first + length] - self._mean[first : first + length]
            gram = np.dot(lead, lead.T)
            # Equal say for each channel, whatever its gain.
            self._gram += gram / (np.median(np.diag(gram)) + 1e-3)

    def leave_out(self, place: int | None) -> None:
        """Find the directions without the most distant beats, and without the one at `place`."""
        count = len(self._gram)
        distances = np.diag(self._gram)
        farthest = sorted(distances.tolist())[count - 1 - round(REJECTED_SHARE * count)]
        kept = (distances <= farthest) * 1.0
        if place is not None:
            kept[place] = 0.0
        gram = self._gram * kept
        gram *= arrays.column(kept) * (EIG_TRACE / (np.dot(distances, kept) + arrays.TINY))
        values, vectors = np.linalg.eig((gram + gram.T) * 0.5)
        wanted = arrays.clamp(count // BEATS_PER_DIRECTION, 1, DIRECTIONS)
        order = np.argsort(values, axis=0).tolist()
        mixes = np.take(vectors, order[-int(wanted) :], axis=1).T * (kept / math.sqrt(count))
        self._directions *= 0.0
        found = self._directions[: len(mixes)]
        found += np.dot(mixes, self._beats[:count])
        found -= arrays.column(np.sum(mixes, axis=1)) * self._mean

    def project(self, deviation: np.ndarray, metric: np.ndarray) -> np.ndarray:
        """The part of a beat's deviation from the mean that lies in the subspace.

        `metric`, the noise's inverse covariance, keeps a noisy channel from steering the fit.
        """
        weighted = arrays.stacked(
            [np.dot(metric, row.reshape(self._shape)) for row in self._directions]
        )
        gram = np.dot(weighted, self._directions.T) + np.eye(len(weighted)) * RIDGE
        root = arrays.inverse_root(gram, 1e-4)
        amounts = np.dot(np.dot(root, np.dot(weighted, deviation.flatten())), root)
        return np.dot(amounts, self._directions).reshape(self._shape)
