"""PR, QRS and QT of the averaged fetal complex, from all the leads together.

The QRS lasts while the heart's vector moves. The P wave begins, and the T wave ends, where its
steepest tangent meets the level beside it. Each uncertainty is a bootstrap's, over the averages of
30 beats: it tells of noise and of change, and not of the method's own bias.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fetalbelt.analysis.morphology import _OFFSETS_S, _QRS_S, _T_UNTIL_SHARE, _Average, _within
from fetalbelt.dsp.templates import TINY
from shared_spec.constants import SAMPLE_RATE_HZ

_FEWEST_AVERAGES = 4
_RATE_REACH = 0.1  # of the usual interval; at other rates the T wave lies elsewhere
_RESAMPLES = 100
_QRS_REACH_S = 0.07
_MOVING_SHARE = 0.05  # of the vector's top speed
_NOISE_REACH = 2.5  # times the usual speed of the noise, which that alone seldom exceeds
_STILL_S = 0.008  # longer than it halts at the top of a wave
_P_SMOOTHING_S, _T_SMOOTHING_S = 0.006, 0.012  # about half of each wave's own standard deviation
_EARLIEST_P_SHARE = 0.45  # of an interval; before that lies the last T wave
_ST_S = 0.02  # after the QRS, which must not be smoothed into the T wave
_CLEAR_RATIO = 4.0  # of a wave's height to its standard error
_LEAST_SHARE = 0.01  # of the QRS, for a wave's height; less can be left by the filters
_LEAST_FOUND = 0.9  # of the resamples
_LARGEST_ERRORS_MS = {"pr": 7.5, "qrs": 2.5, "qt": 7.5}  # half of what matters: 15, 5 and 15 ms


class Interval(NamedTuple):
    ms: float
    error_ms: float  # the standard error


class Intervals(NamedTuple):
    """Each is None where its wave is not clear."""

    pr: Interval | None = None
    qrs: Interval | None = None
    qt: Interval | None = None
    qtc: Interval | None = None  # by Bazett's formula
    marks_s: dict[str, float] | None = None  # from the R peak, of those that an interval rests on


def intervals(averages: Sequence[_Average]) -> Intervals:
    if not averages:
        return Intervals()
    interval_s = float(np.median([one.interval_s for one in averages]))
    alike = [one for one in averages if abs(one.interval_s / interval_s - 1) <= _RATE_REACH]
    if (count := len(alike)) < _FEWEST_AVERAGES:
        return Intervals()
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    complexes = _means(alike, np.vstack([np.ones(count), draws]))
    errors = complexes[1:] - complexes[0]
    noise_speed = float(np.median(np.linalg.norm(np.gradient(errors, axis=1), axis=2)))
    marks_s = np.array([_marks_s(one, errors, noise_speed, interval_s) for one in complexes])
    p_onset, qrs_onset, qrs_end, t_end = marks_s.T
    lengths_s = {"pr": qrs_onset - p_onset, "qrs": qrs_end - qrs_onset, "qt": t_end - qrs_onset}
    pr, qrs, qt = (
        _interval(1000 * one, count, _LARGEST_ERRORS_MS[k]) for k, one in lengths_s.items()
    )
    qtc = Interval(*(ms / math.sqrt(interval_s) for ms in qt)) if qt else None
    shown = {"p_onset": pr, "qrs_onset": pr or qrs or qt, "qrs_end": qrs, "t_end": qt}
    marks = {name: float(at) for name, at in zip(shown, marks_s[0], strict=True) if shown[name]}
    return Intervals(pr, qrs, qt, qtc, marks)


def _means(averages: Sequence[_Average], counts: np.ndarray) -> np.ndarray:
    """(draws, samples, channels). An average weighs by its precision, and so does a channel."""
    signals = np.nan_to_num([one.signal_uv for one in averages])
    precisions = np.nan_to_num([1 / (one.noise_uv.mean(axis=0) ** 2 + TINY) for one in averages])
    weights = counts[:, :, None] * precisions
    means = np.einsum("dac,asc->dsc", weights, signals, optimize=True)
    return means / (weights.sum(axis=1)[:, None] + TINY) * np.sqrt(precisions.sum(axis=0))


def _interval(lengths_ms: np.ndarray, count: int, largest_error_ms: float) -> Interval | None:
    length_ms, resampled_ms = lengths_ms[0], lengths_ms[1:]
    if np.isnan(length_ms) or np.isfinite(resampled_ms).mean() < _LEAST_FOUND:
        return None
    error_ms = math.sqrt(np.nanmean((resampled_ms - length_ms) ** 2) * count / (count - 1))
    return Interval(float(length_ms), error_ms) if error_ms <= largest_error_ms else None


def _marks_s(
    leads: np.ndarray, errors: np.ndarray, noise_speed: float, interval_s: float
) -> list[float]:
    """The P onset, the QRS's onset and end, and the T end; NaN for one that is not found."""
    onset_s, end_s = _qrs_s(leads, noise_speed)
    if math.isnan(onset_s + end_s):
        return [math.nan] * 4
    least = _LEAST_SHARE * float(np.linalg.norm(np.ptp(leads[_within(_OFFSETS_S, _QRS_S)], axis=0)))
    p_places = np.flatnonzero(_within(_OFFSETS_S, (-_EARLIEST_P_SHARE * interval_s, onset_s)))
    p_onset_s = _foot_s(leads, errors, p_places[::-1], _P_SMOOTHING_S, least)
    next_p_s = interval_s + p_onset_s if p_onset_s < 0 else _T_UNTIL_SHARE * interval_s + _ST_S
    t_places = np.flatnonzero(_within(_OFFSETS_S, (end_s + _ST_S, next_p_s)))
    return [p_onset_s, onset_s, end_s, _foot_s(leads, errors, t_places, _T_SMOOTHING_S, least)]


