"""The quality index of Kotas 2016: how periodic the QRS energy of a source is."""

from ulab import numpy as np
from ulab import utils

from belt.signal import arrays
from belt.signal.chain import LONGEST_PERIOD, SHORTEST_PERIOD

POOLING = 4  # the detection function has one value for this many samples
FFT_SIZE = 1024  # the window, pooled, and room for the longest lag
FUNDAMENTAL_SHARE = 0.6  # a shorter lag with this share of the best peak is the true period


def detection_function(source: np.ndarray) -> np.ndarray:
    power = source[: len(source) // POOLING * POOLING]
    power = power * power
    return np.sum(power.reshape((len(power) // POOLING, POOLING)), axis=1)


def periodicity(detection: np.ndarray) -> tuple[float, float]:
    """The quality index and the period, in samples, of a detection function.

    The paper divides the autocorrelation's peak by the trough before it. Here the peak is that
    of the normalised autocovariance, which also ranks sources that are barely above the noise.
    """
    padded = np.zeros(FFT_SIZE)
    filled = padded[: len(detection) - 2]
    filled += np.sqrt(arrays.moving_sum(detection, 3) + 1e-3)
    filled -= np.mean(filled)
    spectrum = utils.spectrogram(padded)
    spectrum *= spectrum
    # Only magnitudes are to be had, so lift every lag above zero with a constant.
    lift = np.sum(spectrum) + arrays.TINY
    spectrum[0] += lift
    shortest = SHORTEST_PERIOD // POOLING - 1
    lags = utils.spectrogram(spectrum)[shortest : LONGEST_PERIOD // POOLING + 2] / lift - 1.0
    at = arrays.peaks(lags, 0.0)
    if not len(at):
        return 0.0, 0.0
    places, heights = arrays.vertices(lags, at)
    index = np.max(heights)
    best = places[int(np.argmax(heights))] + shortest
    for place, height in zip((places + shortest).tolist(), heights.tolist()):
        multiple = best / place
        if height > FUNDAMENTAL_SHARE * index and abs(multiple - round(multiple)) < 0.12:
            return index, place * POOLING
    return index, best * POOLING
