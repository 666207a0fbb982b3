"""Small operations on arrays. A signal has a row for each sample and a column for each channel."""

from ulab import numpy as np

from belt.signal.core.kernels import clear, correlate, inverse_root, peaks, vertices  # noqa: F401
from belt.signal.core.timeline import SAMPLE_TICKS

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Iterator

TINY = 1e-12  # keeps a division by an energy finite
QUIET_UV2 = 0.005  # under the amplifier's noise: an empty channel is not endlessly quiet
SHIFT_SAMPLES = 6  # enough to move a wave of 40 Hz between samples with under 1% of error
SHIFT_LEAD_IN_SAMPLES = SHIFT_SAMPLES // 2 - 1  # of those, before the one that is moved


def _lagrange_weights(fraction: float) -> np.ndarray:
    weights = np.ones(SHIFT_SAMPLES)
    for tap in range(SHIFT_SAMPLES):
        for other in range(SHIFT_SAMPLES):
            if other != tap:
                weights[tap] *= (SHIFT_LEAD_IN_SAMPLES + fraction - other) / (tap - other)
    return weights


shift_weights = np.array([_lagrange_weights(tick / SAMPLE_TICKS) for tick in range(SAMPLE_TICKS)])
_scratch = np.zeros(832)  # as large as whitening needs


def scratch(rows: int, columns: int) -> np.ndarray:
    """Zeros, until the next call. Collecting a new array would cost more than all work on it."""
    if rows * columns > _scratch.size:
        return np.zeros((rows, columns))
    values = _scratch[: rows * columns]
    clear(values)
    return values.reshape((rows, columns))


def cut(signal: np.ndarray, start: int, length: int) -> np.ndarray:
    """A copy of `length` samples from the tick `start`."""
    first = start // SAMPLE_TICKS - SHIFT_LEAD_IN_SAMPLES
    around = signal[first : first + length + SHIFT_SAMPLES - 1]
    return correlate(around, shift_weights[start % SAMPLE_TICKS])


def subtract(signal: np.ndarray, wave: np.ndarray, start: int) -> None:
    """Take `wave` from `signal`, from the tick `start` on. What falls outside is dropped."""
    length, channels = wave.shape
    whole = -(-start // SAMPLE_TICKS)  # rounded up
    first, stop = max(0, whole - 1), min(len(signal), whole + length)
    if first < stop:
        padded = scratch(length + SHIFT_SAMPLES, channels)
        middle = padded[SHIFT_LEAD_IN_SAMPLES + 1 : SHIFT_LEAD_IN_SAMPLES + 1 + length]
        middle -= wave
        used = padded[first - whole + 1 : stop - whole + SHIFT_SAMPLES]
        correlate(used, shift_weights[-start % SAMPLE_TICKS], signal[first:stop])


def energy(signal: np.ndarray) -> float:
    return np.linalg.norm(signal) ** 2


def column(values: np.ndarray) -> np.ndarray:
    return values.reshape((values.size, 1))


def outer(values: np.ndarray) -> np.ndarray:
    """What scaling each channel by its value does to their covariance."""
    return column(values) * values


def flat(values: np.ndarray) -> np.ndarray:
    """Unlike flatten(), not a copy."""
    return values.reshape((values.size,))


def whitening(covariance: np.ndarray, loading: float) -> np.ndarray:
    """The upper triangular matrix that whitens a signal of this covariance, for `mix`.

    `loading` adds that share of each variance, so a duplicated or empty channel does no harm.
    """
    return inverse_root(covariance, loading, TINY)


def total(parts: "Iterator[np.ndarray]") -> np.ndarray:
    """Their sum, in the first."""
    result = next(parts)
    for part in parts:
        result += part
    return result
