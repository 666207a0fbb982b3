"""How much one periodic ECG dominates a signal."""

import numpy as np
from scipy import signal

from fetalbelt.dsp.filters import band_pass, moving_mean, to_samples

# Kotas 2016 describes the index but gives none of these.
_QRS_BAND_HZ = (10.0, 45.0)
_INTEGRATION_S = 0.06
_WINDOW_S = 4.0
_WINDOW_COUNT = 20
_PERIODS_S = (0.25, 1.5)
_SMALLEST_TROUGH = 1e-9  # of the value at no delay; a noiseless signal's trough is zero


def detection_function(source: np.ndarray) -> np.ndarray:
    """The classical QRS enhancer: linear filtering, squaring and moving-window integration."""
    return np.maximum(moving_mean(band_pass(source, *_QRS_BAND_HZ) ** 2, _INTEGRATION_S), 0)


def quality_index(source: np.ndarray) -> float:
    """Kotas 2016, eq. 12: near 1 for noise, and the larger the cleaner a single ECG is.

    In each window, the detection function's autocorrelation has its highest value among the
    heart periods divided by its lowest before that. The index is the median over the windows.
    """
    detection = detection_function(source)
    length = min(to_samples(_WINDOW_S), len(detection))
    shortest, longest = map(to_samples, _PERIODS_S)
    indices = []
    for start in np.linspace(0, len(detection) - length, _WINDOW_COUNT).astype(int):
        window = detection[start : start + length]
        correlation = signal.correlate(window, window, method="fft")[length - 1 :][: longest + 1]
        if len(correlation) <= shortest or correlation[0] <= 0:
            indices.append(1.0)
            continue
        period = shortest + correlation[shortest:].argmax()
        trough = max(correlation[: period + 1].min(), _SMALLEST_TROUGH * correlation[0])
        indices.append(correlation[period] / trough)
    return float(np.median(indices))
