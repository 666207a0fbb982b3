"""The averaged fetal complex and its T/QRS ratio, over 30 beats as in Martinek 2018.

The board's ECG is high-passed for detection, which destroys the T wave. So this goes back to the
raw samples, and takes only the beats' times from the detector.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, ndimage, stats

from fetalbelt.analysis.trace import runs
from fetalbelt.detection.hearts import FETUS_NAMES, MOTHER_NAME
from fetalbelt.dsp.beat_filters import BeatwiseProjectiveFilter
from fetalbelt.dsp.epochs import cut_epochs
from fetalbelt.dsp.filters import clean, moving_mean, to_samples
from fetalbelt.dsp.templates import TINY, fitted_complexes
from shared_spec.constants import SAMPLE_RATE_HZ

BEATS_AVERAGED = 30
SHOWN_NOISE = 0.025  # the most in a ratio that a report shows: half of a change of 0.05
_USUAL_CONTRAST, _OWN_CONTRAST = 2.0, 3.0  # of a ratio over its noise
_LARGEST_OVERALL_ERROR = 0.05  # about a usual abdominal ratio
_LONGEST_POOL_S = 300.0  # over which averages are pooled for that
_BAND_HZ = (0.7, 150.0)  # under the slowest fetal rate's fundamental
_SEGMENT_S = 120.0  # the mother's shape is learned anew in each
_EDGE_S = 1.0  # beside a gap, where filters ring
_SHORTEST_S = 10.0
# Her mean beat outside the QRS: a freer fit would take the fetal T wave with it.
_MATERNAL_FILTER = BeatwiseProjectiveFilter(lead_s=0.23, other_dimensions=0)
_MATERNAL_QRS_REACH_S = 0.1
_LONGEST_AVERAGE_RATIO = 1.5  # over 30 usual intervals; longer, and it spans a loss of signal
_MOST_TYPICAL_AVERAGES = 1000  # evenly chosen; more would only cost memory
_TRIMMED_SHARE = 0.1  # of the beats, at either extreme of each sample

# From the R peak.
_BEFORE_S, _AFTER_S = 0.2, 0.4
_QRS_S = (-0.03, 0.03)
_LEVEL_S = (-0.055, -0.035)  # the PQ segment, which counts as zero
_T_FROM_S = 0.1
_T_UNTIL_SHARE = 0.6  # of an interval; then comes the next P wave
_T_SMOOTHING_S = 0.03
_T_TOP_SHARE = 0.6  # of its height. A T wave's top is flat, so it is placed in the middle of that
_OFFSETS_S = np.arange(-to_samples(_BEFORE_S), to_samples(_AFTER_S)) / SAMPLE_RATE_HZ


class Morphology(NamedTuple):
    """From the one channel in which the fetal QRS is clearest, with its larger peak upwards."""

    channel: int
    offsets_s: np.ndarray  # from the R peak
    complex_uv: np.ndarray  # the median of the averages
    times_s: np.ndarray  # the middle of the beats that each ratio rests on
    t_qrs: np.ndarray  # with `largest_noise` there may be none
    t_qrs_noise: float  # the standard error of one of those; without any, that of 30 beats


class _Average(NamedTuple):
    time_s: float
    interval_s: float
    signal_uv: np.ndarray  # (samples, channels)
    noise_uv: np.ndarray  # the standard error of its height over 30 ms, likewise


def t_qrs_ratio(complex_uv: ArrayLike, offsets_s: ArrayLike, interval_s: float) -> float:
    """The T wave's height over the PQ level, as a share of the QRS from top to bottom.

    If the complex reaches to the next beat's PQ segment, the level slopes from one to the other.
    """
    wave, offsets = np.asarray(complex_uv, dtype=float), np.asarray(offsets_s, dtype=float)
    if (is_next := _within(offsets - interval_s, _LEVEL_S)).any():
        climb_uv = wave[is_next].mean() - wave[_within(offsets, _LEVEL_S)].mean()
        wave = wave - climb_uv * offsets / interval_s
    return _ratio(wave, offsets, _t_place(wave, offsets, interval_s))


def t_wave_s(complex_uv: np.ndarray, offsets_s: np.ndarray, interval_s: float) -> float:
    """How long after the R peak the T wave lies, in a complex on a level baseline."""
    return float(offsets_s[_t_place(complex_uv, offsets_s, interval_s)])


def average_complexes(
    samples_uv: ArrayLike,
    fetal_s: ArrayLike,
    maternal_s: ArrayLike = (),
    twin_s: ArrayLike = (),
    largest_noise: float | None = None,
) -> Morphology | None:
    """Average a fetus's beats in (samples, channels) raw samples at 500 Hz, NaN in their gaps.

    The mother's beats and a twin's are cancelled first. None without 30 beats in a row.
    With `largest_noise`, a ratio rests on as many more beats as bring its standard error under
    that, and under half of the usual ratio. If five minutes are not enough, it is left out.
    """
    averager = ComplexAverager(fetal_s, maternal_s, twin_s)
    averager.add(0, np.asarray(samples_uv, dtype=float))
    return averager.morphology(largest_noise)


class ComplexAverager:
    """`average_complexes` for a signal that comes in consecutive blocks, each of some minutes."""

    def __init__(self, *hearts_s: ArrayLike) -> None:
        self._marks = [np.unique(np.asarray(one, dtype=float)) * SAMPLE_RATE_HZ for one in hearts_s]
        self.averages: list[_Average] = []

    def add(self, first_sample: int, samples_uv: np.ndarray) -> None:
        marks = [one - first_sample for one in self._marks]
        for span in sorted(_segments(samples_uv), key=attrgetter("start")):
            self.averages += [
                average._replace(time_s=average.time_s + first_sample / SAMPLE_RATE_HZ)
                for average in _averages(samples_uv, span, marks)
            ]

    def morphology(self, largest_noise: float | None = None) -> Morphology | None:
        return _morphology(self.averages, largest_noise)


def _fetuses_of(beats_s: dict[str, np.ndarray]) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Each fetus's name, with its own beats, the mother's and its twin's."""
    for name in filter(beats_s.__contains__, FETUS_NAMES):
        [twin] = set(FETUS_NAMES) - {name}
        yield name, [beats_s.get(one, np.zeros(0)) for one in (name, MOTHER_NAME, twin)]


