"""Takes hum out of a whole signal, by fitting a wave whose size and phase change slowly."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import interpolate, linalg, ndimage

from fetalbelt.dsp.hum.lines import MAINS_HZ, Hum, find_lines
from fetalbelt.dsp.hum.switches import find_switches
from shared_spec.constants import SAMPLE_RATE_HZ

_LONGEST_PIECE = 70 * SAMPLE_RATE_HZ  # the grid drifts, so each piece has its lines found anew
_DEGREE = 3
_BLOCK_SPLINES = _DEGREE + 2
_SWING_HZ = 0.35  # how fast hum swells with her breath, or wanders
_SWING_SHARE = 0.15  # how much of it does
_LEFT_UV = 0.1  # what a fit may miss
_KNOTS_BESIDE_SWITCH_S = (0.12, 0.3)  # a load may take a moment to come on
_SWITCH_DOUBT = 3  # samples to either side, which are bridged: they may be of either hum
_QRS_SAMPLES = 21
_QUIET_RATIO = 2.0  # up to this many times the median power is noise, and more is a QRS
_ROUNDS = 2  # of fitting each line in turn: at an edge or a jump they are not independent
_RIDGE = 1e-6  # settles what the samples leave open, as for a line at half the sampling rate


def remove_mains(samples: np.ndarray) -> np.ndarray:
    """Take hum and its harmonics out of microvolts. Without hum, nothing changes.

    The fit passes over the QRS complexes, so it takes next to nothing from them, and does not
    ring after them as a notch would.
    """
    leads = np.asarray(samples, dtype=float).reshape(len(samples), -1)
    pieces = np.array_split(leads, -(-len(leads) // _LONGEST_PIECE) or 1)
    return np.concatenate([_without_lines(piece) for piece in pieces]).reshape(np.shape(samples))


def _without_lines(samples: np.ndarray) -> np.ndarray:
    lines = find_lines(samples)
    if not lines:
        return samples
    switches = find_switches(samples, lines[0])
    is_clear = np.ones(len(samples), dtype=bool)
    for switch in switches:
        is_clear[max(1, switch - _SWITCH_DOUBT) : switch + _SWITCH_DOUBT] = False
    clear_steps = (is_clear[1:] & is_clear[:-1]).astype(float)
    bases = [_Basis(line, len(samples), switches) for line in lines]
    rest = _bridged(_less_fit(samples, bases, clear_steps), is_clear)
    # Only now can the complexes be seen, and a weak line that stood beside a strong one.
    bases += [_Basis(line, len(rest), switches) for line in find_lines(rest)]
    return _bridged(_less_fit(rest, bases, _quiet_weights(rest) * clear_steps), is_clear)


def _bridged(samples: np.ndarray, is_clear: np.ndarray) -> np.ndarray:
    for lead in () if is_clear.all() else samples.T:
        lead[~is_clear] = np.interp(
            np.flatnonzero(~is_clear), np.flatnonzero(is_clear), lead[is_clear]
        )
    return samples


class _Basis:
    """Columns that add up to a line: B-splines, each times its cosine and times its sine.

    Few are in use between two knots, so they are kept as a dense block for each such span.
    """

    def __init__(self, line: Hum, count: int, switches: list[int]) -> None:
        knots = _knots(line, count, switches)
        self.width = 2 * (len(knots) - _DEGREE - 1)
        # Splines that lie this many apart never meet, so they can share a column.
        shared = np.eye(_BLOCK_SPLINES)[np.arange(self.width // 2) % _BLOCK_SPLINES]
        places = np.arange(count)
        splines = interpolate.BSpline(knots, shared, _DEGREE)(places)
        carrier = np.exp(2j * np.pi * line.hz / SAMPLE_RATE_HZ * places)
        values = (splines * carrier[:, None]).view(float)
        edges = np.unique(np.ceil(knots).astype(int))
        firsts = np.searchsorted(knots, edges[:-1], "right") - _DEGREE - 1
        self.blocks = []
        for (start, stop), first in zip(pairwise(edges.tolist()), firsts.tolist(), strict=True):
            # A step into the span touches one more spline.
            columns = slice(2 * max(0, first - 1), 2 * (first + _DEGREE + 1))
            own = values[max(0, start - 1) : stop, np.r_[columns] % (2 * _BLOCK_SPLINES)]
            self.blocks.append((slice(max(0, start - 1), stop), columns, own))


def _knots(line: Hum, count: int, switches: list[int]) -> np.ndarray:
    """As far apart as will follow the line: the closer they are, the more ECG the fit takes."""
    # A spline misses (x / (1 - x))^(degree + 1) of a swing that makes x cycles between knots.
    ratio = min(1.0, _LEFT_UV / (_SWING_SHARE * line.amplitudes_uv.max())) ** (1 / (_DEGREE + 1))
    swing_hz = _SWING_HZ * max(1.0, line.hz / MAINS_HZ[-1])  # a harmonic wanders further
    spacing = ratio / (1 + ratio) / swing_hz * SAMPLE_RATE_HZ
    beside = np.array(_KNOTS_BESIDE_SWITCH_S) * SAMPLE_RATE_HZ
    # Repeated knots let the spline jump.
    edges = np.array([0, *switches, count]) - 0.5
    knots = [np.repeat(edges, _DEGREE + 1)]
    for start, end in pairwise(edges):
        near = beside[beside < (end - start) / 2 - beside[0] / 2]
        after, before = start + near * (start > 0), end - near * (end < edges[-1])
        first, last = after.max(initial=start), before.min(initial=end)
        even = np.linspace(first, last, int(np.ceil((last - first) / spacing)) + 1)
        inner = np.unique(np.r_[after, even, before])
        knots.append(inner[(start < inner) & (inner < end)])
    return np.sort(np.concatenate(knots))


def _less_fit(samples: np.ndarray, bases: list[_Basis], weights: np.ndarray) -> np.ndarray:
    """By weighted least squares on differences, in which baseline and T waves are small."""
    fits = [_fitter(basis, weights) for basis in bases]
    rest = samples
    for fit in fits * min(_ROUNDS, len(fits)):
        rest = rest - fit(rest)
    return rest


def _fitter(basis: _Basis, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    normal, weighted = np.zeros((basis.width, basis.width)), []
    for rows, columns, values in basis.blocks:
        steps = values[1:] - values[:-1]
        weighted.append(steps.T * weights[rows.start : rows.stop - 1])
        normal[columns, columns] += weighted[-1] @ steps
    bands = np.zeros((2 * _BLOCK_SPLINES, basis.width))
    for lag, band in enumerate(bands[: basis.width]):
        band[: basis.width - lag] = normal.diagonal(lag)
    bands[0] += _RIDGE * bands[0].max()
    root = linalg.cholesky_banded(bands, lower=True)

    def fit(samples: np.ndarray) -> np.ndarray:
        steps = np.diff(samples, axis=0)
        steps[~np.isfinite(steps)] = 0
        known, wave = np.zeros((basis.width, samples.shape[1])), np.empty_like(samples)
        for (rows, columns, _), block in zip(basis.blocks, weighted, strict=True):
            known[columns] += block @ steps[rows.start : rows.stop - 1]
        sizes = linalg.cho_solve_banded((root, True), known)
        # Backwards, so that the sample before a span is last written by its own.
        for rows, columns, values in reversed(basis.blocks):
            wave[rows] = values @ sizes[columns]
        return wave

    return fit


def _quiet_weights(samples: np.ndarray) -> np.ndarray:
    """1 between complexes, and less in them. All channels share it, which keeps their mix true."""
    squares = np.nan_to_num(np.diff(samples, axis=0)) ** 2
    powers = ndimage.uniform_filter1d(squares, _QRS_SAMPLES, axis=0)
    usual = np.maximum(np.median(powers, axis=0), _LEFT_UV**2)
    return 1 / np.maximum(1, np.mean(powers / usual, axis=1) / _QUIET_RATIO)
