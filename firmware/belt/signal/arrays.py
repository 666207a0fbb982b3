"""Small array operations that several stages need. Signals have one row for each channel."""

from ulab import numpy as np
from ulab import scipy

SHIFT_TAPS = 6  # enough to move a wave of 40 Hz with under 1% of error
SHIFT_REACH = SHIFT_TAPS // 2
_RUNNING_SUM = ((1, 0, 0, 1, -1, 0),)  # ulab has no cumsum
TINY = 1e-12  # keeps a division by an energy finite


def _lagrange_table() -> np.ndarray:
    """Row i holds the coefficients of tap i as a polynomial in the fraction, highest first."""
    nodes = range(SHIFT_REACH, -SHIFT_REACH, -1)
    rows = []
    for node in nodes:
        polynomial = np.ones(1)
        for other in nodes:
            if other != node:
                polynomial = np.convolve(polynomial, np.array([1, -other]) / (node - other))
        rows.append(polynomial)
    return np.array(rows)


_LAGRANGE = _lagrange_table()
_POWERS = np.linspace(SHIFT_TAPS - 1, 0, SHIFT_TAPS)


def _interpolate(rows: np.ndarray, fraction: float) -> np.ndarray:
    """Column i of the result is `rows` at i - SHIFT_REACH + fraction. Rows spill into the next."""
    taps = np.dot(_LAGRANGE, np.full(SHIFT_TAPS, fraction) ** _POWERS)
    return np.convolve(rows.flatten(), taps)[: rows.size].reshape(rows.shape)


def cut(signal: np.ndarray, start: float, length: int) -> np.ndarray:
    """A copy of `length` columns from `start`, which may lie between samples."""
    whole = int(start)
    rows = signal[:, whole - SHIFT_REACH + 1 : whole + length + SHIFT_REACH]
    return _interpolate(rows, start - whole)[:, SHIFT_TAPS - 1 :]


def subtract(signal: np.ndarray, shape: np.ndarray, start: float) -> None:
    """Take `shape` from `signal`, beginning at `start`. What falls outside is dropped."""
    channels, length = shape.shape
    whole = int(start + length) - length  # int() alone would round a negative start up
    first = max(0, whole)
    end = min(signal.shape[1], whole + length + 1)
    if first >= end:
        return
    padded = np.zeros((channels, length + SHIFT_REACH))
    inside = padded[:, :length]
    inside += shape
    moved = _interpolate(padded, 1 - (start - whole))
    skipped = SHIFT_REACH - 1 - whole
    target = signal[:, first:end]
    target -= moved[:, first + skipped : end + skipped]


def correlate(signal: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Element i is the inner product of `shape` with `signal` from column i on."""
    backwards = shape[:, ::-1]
    total = np.convolve(signal[0], backwards[0])
    for channel in range(1, len(shape)):
        total += np.convolve(signal[channel], backwards[channel])
    return total[shape.shape[1] - 1 : signal.shape[1]]


def moving_sum(values: np.ndarray, length: int) -> np.ndarray:
    """Element i is the sum of `length` values from i on."""
    running = scipy.signal.sosfilt(_RUNNING_SUM, values)
    sums = running[length - 1 :] + 0.0
    later = sums[1:]
    later -= running[:-length]
    return sums


def peaks(values: np.ndarray, floor: float) -> np.ndarray:
    """Indices of the local maxima above `floor`."""
    return np.nonzero(values[1:-1] > np.maximum(np.maximum(values[:-2], values[2:]), floor))[0] + 1


def vertices(values: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places and heights of the parabolas through local maxima and their neighbours."""
    # In place, as much of the code here: collecting an array costs more than computing it.
    tops, bend, slope = np.take(values, at), np.take(values, at - 1), np.take(values, at + 1)
    slope -= bend
    slope *= 0.5
    bend -= tops
    bend += slope
    bend *= -2.0
    places = slope / bend
    slope *= places
    slope *= 0.5
    tops += slope
    return places + at, tops


def inner(first: np.ndarray, second: np.ndarray) -> float:
    return np.sum(first * second)


def column(values: np.ndarray) -> np.ndarray:
    """One value for each channel, shaped to scale the rows of a signal."""
    return values.reshape((len(values), 1))


def inverse_root(covariance: np.ndarray, loading: float) -> np.ndarray:
    """A lower triangular matrix that whitens signals of this covariance.

    `loading` adds that share of each variance, so a duplicated or empty channel does no harm.
    """
    # ulab tests symmetry and rank against absolute limits, so work on correlations.
    scale = 1 / np.sqrt(np.diag(covariance) + TINY)
    correlation = covariance * scale
    correlation *= column(scale * 0.5)
    correlation = correlation + correlation.T
    diagonal = correlation.reshape((correlation.size,))[:: len(scale) + 1]
    diagonal[:] = 1 + loading
    root = np.linalg.inv(np.linalg.cholesky(correlation))
    root *= scale
    return root


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def median(values: list[float]) -> float:
    return sorted(values)[len(values) // 2]


def sums_from(values: np.ndarray, at: np.ndarray, length: int) -> np.ndarray:
    """The sum of `length` values from each of these indices on. None may be 0."""
    running = scipy.signal.sosfilt(_RUNNING_SUM, values)
    return np.take(running, at + (length - 1)) - np.take(running, at - 1)
