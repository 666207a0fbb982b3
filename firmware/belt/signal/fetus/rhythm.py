"""The quality index of Kotas 2016: how periodic the QRS energy of a source is."""

# The paper divides the peak of the detection function's autocorrelation by the trough before it.
# Here the function's slow changes are removed first and the peak is normalised, which also ranks
# sources that are barely above the noise.

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.beats import REFRACTORY_TICKS
from belt.signal.core.kernels import correlate, run_sections
from belt.signal.core.timeline import SAMPLE_TICKS, SETTLED, ticks
from belt.signal.core.tracker import LONGEST_PERIOD_TICKS

POOLED_SAMPLES = 5  # a detection function needs no finer time than a QRS is long
POOLED_TICKS = POOLED_SAMPLES * SAMPLE_TICKS
MULTIPLE_SHARE = 0.7  # a true period repeats at twice and three times the lag, a little less well

_without_bursts = np.array([[1, -1, 0, 1, -0.88, 0]])  # high-pass at 1 Hz: bursts last longer
# Multiples of the period score as well as the period, so the usual fetal rates are preferred.
_prior_lags = np.array([ticks(s) / POOLED_TICKS for s in (0.24, 0.32, 0.56, 0.68, 1.2)])
_prior_weights = np.array([0.8, 1.0, 1.0, 0.55, 0.5])


def known_part(start: int, span: tuple[int, int]) -> np.ndarray:
    """For a detection function from `start` to SETTLED: 1 in `span`, where it counts, else 0."""
    known = np.zeros((SETTLED - start) // POOLED_TICKS)
    known[(span[0] - start) // POOLED_TICKS : (span[1] - start) // POOLED_TICKS] = 1.0
    return known


def rhythm(detection: np.ndarray, known: np.ndarray) -> list[tuple[float, int]]:
    """The quality index and the period of a detection function's two best rhythms, or zeros."""
    longest = LONGEST_PERIOD_TICKS // POOLED_TICKS + 1
    padded = np.zeros((len(known) + 3 * longest, 1))
    values = arrays.flat(padded[: len(known)])
    values += detection
    values -= np.dot(values, known) / (np.sum(known) + 1)
    values *= known
    run_sections(padded[: len(known)], _without_bursts, np.zeros((1, 2)))
    values *= known
    lags = arrays.flat(correlate(padded, values))
    shortest = REFRACTORY_TICKS // POOLED_TICKS
    at = arrays.peaks(lags[shortest : longest + 1], 0.0)
    if not len(at):
        return [(0.0, 0)]
    periods, heights = arrays.vertices(lags, at + shortest)
    for multiple in (2, 3):
        nearest = [round(period * multiple) for period in periods.tolist()]
        heights += np.take(lags, nearest) * MULTIPLE_SHARE
    heights *= np.interp(periods, _prior_lags, _prior_weights) / lags[0]
    ranked = sorted(zip(heights.tolist(), periods.tolist()), reverse=True)
    return [(index, round(period * POOLED_TICKS)) for index, period in ranked[:2]]