def _each_ratio(averages: list[_Average]) -> tuple[int, np.ndarray, np.ndarray] | None:
    """The clearest channel, its typical complex, and a row of (time, ratio, noise) an average."""
    if not averages:
        return None
    typical_uv, channel = _clearest(averages)
    if not typical_uv.any():
        return None
    qrs_uv = typical_uv[_within(_OFFSETS_S, _QRS_S)]
    sign = 1.0 if qrs_uv.max() >= -qrs_uv.min() else -1.0
    # The highest point of one average is mostly noise. So the T wave is placed on them all, and
    # moved with the root of the interval, as Bazett's formula has it.
    interval_s = float(np.median([average.interval_s for average in averages]))
    t_s = t_wave_s(typical_uv, _OFFSETS_S, interval_s)
    each = np.array(
        [
            _time_ratio_noise(one, channel, sign, t_s * math.sqrt(one.interval_s / interval_s))
            for one in averages
        ]
    )
    return channel, sign * typical_uv, each[np.isfinite(each).all(axis=1)]


def _morphology(averages: list[_Average], largest_noise: float | None) -> Morphology | None:
    if (found := _each_ratio(averages)) is None:
        return None
    channel, typical_uv, each = found
    kept = each if largest_noise is None else list(_pooled(each, largest_noise))
    times_s, ratios, noises = np.reshape(kept, (-1, 3)).T
    noise = np.sqrt(np.mean(noises**2)) if len(noises) else np.median(each[:, 2])
    return Morphology(channel, _OFFSETS_S, typical_uv, times_s, ratios, float(noise))


