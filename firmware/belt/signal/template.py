"""A fetus's QRS in all channels, and the matched filter that weighs the evidence for it."""

from ulab import numpy as np

from belt.signal import arrays
from belt.signal.beat import Beat, between
from belt.signal.history import History
from belt.signal.timeline import STEP, samples
from belt.signal.window import HALF_QRS, MARGIN, ORDER, QRS, Segment

BEFORE = HALF_QRS + ORDER  # the whitening filter needs a run-up
LENGTH = QRS + ORDER
MEMORY_BEATS = 24
AMPLITUDE_SPREAD = 0.25  # breathing and contractions change a beat's size
LEAST_AMPLITUDE = 0.5
FREEDOM = 0.7  # the filters leave fewer independent values than there are samples
NOISE_PRIOR = 10.0  # the segment's noise level counts as this many values seen
NOISE_LEVEL = 0.6  # whitened power, below one because of the loading
MATERNAL_REACH = samples(0.05)
MATERNAL_TRUST = 0.5  # what is left of a maternal QRS can mimic a fetal one
LEAST_EVIDENCE = -5.0
MOST_EVIDENCE = 12.0  # so that no single artefact outweighs the rhythm
MOST_CANDIDATES = 14  # in a segment

_COLUMNS = np.linspace(-BEFORE, HALF_QRS, LENGTH)


class Template:
    def __init__(self, history: History) -> None:
        self._history = history
        self.shape = np.zeros((history.channel_count, LENGTH))
        self._weight = np.zeros((history.channel_count, 1))
        self.centre = 0.0  # of its energy, from a beat's position

    def learn(self, beats: list[Beat], segments: list[Segment], rival: "Rival") -> None:
        for beat in beats:
            start = beat.position + self.centre * RECENTRE - BEFORE
            qrs = arrays.cut(self._history.residual, start, LENGTH)
            if rival:
                rival.remove(qrs, start)
            # Each channel of each beat counts by how quiet it is around there.
            around = self._history.residual[:, int(start) - 20 : int(start) + LENGTH + 20]
            power = arrays.column(np.sum(around * around, axis=1))
            weight = self._history.live(start, start + LENGTH) / (power + 1e-3)
            self._weight = self._weight * (1 - 1 / MEMORY_BEATS) + weight
            qrs -= self.shape
            qrs *= weight / (self._weight + arrays.TINY)
            self.shape += qrs
        energy = np.sum(self.shape * self.shape * self._weight, axis=0)
        energy *= energy
        self.centre = np.dot(energy, _COLUMNS) / (np.sum(energy) + arrays.TINY)

    def remove(self, beats: list[Beat], signal: np.ndarray, start: float) -> None:
        """Subtract these beats from a stretch of residual that begins at `start`."""
        for beat in between(beats, start - HALF_QRS, start + signal.shape[1] + BEFORE):
            arrays.subtract(signal, self.shape, beat.position - BEFORE - start)

    def candidates(
        self, segment: Segment, white: np.ndarray, maternal: list[Beat]
    ) -> list[tuple[float, float]]:
        """Places in the segment that may hold a beat, each with its log likelihood ratio."""
        shape = segment.whitened(self.shape)
        energy = arrays.inner(shape, shape)
        if energy < 1e-3:
            return []
        match = arrays.correlate(white, shape)
        at = arrays.peaks(match, 0.15 * energy)
        if not len(at):
            return []
        places, matches = arrays.vertices(match, at)
        places += segment.start - 1
        observed = np.take(arrays.moving_sum(np.sum(white * white, axis=0), QRS), at)
        evidence = _evidence(matches, observed, energy, segment.live_channels * QRS)
        for beat in between(
            maternal, segment.start - MATERNAL_REACH, segment.start + STEP + MATERNAL_REACH
        ):
            evidence *= 1 - (abs(places - beat.position) < MATERNAL_REACH) * (1 - MATERNAL_TRUST)
        return strongest(places, evidence)


def _evidence(match: np.ndarray, observed: np.ndarray, energy: float, values: int) -> np.ndarray:
    """Log likelihood ratio of a beat to none, when the noise's level there is unknown.

    It compares the energy seen with what is left once the beat is taken out. An artefact leaves
    much behind, so it says little either way.
    """
    stiffness = NOISE_LEVEL / AMPLITUDE_SPREAD**2
    amplitude = np.maximum((match + stiffness) / (energy + stiffness), LEAST_AMPLITUDE)
    explained = amplitude * (match * 2.0 - amplitude * energy)
    observed = observed + NOISE_PRIOR * NOISE_LEVEL
    left = np.maximum(observed - explained, NOISE_PRIOR * NOISE_LEVEL)
    surprise = (amplitude - 1.0) / AMPLITUDE_SPREAD
    return (
        np.log(observed / left) * (FREEDOM * (values + NOISE_PRIOR) / 2) - surprise * surprise * 0.5
    )


def strongest(places: np.ndarray, evidence: np.ndarray) -> list[tuple[float, float]]:
    floor = LEAST_EVIDENCE
    if len(evidence) > MOST_CANDIDATES:
        floor = max(floor, np.sort(evidence, axis=0)[-MOST_CANDIDATES])
    return [
        (place, min(value, MOST_EVIDENCE))
        for place, value in zip(places.tolist(), evidence.tolist())
        if value >= floor
    ]


RECENTRE = 0.5
