"""The few operations that nearly all work on single samples and bytes goes through."""

# A signal has a row for each sample and a column for each channel, and every array is dense. On a
# Cortex-M, `thumb` replaces each function here: a product then takes 4 instructions, against 28 to
# 43 in ulab.

import binascii

from ulab import numpy as np
from ulab import scipy


def mix(signal: np.ndarray, taps: np.ndarray, every: int = 1) -> np.ndarray:
    """Row t is the samples from t * `every` on, end to end, times the matrix `taps`.

    With a row of taps for each channel, that mixes channels. With more, it filters them too.
    """
    length, channels = signal.shape
    terms, outputs = taps.shape
    count = length - terms // channels + 1
    if every == 1 and terms > channels * channels:  # a long filter costs less channel by channel
        out = np.zeros((count, outputs))
        for at, sums in enumerate(out.T):
            for channel, lead in enumerate(signal.T):
                backwards = taps[channel::channels, at][::-1]
                sums += np.convolve(lead, backwards)[length - count : length]
    elif every == 1 and terms > channels:  # windows that do not overlap are the rows of a matrix
        out, lags = np.zeros((count, outputs)), terms // channels
        for first in range(min(lags, count)):
            sums = out[first::lags]
            windows = signal[first : first + len(sums) * lags].reshape((len(sums), terms))
            sums += np.dot(windows, taps)
    else:
        out = np.dot(signal[:count:every], taps[:channels])
        for lag, first in enumerate(range(channels, terms, channels), 1):
            out += np.dot(signal[lag : lag + count : every], taps[first : first + channels])
    return out


