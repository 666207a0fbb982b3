"""The quality index of Kotas 2016: how periodic the QRS energy of a source is.

The paper divides the peak of the detection function's autocorrelation by the trough before it.
Here the function's local mean is removed first and the peak is normalised, which also ranks
sources that are barely above the noise.
"""

from ulab import numpy as np
from ulab import utils

from belt.signal import arrays
from belt.signal.chain import LONGEST_PERIOD, SHORTEST_PERIOD, Candidate
from belt.signal.timeline import SEGMENT, WINDOW, samples

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Iterable

POOLING = 5  # a detection function has one value for this many samples
FFT_SIZE = 512  # the window, pooled. Lags wrap round, which adds a little noise and saves memory
LOCAL_VALUES = 16  # to either side, for the local mean: bursts of noise last longer
GAP_REACH = samples(0.03)
MULTIPLE_WEIGHT = 0.7  # a true period repeats at twice and three times the lag
MOST_EVIDENCE = 6.0
# Multiples of the period score as well as the period, so the usual fetal rates are preferred.
_PRIOR_PERIODS = (
    np.array([samples(period_s) for period_s in (0.24, 0.32, 0.56, 0.68, 1.2)]) / POOLING
)
_PRIOR_WEIGHTS = np.array([0.8, 1.0, 1.0, 0.55, 0.5])


def energy_functions(sources: "Iterable[np.ndarray]") -> list[np.ndarray]:
    """A detection function for each row of sources that come a segment at a time."""
    parts = []
    for piece in sources:
        piece *= piece
        pooled = np.sum(piece.reshape((piece.size // POOLING, POOLING)), axis=1)
        parts.append(pooled.reshape((len(piece), SEGMENT // POOLING)))
    return [np.concatenate(tuple(part[row] for part in parts)) for row in range(len(parts[0]))]


def evidence_function(candidates: list[Candidate], start: float) -> np.ndarray:
    detection = np.zeros(WINDOW // POOLING + 1)
    for position, evidence in candidates:
        if evidence > 0:
            detection[int(position - start) // POOLING] = min(evidence, MOST_EVIDENCE) ** 2
    return detection


def rhythm(detection: np.ndarray, gaps: list[float]) -> tuple[float, list[float]]:
    """The quality index of a detection function, and its two likeliest periods in samples.

    Around each of `gaps`, in samples from its start, it is treated as unknown: another heart's
    QRS was there, and would lend its own rhythm whether it was left in or blanked.
    """
    lags = _autocorrelation(_without_local_mean(detection, gaps))
    shortest = SHORTEST_PERIOD // POOLING - 1
    at = arrays.peaks(lags[shortest : LONGEST_PERIOD // POOLING + 2], 0.0)
    if not len(at):
        return 0.0, []
    periods, heights = arrays.vertices(lags, at + shortest)
    for multiple in (2, 3):
        nearest = [round(period * multiple) for period in periods.tolist()]
        heights += np.take(lags, nearest) * MULTIPLE_WEIGHT
    heights *= np.interp(periods, _PRIOR_PERIODS, _PRIOR_WEIGHTS) / (1 + 2 * MULTIPLE_WEIGHT)
    ranked = sorted(zip(heights.tolist(), periods.tolist()), reverse=True)
    return max(0.0, ranked[0][0]), [period * POOLING for _, period in ranked[:2]]


def _without_local_mean(detection: np.ndarray, gaps: list[float]) -> np.ndarray:
    """The amplitude of the detection function about its local mean, padded for the FFT."""
    amplitude = np.sqrt(detection + 1e-3)
    known = np.ones(len(amplitude))
    for gap in gaps:
        if gap > 0:
            first = max(0, int(gap - GAP_REACH) // POOLING)
            known[first : int(gap + GAP_REACH) // POOLING + 1] = 0.0
    amplitude *= known
    amplitude -= _local_sum(amplitude) / (_local_sum(known) + 0.01)
    amplitude *= known
    return np.concatenate((amplitude, np.zeros(FFT_SIZE - len(amplitude))))


def _local_sum(values: np.ndarray) -> np.ndarray:
    edge = np.zeros(LOCAL_VALUES)
    return arrays.moving_sum(np.concatenate((edge, values, edge)), 2 * LOCAL_VALUES + 1)


def _autocorrelation(padded: np.ndarray) -> np.ndarray:
    # spectrogram() is the one form of ulab's FFT that is the same in every build. It gives
    # magnitudes only, so a constant lifts every lag above zero on the way.
    spectrum = utils.spectrogram(padded)
    spectrum *= spectrum
    lift = np.sum(spectrum) + arrays.TINY
    spectrum[0] += lift
    return utils.spectrogram(spectrum)[: 3 * (LONGEST_PERIOD // POOLING + 3)] / lift - 1.0
