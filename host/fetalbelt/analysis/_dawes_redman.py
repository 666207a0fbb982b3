"""Computerised CTG after Dawes and Redman, as far as it is published.

The measures follow the description that comes with STVcalc (Wolf et al., J. Perinat. Med. 2019),
and the criteria the Sonicaid Team 3 manual. The centiles for the gestation are not public. So the
first criterion is never found to hold, and there is no verdict on a trace as a whole.

Departures: a sinusoid is confirmed in the spectrum, and not by the distances between its peaks;
the histogram is smoothed; and the baseline starts from its reference value.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from fetalbelt.analysis.trace import filled, runs
from fetalbelt.analysis.variability import (
    _EPOCH_S,
    _EPOCHS_A_MINUTE,
    _LEAST_SHARE,
    _MS_A_MINUTE,
    _epoch_intervals_ms,
)

CRITERIA = {
    "high_variation": "An episode of high variation, over the first centile for the gestation",
    "no_large_deceleration": "No deceleration of over 20 lost beats (100 after 30 minutes)",
    "basal_rate": "A basal rate of 116 to 160 bpm",
    "movement": "A movement that the mother marked, or three accelerations",
    "no_sinusoid": "No sinusoidal pattern",
    "short_term_variation": "Short-term variation of at least 3 ms",
    "acceleration": "An acceleration; or over 20 movements, and variation over the tenth centile",
    "clear_end": "No error or deceleration at the end",
}
CHECKED_MINUTES = range(10, 61, 2)
_MOVEMENT_NOTE = re.compile(r"(fetal |baby )?(movements?|moved|kick(s|ed)?)|fm", re.IGNORECASE)

_VALID_BPM = (30, 200)
_VALID_RATIOS = (0.6, 1.55)  # of an interval, to the mean of the three before it
# The reference value is the mode, or a peak among the longer intervals that passes these.
_PEAK_REACH_MS, _PEAK_WIDTH_MS, _PEAK_SHARE, _TAIL_SHARE = 30, 5, 0.005, 0.125
_BASELINE_REACHES_MS = range(30, 101, 10)  # from the reference value
_BASELINE_SMOOTHING = 0.05
_UNCROSSED_EPOCHS = 10 * _EPOCHS_A_MINUTE  # so long on one side, and the reach is widened
_OUTLIER_MS = 75  # from the baseline
_ACCELERATION_SIZES = ((10, 15),)  # over so many bpm, for at least so many seconds
_DECELERATION_SIZES = ((10, 60), (20, 30))
_WILD_MINUTE_RATIO = 4  # of its short-term variation, to the mean
_HIGH_RANGE_MS, _LOW_RANGE_MS = 32, 30
_EPISODE_MINUTES, _EPISODE_LEAST = 6, 5
_USUAL_RATIO, _RATIO_SPREAD = 0.186, 0.024  # of short-term to long-term variation
# Cycles a minute, and the minutes in a window of the spectrum that resolves them.
_SINUSOIDS = {"slow": ((0.2, 0.5), 10), "fast": ((2, 5), 2)}
_PURE_SHARE = 0.75  # of the power, in one peak; STVcalc asks as much of its distances
_LONG_MINUTES = 30
_MOST_LOST_BEATS = (20, 100)  # until then, and after
_BASAL_BPM = (116, 160)
_LEAST_STV_MS = 3.0
_ENOUGH_ACCELERATIONS, _MANY_MOVEMENTS = 3, 20


class Excursion(NamedTuple):
    start_s: float
    stop_s: float
    height_bpm: float
    beats: float  # its area: those lost in a deceleration, or gained in an acceleration


class Measures(NamedTuple):
    minutes: int  # that the variation rests on
    stv_ms: float
    ltv_ms: float
    ltv_bpm: float
    basal_bpm: float
    high_variation_s: list[tuple[float, float]]
    low_variation_s: list[tuple[float, float]]
    accelerations: list[Excursion]
    decelerations: list[Excursion]
    sinusoid: str | None  # "slow" or "fast", if one is suspected
    has_clear_end: bool


class Check(NamedTuple):
    minute: int
    criteria: dict[str, bool | None]  # by the keys of CRITERIA; None if it cannot be judged


class DawesRedman(NamedTuple):
    measures: Measures | None  # of the whole trace; None without a minute to rest on
    checks: list[Check]  # at 10 minutes and every 2 after, up to 60


def dawes_redman(
    trace: ArrayLike,
    beat_times_s: ArrayLike = (),
    movements_s: Sequence[float] = (),
    is_twin: bool = False,
) -> DawesRedman:
    """Of one fetus's rates, four a second with NaN in the gaps; of its beats, if they are given.

    Times count from the first rate. A check sees nothing after its own minute. A twin's movements
    are ignored, as nobody can tell whose they are.
    """
    bpm, beats_s = np.asarray(trace, dtype=float), np.sort(np.asarray(beat_times_s, dtype=float))
    minutes_ms = _epoch_intervals_ms(_valid(bpm), beats_s)
    checks = []
    for minute in (one for one in CHECKED_MINUTES if one <= len(minutes_ms)):
        felt = sum(0 <= time_s < 60 * minute for time_s in movements_s)
        # With no mark yet, it is not known whether she was asked to mark any.
        movements = 0 if is_twin else felt or None
        checks.append(Check(minute, _criteria(_measures(minutes_ms[:minute]), minute, movements)))
    return DawesRedman(_measures(minutes_ms), checks)


def movement_times_s(events: Iterable[tuple[float, str]]) -> list[float]:
    """Of the events whose note is "movement", "kick" or the like."""
    return [time_s for time_s, text in events if _MOVEMENT_NOTE.fullmatch(text.strip(" .!"))]


def _criteria(found: Measures | None, minute: int, movements: int | None) -> dict[str, bool | None]:
    if found is None:
        return dict.fromkeys(CRITERIA)
    most_beats = _MOST_LOST_BEATS[minute > _LONG_MINUTES]
    is_active = bool(movements) or len(found.accelerations) >= _ENOUGH_ACCELERATIONS
    are_few = movements is not None and movements <= _MANY_MOVEMENTS
    has_variation = found.minutes >= _EPISODE_LEAST
    return {
        "high_variation": False if has_variation and not found.high_variation_s else None,
        "no_large_deceleration": all(one.beats <= most_beats for one in found.decelerations),
        "basal_rate": _BASAL_BPM[0] <= round(found.basal_bpm) <= _BASAL_BPM[1],
        "movement": True if is_active else None if movements is None else False,
        "no_sinusoid": found.sinusoid is None if has_variation else None,
        "short_term_variation": found.stv_ms >= _LEAST_STV_MS if has_variation else None,
        "acceleration": True if found.accelerations else False if are_few else None,
        "clear_end": found.has_clear_end,
    }


def _valid(bpm: np.ndarray) -> np.ndarray:
    places = np.flatnonzero((bpm >= _VALID_BPM[0]) & (bpm <= _VALID_BPM[1]))
    pulses = 1 / bpm[places]
    ratios = np.ones(len(pulses))
    ratios[3:] = 3 * pulses[3:] / (pulses[:-3] + pulses[1:-2] + pulses[2:-1])
    kept = places[(ratios >= _VALID_RATIOS[0]) & (ratios <= _VALID_RATIOS[1])]
    valid = np.full(len(bpm), np.nan)
    valid[kept] = bpm[kept]
    return valid


def _measures(minutes_ms: np.ndarray) -> Measures | None:
    epochs_ms, shape = minutes_ms.ravel(), minutes_ms.shape
    if np.isnan(epochs_ms).all():
        return None
    reference_ms = _reference_ms(epochs_ms[np.isfinite(epochs_ms)])
    level_ms = _baseline_ms(epochs_ms, reference_ms)
    excess_bpm = _MS_A_MINUTE / epochs_ms - _MS_A_MINUTE / level_ms
    rises, is_rising = _excursions(excess_bpm, _ACCELERATION_SIZES)
    falls, is_falling = _excursions(-excess_bpm, _DECELERATION_SIZES)
    is_outlier = (np.abs(epochs_ms - level_ms) > _OUTLIER_MS) & ~is_rising
    is_error = np.isnan(epochs_ms) | ndimage.binary_dilation(is_outlier)
    sound_ms = np.where(is_error, np.nan, epochs_ms).reshape(shape)
    steps_ms = np.abs(np.diff(sound_ms, axis=1))
    step_counts = np.isfinite(steps_ms).sum(axis=1)
    stvs_ms = np.nansum(steps_ms, axis=1) / step_counts.clip(1)
    is_clear = np.isfinite(sound_ms).mean(axis=1) >= _LEAST_SHARE
    is_clear &= ~is_falling.reshape(shape).any(axis=1) & (step_counts > 0)
    if not is_clear.any():
        return None
    is_kept = is_clear & (stvs_ms <= _WILD_MINUTE_RATIO * stvs_ms[is_clear].mean())
    # A minute that stays on one side of the baseline has its range from there.
    with_level_ms = np.hstack([sound_ms, level_ms.reshape(shape)])
    longest_ms, shortest_ms = np.nanmax(with_level_ms, axis=1), np.nanmin(with_level_ms, axis=1)
    ranges_ms = np.where(is_kept, longest_ms - shortest_ms, np.nan)
    is_high, is_low = _episodes(ranges_ms > _HIGH_RANGE_MS), _episodes(ranges_ms < _LOW_RANGE_MS)
    resting_ms = np.nanmean(sound_ms[is_low & is_kept]) if is_low.any() else reference_ms
    stv_ms, ltv_ms = float(stvs_ms[is_kept].mean()), float(np.nanmean(ranges_ms))
    return Measures(
        minutes=int(is_kept.sum()),
        stv_ms=stv_ms,
        ltv_ms=ltv_ms,
        ltv_bpm=float((_MS_A_MINUTE / shortest_ms - _MS_A_MINUTE / longest_ms)[is_kept].mean()),
        basal_bpm=float(_MS_A_MINUTE / resting_ms),
        high_variation_s=[(60.0 * start, 60.0 * stop) for start, stop in runs(is_high)],
        low_variation_s=[(60.0 * start, 60.0 * stop) for start, stop in runs(is_low)],
        accelerations=rises,
        decelerations=falls,
        sinusoid=_sinusoid(stv_ms, ltv_ms, epochs_ms),
        has_clear_end=bool(is_clear[-1]),
    )


def _reference_ms(epochs_ms: np.ndarray) -> float:
    """The mode; or a slower peak near it, since many accelerations can make the mode their own."""
    counts = np.bincount(np.rint(epochs_ms).astype(int)) * 1.0
    longer = len(epochs_ms) - counts.cumsum()
    # In a short record, any two epochs that are alike would make a peak.
    counts = ndimage.gaussian_filter1d(counts, _PEAK_WIDTH_MS / 2, mode="constant")
    mode = int(np.argmax(counts))
    for pulse in range(min(mode + _PEAK_REACH_MS, len(counts)) - 1, mode, -1):
        is_peak = counts[pulse] > counts[pulse - _PEAK_WIDTH_MS : pulse].max()
        is_common = counts[pulse] >= _PEAK_SHARE * len(epochs_ms)
        if is_peak and is_common and longer[pulse] > _TAIL_SHARE * len(epochs_ms):
            return float(pulse)
    return float(mode)


def _baseline_ms(epochs_ms: np.ndarray, reference_ms: float) -> np.ndarray:
    """A minute's mean of the epochs near the reference value, smoothed both ways."""
    is_there, keep = np.isfinite(epochs_ms), 1 - _BASELINE_SMOOTHING
    for reach_ms in _BASELINE_REACHES_MS:
        is_near = np.abs(epochs_ms - reference_ms) <= reach_ms
        sums_ms, counts = (
            ndimage.convolve1d(values, np.ones(_EPOCHS_A_MINUTE), mode="constant")
            for values in (np.where(is_near, epochs_ms, 0), is_near * 1.0)
        )
        means_ms = np.r_[reference_ms, sums_ms / counts.clip(1)]
        latest = np.maximum.accumulate(np.where(counts > 0, np.arange(1, len(means_ms)), 0))
        level_ms = means_ms[latest]
        for first_ms in (reference_ms, None):
            state = [keep * (first_ms or level_ms[0])]
            level_ms = signal.lfilter([1 - keep], [1, -keep], level_ms, zi=state)[0][::-1]
        crossings = np.flatnonzero(np.diff((epochs_ms > level_ms)[is_there]))
        if np.diff(np.r_[0, crossings, is_there.sum()]).max() <= _UNCROSSED_EPOCHS:
            break
    return level_ms


