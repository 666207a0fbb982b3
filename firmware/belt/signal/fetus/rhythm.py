"""The quality index of Kotas 2016: how periodic the QRS energy of a source is.

The paper divides the peak of the detection function's autocorrelation by the trough before it.
Here the function's slow changes are removed first and the peak is normalised, which also ranks
sources that are barely above the noise.
"""

from ulab import numpy as np
from ulab import utils

from belt.signal.core import arrays
from belt.signal.core.chain import LONGEST_PERIOD_TICKS, SHORTEST_PERIOD_TICKS
from belt.signal.core.kernels import run_sections
from belt.signal.core.timeline import SAMPLE_TICKS, ticks

POOLED_SAMPLES = 5  # a detection function needs no finer time than a QRS is long
POOLED_TICKS = POOLED_SAMPLES * SAMPLE_TICKS
DETECTION_POINTS = 512  # hold the history. Lags wrap round, which adds little noise
MULTIPLE_SHARE = 0.7  # a true period repeats at twice and three times the lag, a little less well

_without_bursts = np.array([[1, -1, 0, 1, -0.88, 0]])  # high-pass at 1 Hz: bursts last longer
# Multiples of the period score as well as the period, so the usual fetal rates are preferred.
_prior_lags = np.array([ticks(s) / POOLED_TICKS for s in (0.24, 0.32, 0.56, 0.68, 1.2)])
_prior_weights = np.array([0.8, 1.0, 1.0, 0.55, 0.5])


def known_part(start: int, end: int) -> np.ndarray:
    """1 where a detection function counts, else 0."""
    known = np.zeros(DETECTION_POINTS)
    inside = known[start // POOLED_TICKS : end // POOLED_TICKS]
    inside += 1.0
    return known


def rhythm(detection: np.ndarray, known: np.ndarray) -> tuple[float, list[int]]:
    """The quality index of a detection function, and its two likeliest periods."""
    detection = detection - np.dot(detection, known) / (np.sum(known) + 1)
    detection *= known
    run_sections(arrays.column(detection), _without_bursts, np.zeros((1, 2)))
    detection *= known
    lags = _autocorrelation(detection)
    shortest = SHORTEST_PERIOD_TICKS // POOLED_TICKS - 1
    at = arrays.peaks(lags[shortest : LONGEST_PERIOD_TICKS // POOLED_TICKS + 2], 0.0)
    if not len(at):
        return 0.0, []
    periods, heights = arrays.vertices(lags, at + shortest)
    for multiple in (2, 3):
        nearest = [round(period * multiple) for period in periods.tolist()]
        heights += np.take(lags, nearest) * MULTIPLE_SHARE
    heights *= np.interp(periods, _prior_lags, _prior_weights) / (1 + 2 * MULTIPLE_SHARE)
    ranked = sorted(zip(heights.tolist(), periods.tolist()), reverse=True)
    return max(0.0, ranked[0][0]), [round(period * POOLED_TICKS) for _, period in ranked[:2]]


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    # spectrogram() is the one form of ulab's FFT that is the same in every build. It gives
    # magnitudes only, so a constant lifts every lag above zero on the way.
    scratch = np.zeros(2 * DETECTION_POINTS)
    spectrum = utils.spectrogram(values, scratchpad=scratch)
    spectrum *= spectrum
    lift = np.sum(spectrum) + arrays.TINY
    spectrum[0] += lift
    lags = utils.spectrogram(spectrum, scratchpad=scratch, out=values)
    lags /= lift
    lags -= 1.0
    return lags
