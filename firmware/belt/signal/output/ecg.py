"""The fetal ECG: the mix of channels with the least noise, as tall as in the best channel."""

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.history import History
from belt.signal.core.kernels import mix
from belt.signal.core.timeline import DECIMATION, SAMPLE_TICKS
from belt.signal.fetus.template import RUN_UP_TICKS
from belt.signal.front.filters import DELAY_TICKS
from belt.signal.front.whitening import SPATIAL_LOADING_SHARE

# A column for each ADC sample that a working sample stands for.
_upsampling = arrays.shift_weights[:: SAMPLE_TICKS // DECIMATION].T.copy()


def fetal_ecg(
    residual: History, template: np.ndarray, noise_covariance: np.ndarray, start: int, end: int
) -> np.ndarray:
    """In microvolts at the ADC's rate, with the filters' delay taken out."""
    live = residual.live((start + end) // 2)
    r_wave = template[RUN_UP_TICKS // SAMPLE_TICKS] * live
    whitening = arrays.whitening(noise_covariance, SPATIAL_LOADING_SHARE) * arrays.column(live)
    white = np.dot(r_wave, whitening)
    gain = np.max(abs(r_wave)) / (np.dot(white, white) + arrays.TINY)
    first = start + DELAY_TICKS - arrays.SHIFT_LEAD_IN_SAMPLES * SAMPLE_TICKS
    signal = residual.view(first, (end - start) // SAMPLE_TICKS + arrays.SHIFT_SAMPLES - 1)
    mixed = mix(signal, arrays.column(np.dot(whitening, white * gain)))
    return arrays.flat(mix(mixed, _upsampling))