def _excursions(
    excess_bpm: np.ndarray, sizes: Sequence[tuple[int, int]]
) -> tuple[list[Excursion], np.ndarray]:
    """Those over the baseline, and their epochs. One that is mostly gap is an error."""
    found, is_inside, bridged = [], np.zeros(len(excess_bpm), bool), filled(excess_bpm)
    for start, stop in runs(bridged > 0):
        lasts_s = (stop - start) * _EPOCH_S
        if lasts_s < min(least_s for _, least_s in sizes):
            continue
        height, is_seen = float(bridged[start:stop].max()), np.isfinite(excess_bpm[start:stop])
        is_large = any(height > bpm and lasts_s >= least_s for bpm, least_s in sizes)
        if is_large and is_seen.mean() >= _LEAST_SHARE:
            beats = float(bridged[start:stop].sum()) / _EPOCHS_A_MINUTE
            found.append(Excursion(start * _EPOCH_S, stop * _EPOCH_S, height, beats))
            is_inside[start:stop] = True
    return found, is_inside


def _episodes(is_so: np.ndarray) -> np.ndarray:
    """The minutes from the first to the last that are so, wherever five of six in a row are."""
    is_inside = np.zeros(len(is_so), bool)
    for first in range(len(is_so) - _EPISODE_MINUTES + 1):
        places = first + np.flatnonzero(is_so[first : first + _EPISODE_MINUTES])
        if len(places) >= _EPISODE_LEAST:
            is_inside[places[0] : places[-1] + 1] = True
    return is_inside


def _sinusoid(stv_ms: float, ltv_ms: float, epochs_ms: np.ndarray) -> str | None:
    """A slow one adds to the long-term variation alone, and a fast one to the short-term."""
    departure = (stv_ms / ltv_ms - _USUAL_RATIO) / _RATIO_SPREAD if stv_ms else 0
    if -2 <= departure <= 1:
        return None
    kind = "fast" if departure > 0 else "slow"
    (low_cpm, high_cpm), window_minutes = _SINUSOIDS[kind]
    if len(epochs_ms) < (length := window_minutes * _EPOCHS_A_MINUTE):
        return None
    cpm, powers = signal.welch(filled(epochs_ms), _EPOCHS_A_MINUTE, nperseg=length)
    peak = int(np.argmax(powers))
    is_pure = powers[max(0, peak - 1) : peak + 2].sum() > _PURE_SHARE * powers.sum()
    return kind if is_pure and low_cpm <= round(cpm[peak], 2) <= high_cpm else None
