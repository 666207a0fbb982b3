"""The few operations that nearly all of the arithmetic goes through."""

# A signal has a row for each sample and a column for each channel, and every array is dense. On a
# Cortex-M a product then takes 8 instructions in `thumb`'s loops, against 28 to 43 in ulab's.
# Elsewhere, ulab does the same work.

import struct

from ulab import numpy as np
from ulab import scipy

try:
    from uctypes import addressof

    from belt.signal.core import thumb

    IS_NATIVE = np.zeros(1).itemsize == 4  # the loops are in single precision
except (ImportError, SyntaxError, ValueError):  # no assembler, or compiled for another core
    IS_NATIVE = False

_arguments = bytearray(40)


def mix(signal: np.ndarray, taps: np.ndarray, every: int = 1) -> np.ndarray:
    """Row t is the samples from t * `every` on, end to end, times the matrix `taps`.

    With a row of taps for each channel, that mixes channels. With more, it filters them too.
    """
    length, channels = signal.shape
    terms, outputs = taps.shape
    count = length - terms // channels + 1
    if IS_NATIVE:
        rows = (count + every - 1) // every
        out = np.zeros((rows, outputs))
        _add_product(out, signal, taps, (rows, outputs, terms, channels * every, 1, 0, outputs))
    elif every == 1 and terms > channels * channels:  # a long filter costs less channel by channel
        out = np.zeros((count, outputs))
        for at in range(outputs):
            for channel in range(channels):
                lead, weights = signal[:, channel : channel + 1], taps[channel::channels, at].copy()
                correlate(lead, weights, out[:, at : at + 1])
    else:
        out = np.dot(signal[:count:every], taps[:channels])
        for lag, first in enumerate(range(channels, terms, channels), 1):
            out += np.dot(signal[lag : lag + count : every], taps[first : first + channels])
    return out


def correlate(signal: np.ndarray, weights: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Row t is the weighted sum of the samples from t on. It is added to `out`, if given."""
    length, channels = signal.shape
    count = length - weights.size + 1
    if out is None and (IS_NATIVE or channels > 1):
        out = np.zeros((count, channels))
    if out is not None and IS_NATIVE:
        _add_product(out, weights, signal, (1, count * channels, weights.size, 0, 1, 0, channels))
        return out
    backwards = weights.reshape((weights.size,))[::-1]
    if out is None:
        return np.convolve(signal[:, 0], backwards)[length - count : length].reshape((count, 1))
    for channel in range(channels):
        sums = out[:, channel]
        sums += np.convolve(signal[:, channel], backwards)[length - count : length]
    return out


def products(signal: np.ndarray, lags: int = 0) -> np.ndarray:
    """The sums of products of each channel with each, then with each a sample later, and so on."""
    length, channels = signal.shape
    count = length - lags
    if IS_NATIVE:
        columns = channels * (lags + 1)
        out = np.zeros((channels, columns))
        _add_product(out, signal, signal, (channels, columns, count, 1, channels, 0, channels))
        return out
    if not lags:
        return np.dot(signal.T, signal)
    blocks = [np.dot(signal[:count].T, signal[lag : lag + count]) for lag in range(lags + 1)]
    return np.concatenate(tuple(blocks), axis=1)


def energies(signal: np.ndarray) -> np.ndarray:
    """Each channel's sum of squares."""
    if not IS_NATIVE:
        return np.diag(np.dot(signal.T, signal))
    length, channels = signal.shape
    out = np.zeros(channels)
    _add_product(out, signal, signal, (channels, 1, length, 1, channels, 1, channels))
    return out


def power(signal: np.ndarray) -> np.ndarray:
    """A column with each sample's sum of squares."""
    length, channels = signal.shape
    if not IS_NATIVE:
        out = np.linalg.norm(signal, axis=1).reshape((length, 1))
        out *= out
        return out
    out = np.zeros((length, 1))
    _add_product(out, signal, signal, (length, 1, channels, channels, 1, channels, 1))
    return out


def run_sections(signal: np.ndarray, sections: np.ndarray, states: np.ndarray) -> None:
    """Filter in place, as SciPy's sosfilt. `states` has a row for each channel."""
    length, channels = signal.shape
    count = len(sections)
    if not length or states.shape != (channels, 2 * count) or sections.size != 6 * count:
        raise ValueError("the arrays do not fit")
    if IS_NATIVE:
        places = addressof(signal), addressof(sections), addressof(states)
        struct.pack_into("6I", _arguments, 0, *places, length, channels, count)
        thumb.run_sections(_arguments)
        return
    for channel in range(channels):
        lead, state = signal[:, channel], states[channel].reshape((count, 2))
        filtered, state[:] = scipy.signal.sosfilt(sections, lead, zi=state)
        lead[:] = 0.0  # assigning an array would first copy it
        lead += filtered


def _add_product(out: np.ndarray, left: np.ndarray, right: np.ndarray, plan: tuple) -> None:
    """`plan` has the counts and steps of `thumb.add_product`, with the steps in floats."""
    rows, columns, terms, left_row, left_term, right_row, right_term = plan
    if (
        min(rows, columns, terms) < 1
        or rows * columns != out.size
        or (rows - 1) * left_row + (terms - 1) * left_term >= left.size
        or (rows - 1) * right_row + (terms - 1) * right_term + columns > right.size
    ):
        raise ValueError("the arrays do not fit")
    # addressof() refuses an array that is not dense.
    struct.pack_into("10I", _arguments, 0, addressof(out), addressof(left), addressof(right), *plan)
    thumb.add_product(_arguments)