def correlate(signal: np.ndarray, weights: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Row t is the weighted sum of the samples from t on. It is added to `out`, if given."""
    length, channels = signal.shape
    count = length - weights.size + 1
    backwards = weights.reshape((weights.size,))[::-1]
    if out is None:
        if channels == 1:
            return np.convolve(signal[:, 0], backwards)[length - count : length].reshape((count, 1))
        out = np.zeros((count, channels))
    for sums, lead in zip(out.T, signal.T):
        sums += np.convolve(lead, backwards)[length - count : length]
    return out


def pool(signal: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Cut the signal into stretches, and add `weights` times stretch t to `out` from row t on."""
    rows, terms = weights.shape
    for at in range(len(signal) // terms):
        sums = out[at : at + rows]
        sums += np.dot(weights, signal[at * terms : (at + 1) * terms])


def tops(signal: np.ndarray, weights: np.ndarray, size: int, out: np.ndarray) -> None:
    """Mix a signal of bytes by weights in 256ths. `out` gets the highest of each `size` samples."""
    mixed = np.dot(signal[: len(out) * size], weights * (1 / 256)).reshape((len(out), size))
    highest = np.max(mixed, axis=1)
    out[:] = np.floor(highest, out=highest)


def viterbi_space(count: int, shortest: int, longest: int) -> np.ndarray:
    return np.zeros((longest - shortest + 3) * (longest + 1) + count, dtype=np.int16)


def viterbi(
    scores: np.ndarray, intervals: np.ndarray, space: np.ndarray, limits: tuple[int, int], cost: int
) -> None:
    """Each cell's 16-bit gain g becomes the best score of a chain whose last beat is there.

    `intervals` get the d before that beat, in bytes. Any s that this does not give is 0:

        s(t + d, d) = g(t) + max(s(t, d), s(t, d - 1) - cost, s(t, d + 1) - cost)
    """
    shortest, longest = limits
    # A row holds s for one d. As t goes on, each row slides into what the next one has left.
    rows, width = longest - shortest + 1, longest + 1
    zero = -16384  # two small numbers look like an address, and the collector would follow it
    space[:], intervals[:] = zero, shortest
    for first in range(0, len(scores), shortest):  # cells so close cannot follow each other
        gains, lengths = scores[first : first + shortest], intervals[first : first + shortest]
        due = space[first : first + (rows + 2) * width].reshape((rows + 2, width))[:, : len(gains)]
        due[0] = zero
        best = np.maximum(due[:-2], due[2:])
        same = due[1:-1]
        best -= cost
        best -= same
        best *= best > 0  # a second maximum, with half the garbage
        best += same
        best += gains
        gains += np.max(same, axis=0)
        gains -= zero
        lengths += np.array(np.argmax(same, axis=0), dtype=np.uint8)
        later = space[first + width + shortest : first + width + shortest + rows * (width + 1)]
        later.reshape((rows, width + 1))[:, : len(gains)] = best


def products(signal: np.ndarray, lags: int = 0) -> np.ndarray:
    """The sums of products of each channel with each, then with each a sample later, and so on."""
    if not lags:
        return np.dot(signal.T, signal)
    count = len(signal) - lags
    blocks = [np.dot(signal[:count].T, signal[lag : lag + count]) for lag in range(lags + 1)]
    return np.concatenate(tuple(blocks), axis=1)


def energies(signal: np.ndarray) -> np.ndarray:
    """Each channel's sum of squares."""
    return np.diag(np.dot(signal.T, signal))


def power(signal: np.ndarray) -> np.ndarray:
    """A column with each sample's sum of squares."""
    out = np.linalg.norm(signal, axis=1).reshape((len(signal), 1))
    out *= out
    return out


def run_sections(signal: np.ndarray, sections: np.ndarray, states: np.ndarray) -> None:
    """Filter in place, as SciPy's sosfilt. `states` has a row for each channel."""
    channels, count = signal.shape[1], len(sections)
    if not len(signal) or states.shape != (channels, 2 * count) or sections.size != 6 * count:
        raise ValueError("the arrays do not fit")
    for lead, row in zip(signal.T, states):
        state = row.reshape((count, 2))
        filtered, after = scipy.signal.sosfilt(sections, lead, zi=state)
        # Assigning an array would first copy it. A NaN in either is in its result too.
        lead -= lead
        lead += filtered
        state -= state
        state += after


def inverse_root(covariance: np.ndarray, loading: float, floor: float) -> np.ndarray:
    """The upper triangular W with W' C W = I, once each variance v is (v + floor) (1 + loading)."""
    # ulab tests symmetry and rank against absolute limits, so work on correlations.
    scale = 1 / np.sqrt(np.diag(covariance) + floor)
    column = scale.reshape((len(scale), 1))
    correlation = column * scale
    correlation *= covariance
    correlation.reshape((correlation.size,))[:: len(scale) + 1] = 1 + loading
    return np.linalg.inv(np.linalg.cholesky(correlation)).T * column


def peaks(values: np.ndarray, floor: float) -> np.ndarray:
    """Indices of the local maxima above `floor`."""
    rising = values[1:] > values[:-1]  # flags take a quarter of the memory of numbers
    return np.nonzero((rising[:-1] > rising[1:]) * (values[1:-1] > floor))[0] + 1


def vertices(values: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places and heights of the parabolas through local maxima and their neighbours."""
    tops = np.take(values, at)
    rise, fall = tops - np.take(values, at - 1), tops - np.take(values, at + 1)
    slope = (rise - fall) * 0.5
    shifts = slope / (rise + fall)
    return shifts + at, tops + slope * shifts * 0.5


def take(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The values at these places, which are bytes and count on from row to row."""
    return np.take(values.reshape((values.size,)), places)


def largest(values: np.ndarray) -> float:
    """The largest magnitude."""
    return max(np.max(values), -np.min(values))


def clear(values: np.ndarray) -> None:
    values[:] = 0.0


def pack(values: np.ndarray, scale: float, out: np.ndarray) -> None:
    """Round the scaled values, which are used up, into 16 bits. They must fit."""
    values *= scale
    out[:] = values


def unpack(data: "bytes | memoryview", out: np.ndarray) -> None:
    """Read signed, big-endian numbers of 3 bytes."""
    out = out.reshape((out.size,))
    out[:] = 0.0
    out += np.frombuffer(data, dtype=np.int8)[::3]
    for byte in (1, 2):
        out *= 256.0
        out += np.frombuffer(data, dtype=np.uint8)[byte::3]


def to_base64(data: memoryview, margin: int) -> bytearray:
    """With `margin` bytes before it, and a line feed after it."""
    return bytearray(margin) + binascii.b2a_base64(data)  # type: ignore[arg-type]


def from_base64(text: memoryview) -> "bytes | bytearray":
    """Of such a line, without a margin. What is no base64 gives a ValueError or wrong bytes."""
    return binascii.a2b_base64(text)  # type: ignore[arg-type]


try:
    from belt.signal.core.thumb import *  # noqa: F403
except (ImportError, SyntaxError, ValueError):  # no assembler, or compiled for another core
    pass