def _overall_t_qrs(averages: list[_Average]) -> tuple[float, float] | None:
    """One ratio for them all, each by its precision, and its standard error if that is small."""
    found = _each_ratio(averages)
    if found is None or len(found[2]) < 2:
        return None
    _, ratios, noises = found[2].T
    weights = 1 / (noises**2 + TINY)
    ratio = float(np.average(ratios, weights=weights))
    scatter = weights @ (ratios - ratio) ** 2 / (len(ratios) - 1)  # 1 if noise explains it all
    error = math.sqrt(max(1.0, scatter) / weights.sum())
    return (ratio, error) if error <= _LARGEST_OVERALL_ERROR else None


def _pooled(rows: np.ndarray, largest_noise: float) -> Iterator[tuple[float, float, float]]:
    """Pools rows of (time, ratio, noise), each by its precision, until the noise is low enough."""
    pool, usual = rows[:0], abs(np.median(rows[:, 1]))
    for row in rows:
        pool = np.vstack([pool[pool[:, 0] > row[0] - _LONGEST_POOL_S], row])
        weights = 1 / (pool[:, 2] ** 2 + TINY)
        time_s, ratio = weights @ pool[:, :2] / weights.sum()
        noise = weights.sum() ** -0.5
        # By its own size a ratio must stand out further, or noise would choose the large ones.
        if noise <= min(largest_noise, max(usual / _USUAL_CONTRAST, abs(ratio) / _OWN_CONTRAST)):
            yield time_s, ratio, noise
            pool = rows[:0]


def _segments(samples: np.ndarray) -> Iterator[slice]:
    """Stretches in which no channel comes or goes."""
    patterns = np.packbits(np.isfinite(samples), axis=1).sum(axis=1, dtype=np.uint8)
    for pattern in np.unique(patterns[patterns > 0]):
        for start, stop in runs(patterns == pattern):
            if stop - start >= to_samples(_SHORTEST_S):
                count = math.ceil((stop - start) / to_samples(_SEGMENT_S))
                edges = np.linspace(start, stop, count + 1).astype(int).tolist()
                yield from (slice(*pair) for pair in pairwise(edges))


def _averages(samples: np.ndarray, span: slice, marks: list[np.ndarray]) -> Iterator[_Average]:
    fetal, maternal, twin = _marks_within(marks, span)
    edge = to_samples(_EDGE_S)
    fetal = fetal[(edge <= fetal) & (fetal < span.stop - span.start - edge)]
    if len(fetal) < BEATS_AVERAGED:
        return
    is_there = np.isfinite(samples[span.start])
    residual = _without_others(samples[span], fetal, maternal, twin)
    residual -= _wander(residual, fetal)
    beats = cut_epochs(residual, fetal - to_samples(_BEFORE_S), len(_OFFSETS_S))
    beats[:, :, ~is_there] = np.nan
    for first in range(0, len(fetal) - BEATS_AVERAGED + 1, BEATS_AVERAGED):
        group, places = beats[first : first + BEATS_AVERAGED], fetal[first : first + BEATS_AVERAGED]
        interval = np.median(np.diff(places))
        if np.ptp(places) <= _LONGEST_AVERAGE_RATIO * BEATS_AVERAGED * interval:
            time_s = float(span.start + places.mean()) / SAMPLE_RATE_HZ
            waves_uv = stats.trim_mean(group, _TRIMMED_SHARE), _standard_error(group)
            yield _Average(time_s, interval / SAMPLE_RATE_HZ, *np.array(waves_uv, np.float32))


def _marks_within(marks: list[np.ndarray], span: slice) -> list[np.ndarray]:
    return [one[(span.start <= one) & (one < span.stop)] - span.start for one in marks]


def _without_others(
    samples: np.ndarray, fetal: np.ndarray, maternal: np.ndarray, twin: np.ndarray
) -> np.ndarray:
    """The leads in the diagnostic band, less the mains and the other hearts."""
    residual = clean(np.nan_to_num(samples), *_BAND_HZ)
    if len(maternal) > 1:
        residual -= _maternal_ecg(residual, maternal, fetal)
    if len(twin) > 1:
        residual -= fitted_complexes(residual, twin, to_samples(2 * _QRS_S[1]))
    return residual