def _qrs_s(leads: np.ndarray, noise_speed: float) -> tuple[float, float]:
    places = np.flatnonzero(np.abs(_OFFSETS_S) <= _QRS_REACH_S)
    speeds = np.linalg.norm(np.gradient(leads, axis=0), axis=1)[places]
    top, length = int(np.argmax(speeds)), round(_STILL_S * SAMPLE_RATE_HZ)
    over = speeds - math.hypot(_MOVING_SHARE * speeds[top], _NOISE_REACH * noise_speed)
    edges_s = []
    for way in (-1, 1):
        outward = over[top::way]
        stills = np.flatnonzero(np.convolve(outward < 0, np.ones(length), "valid") == length)
        if len(stills) == 0 or stills[0] == 0:
            return math.nan, math.nan
        last, first = outward[stills[0] - 1 : stills[0] + 1]
        steps = stills[0] - 1 + last / (last - first)
        edges_s.append(float(_OFFSETS_S[places[top]] + way * steps / SAMPLE_RATE_HZ))
    return edges_s[0], edges_s[1]


def _foot_s(
    leads: np.ndarray, errors: np.ndarray, places: np.ndarray, smoothing_s: float, least: float
) -> float:
    """Where the one wave among these places, which run away from the QRS, ends."""
    sigma = smoothing_s * SAMPLE_RATE_HZ
    if len(places) < 4 * sigma:
        return math.nan
    waves = ndimage.gaussian_filter1d(leads[places], sigma, axis=0, mode="nearest")
    bulges = waves - np.linspace(waves[0], waves[-1], len(waves))
    largest = bulges[np.argmax(np.linalg.norm(bulges, axis=1))]
    axis = largest / (np.linalg.norm(largest) + TINY)  # the mix of leads in which it stands upright
    wave, top = waves @ axis, int(np.argmax(bulges @ axis))
    low = top + int(np.argmin(wave[top:]))
    slopes = np.gradient(wave)
    steepest = top + int(np.argmin(slopes[top : low + 1]))
    noise = ndimage.gaussian_filter1d(errors[:, places] @ axis, sigma, axis=1, mode="nearest")
    # It must stand over the PQ level too, or the trough between two waves would pass for one.
    rise, fall = wave[top] - max(0, wave[: top + 1].min()), wave[top] - wave[low]
    error = np.std(noise[:, top] - noise[:, low])
    if rise <= least or fall <= max(least, _CLEAR_RATIO * error) or slopes[steepest] >= 0:
        return math.nan
    foot = steepest + (wave[low] - wave[steepest]) / slopes[steepest]
    return float(np.interp(foot, np.arange(len(places)), _OFFSETS_S[places], right=math.nan))