def _wander(samples: np.ndarray, fetal: np.ndarray) -> np.ndarray:
    """A curve through each beat's PQ segment. A filter that took as much would bend the T wave."""
    first, last = map(to_samples, _LEVEL_S)
    knots = np.unique(np.rint(fetal).astype(int)) + (first + last) // 2
    levels = ndimage.uniform_filter1d(samples, last - first + 1, axis=0)[knots]
    return interpolate.CubicSpline(knots, levels)(np.arange(len(samples)).clip(*knots[[0, -1]]))


def _standard_error(beats: np.ndarray) -> np.ndarray:
    """Of the trimmed mean, by Tukey and McLaughlin's formula."""
    heights = np.sort(moving_mean(beats.swapaxes(0, 1), _T_SMOOTHING_S), axis=1)
    cut = int(_TRIMMED_SHARE * len(beats))
    spread = heights.clip(heights[:, [cut]], heights[:, [-cut - 1]]).std(axis=1, ddof=1)
    return spread / (1 - 2 * _TRIMMED_SHARE) / math.sqrt(len(beats))


def _maternal_ecg(samples: np.ndarray, maternal: np.ndarray, fetal: np.ndarray) -> np.ndarray:
    """Learned without the fetal QRS, which a rough cancellation lays bare first."""
    first = fitted_complexes(samples, maternal, to_samples(_MATERNAL_QRS_REACH_S))
    fetal_qrs = fitted_complexes(samples - first, fetal, to_samples(2 * _QRS_S[1]))
    return _MATERNAL_FILTER(samples - fetal_qrs, maternal)


def _clearest(averages: Sequence[_Average]) -> tuple[np.ndarray, int]:
    """The typical complex in the channel with the most QRS for its noise and for its time on."""
    averages = averages[:: math.ceil(len(averages) / _MOST_TYPICAL_AVERAGES)]
    signals = np.ma.masked_invalid(np.array([average.signal_uv for average in averages], float))
    noises = np.ma.masked_invalid([average.noise_uv.mean(axis=0) for average in averages])
    typical = np.ma.median(signals, axis=0).filled(0)
    noise = np.ma.median(noises, axis=0).filled(np.inf)
    heights = np.ptp(typical[_within(_OFFSETS_S, _QRS_S)], axis=0)
    channel = int(np.argmax(signals[:, 0].count(axis=0) * heights / (noise + 1e-9)))
    return typical[:, channel], channel


def _time_ratio_noise(average: _Average, channel: int, sign: float, t_s: float) -> list[float]:
    wave = sign * average.signal_uv[:, channel]
    place = int(np.argmin(np.abs(_OFFSETS_S - t_s)))
    qrs_uv = np.ptp(wave[_within(_OFFSETS_S, _QRS_S)]) + TINY
    noise = average.noise_uv[place, channel] / qrs_uv
    return [average.time_s, _ratio(wave, _OFFSETS_S, place), noise]


def _t_place(wave: np.ndarray, offsets_s: np.ndarray, interval_s: float) -> int:
    is_t = _within(offsets_s, (_T_FROM_S, max(_T_FROM_S, _T_UNTIL_SHARE * interval_s)))
    heights = np.where(is_t, _heights(wave, offsets_s), 0)
    tops = np.maximum(0, heights * np.sign(heights.sum()) - _T_TOP_SHARE * np.abs(heights).max())
    if not tops.any():
        return int(np.argmax(np.abs(heights)))
    return round(np.average(np.arange(len(tops)), weights=tops))


def _ratio(wave: np.ndarray, offsets_s: np.ndarray, t_place: int) -> float:
    qrs = np.ptp(wave[_within(offsets_s, _QRS_S)])
    return float(_heights(wave, offsets_s)[t_place] / qrs) if qrs > 0 else np.nan


def _heights(wave: np.ndarray, offsets_s: np.ndarray) -> np.ndarray:
    return moving_mean(wave, _T_SMOOTHING_S) - wave[_within(offsets_s, _LEVEL_S)].mean()


def _within(offsets_s: np.ndarray, span_s: tuple[float, float]) -> np.ndarray:
    return (span_s[0] <= offsets_s) & (offsets_s <= span_s[1])
