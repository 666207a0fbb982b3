"""Uterine activity and contractions, from the electrohysterogram in the abdominal leads.

The method is the usual one: the envelope of a band near 0.34 to 1 Hz, and its bursts (compared
with other envelopes by Esgalhado et al., Appl. Sci. 10:7014, 2020). The departures from it keep out
what is not the uterus. The band ends at 0.8 Hz, under a slow pulse. The envelope is a running
median and not a mean. A rise counts only if the bands beside it cannot explain it.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from fetalbelt.analysis.band_powers import EDGES_HZ, BandPowers, Bands
from fetalbelt.analysis.trace import STEP_S, filled, runs, to_steps
from fetalbelt.errors import InputError
from shared_spec.constants import SAMPLE_RATE_HZ

MEASURED, HIGH_PASSED, TOO_LITTLE = "measured", "high_passed", "too_little_signal"
COUNTED_S = 600  # contractions are counted in each 10 minutes
REST_WINDOW_S = 600
SETTLED_S = 20  # how far the envelope looks ahead

_BLOCK_S = 600
_FILTER_DELAY_S = 3.0  # of the uterine band
_CYCLE_S = 3  # of the slowest wave in the band
_ENVELOPE_S = 19
_SMOOTHING_S = 4.0
_REST_SHARE = 0.1  # of the time; even in hard labour the uterus rests for that long
_LEAST_SIGNAL_S = 25
_FLAT_UV2 = 1e-6
_QUIETEST_UV2 = 1.0  # no electrode on skin is quieter in the band, and no contraction that faint
_SWING = 3.0  # the power of a steady breath or ECG varies less than this
_USUAL_SHARE = 0.3  # her breathing is at its usual rate for the rest of the time
_SPILLED_BELOW, _SPILLED_ABOVE = 0.05, 0.15  # of the power beside the band
_LEAD_REACH = 1.5  # a lead counts for no more than this many times the median of all
_ABRUPT_RATIO = 2.0  # a step has about this much power in the band for that above, a burst far more
_RINGING_S = 2.0  # in which the power of the band's ringing falls by e
_LEAST_HEIGHT = 2.0  # of a contraction, over the resting level
_LEAST_RISE = 1.4  # over the lows beside it: between close contractions the uterus does not rest
_PLAIN_HEIGHT = 3.0  # a lower burst must also have ...
_LEAST_OVER_BELOW = 0.5  # ... this much power in the band for that below it
_EDGE_SHARE = 0.25  # of its height, where it begins and ends
_DURATION_S = (25, 240)  # between those; FIGO's usual contraction lasts 45 to 120 s in all
_BRIDGED_S = 20.0
_HIGH_PASSED_DENSITY = 0.5  # below the band over that in it; electrodes' noise falls with frequency
_HIGH_PASSED_POWER = 0.1  # below the band over that of her ECG


class Contraction(NamedTuple):
    start_s: float
    peak_s: float
    stop_s: float
    height: float  # the activity at its peak


class UterineActivity(NamedTuple):
    # Four a second from time 0, as a multiple of the resting level; NaN where it cannot be read.
    trace: np.ndarray
    contractions: list[Contraction]
    status: str  # MEASURED, or why the whole trace is NaN


class Count(NamedTuple):
    start_s: float
    stop_s: float
    contractions: int | None
    readable_percent: float


def uterine_activity(samples_uv: ArrayLike, rate_hz: float = SAMPLE_RATE_HZ) -> UterineActivity:
    """The activity and its contractions, from (samples, channels) raw leads with NaN in gaps.

    The scale is relative: it is no pressure, and says nothing of a contraction's strength.
    """
    samples = np.asarray(samples_uv, dtype=float)
    if samples.ndim != 2:
        raise InputError(f"Samples need the shape (samples, channels), not {samples.shape}.")
    powers = BandPowers(samples.shape[1], rate_hz)
    length = round(_BLOCK_S * rate_hz)
    for first in range(0, len(samples) if samples.size else 0, length):
        powers.add(first / rate_hz, samples[first : first + length])
    return activity_of(powers.powers_uv2(), len(samples) / rate_hz)


def activity_of(powers_uv2: Bands, duration_s: float) -> UterineActivity:
    """A lead does not decide alone: the activity is a mean of those that can be read."""
    times_s = np.arange(np.ceil(duration_s / STEP_S)) * STEP_S
    leads = [Bands(*lead) for lead in np.transpose(powers_uv2, (2, 0, 1))]
    leads = [lead for lead in leads if np.sum(lead.above > _FLAT_UV2) >= _LEAST_SIGNAL_S]
    if not leads or 2 * sum(map(_is_high_passed, leads)) > len(leads):
        return UterineActivity(times_s * np.nan, [], HIGH_PASSED if leads else TOO_LITTLE)
    logs = np.log([_lead_activity(lead) for lead in leads]).T
    logs = np.minimum(logs, _quantile(logs, 0.5)[:, None] + np.log(_LEAD_REACH))
    level = np.exp(np.ma.masked_invalid(logs).mean(axis=1).filled(np.nan))
    level[2 * np.isfinite(logs).sum(axis=1) < _count_of_leads(leads)] = np.nan
    if np.isnan(level).all():
        return UterineActivity(times_s * np.nan, [], TOO_LITTLE)
    level += ndimage.gaussian_filter1d(filled(level), _SMOOTHING_S, truncate=2) - filled(level)
    seconds = np.arange(len(level)) + 0.5 - _FILTER_DELAY_S
    trace = np.interp(times_s, seconds, level, right=np.nan)
    bursts = _bumps(trace, np.log, _LEAST_HEIGHT, _LEAST_RISE)
    contractions = [one for one, _ in bursts if _is_uterine(one, leads)]
    return UterineActivity(trace, contractions, MEASURED)


def contraction_counts(activity: UterineActivity) -> list[Count]:
    """How many peak in each 10 minutes. There is no count where under half could be read."""
    counts, length = [], int(to_steps(COUNTED_S))
    for first in range(0, len(activity.trace), length):
        is_read = np.isfinite(activity.trace[first : first + length])
        start_s, stop_s = first * STEP_S, (first + len(is_read)) * STEP_S
        count = sum(start_s <= one.peak_s < stop_s for one in activity.contractions)
        percent = 100 * float(is_read.mean())
        counts.append(Count(start_s, stop_s, count if percent >= 50 else None, percent))
    return counts


def _count_of_leads(leads: list[Bands]) -> np.ndarray:
    return np.sum([lead.above > _FLAT_UV2 for lead in leads], axis=0).clip(1)


def _is_high_passed(lead: Bands) -> bool:
    """Beside her ECG, its band is empty, or fuller than the one below: never so on the skin."""
    powers = np.array(lead)[:, lead.above > _FLAT_UV2]
    uterine, below, above = np.median(powers, axis=1)
    density_ratio = below / np.ptp(EDGES_HZ.below) / (uterine / np.ptp(EDGES_HZ.uterine))
    is_empty = np.nanmax(_envelope(powers[0])) < min(_QUIETEST_UV2, _HIGH_PASSED_POWER * above)
    return is_empty or (density_ratio < _HIGH_PASSED_DENSITY and below < _HIGH_PASSED_POWER * above)


def _lead_activity(lead: Bands) -> np.ndarray:
    """For each second, the envelope over its resting level."""
    is_there = lead.above > _FLAT_UV2
    kernel = np.full(_CYCLE_S, 1 / _CYCLE_S)
    lead = Bands(*(ndimage.convolve1d(np.where(is_there, one, np.nan), kernel) for one in lead))
    heart = _nearby(_envelope(lead.above), _REST_SHARE)
    abrupt = np.fmax(0, lead.above - _SWING * heart)
    ringing = signal.lfilter([1.0], [1.0, -np.exp(-1 / _RINGING_S)], abrupt)
    is_disturbed = lead.uterine < _ABRUPT_RATIO * ringing
    uterine, below = (_envelope(np.where(is_disturbed, np.nan, power)) for power in lead[:2])
    rest = _nearby(uterine, _REST_SHARE)
    # Quicker breaths move into the band, and are then missing from the one below.
    moved = _SWING * np.maximum(0, _nearby(below, _USUAL_SHARE) - _SWING * below)
    # Deeper breaths, slow movements and a slow pulse spill into it, so a rise must stand over them.
    floor = rest + _SPILLED_BELOW * below + _SPILLED_ABOVE * heart + _QUIETEST_UV2
    return np.sqrt(1 + np.maximum(0, uterine - rest - moved) / floor)


def _envelope(power: np.ndarray) -> np.ndarray:
    padded = np.pad(power, _ENVELOPE_S // 2, constant_values=np.nan)
    windows = sliding_window_view(padded, _ENVELOPE_S)
    return np.where(np.isfinite(windows).mean(axis=1) > 0.5, _quantile(windows, 0.5), np.nan)


def _nearby(envelope: np.ndarray, share: float) -> np.ndarray:
    """The level that the envelope is under for that share of the nearest 10 minutes."""
    length = min(REST_WINDOW_S, len(envelope))
    levels = _quantile(sliding_window_view(envelope, length)[::_ENVELOPE_S], share)
    middles_s = length / 2 + _ENVELOPE_S * np.arange(len(levels))
    return np.interp(np.arange(len(envelope)), middles_s, levels)


def _quantile(rows: np.ndarray, share: float) -> np.ndarray:
    """Of each row's numbers, or the one below it. NumPy's nanquantile takes a row at a time."""
    places = (share * (np.isfinite(rows).sum(axis=1) - 1).clip(0)).astype(int)
    return np.sort(rows, axis=1)[np.arange(len(rows)), places]


def _bumps(
    trace: np.ndarray, scaled: Callable[[Any], Any], least_height: float | None, least_rise: float
) -> Iterator[tuple[Contraction, float]]:
    """Those that were seen to rise and to fall again, each with its rise. Limits are `scaled`."""
    bridged = filled(trace, _BRIDGED_S)
    for first, stop in runs(np.isfinite(bridged)):
        level = bridged[first:stop]
        peaks, facts = signal.find_peaks(
            scaled(level),
            height=least_height and scaled(least_height),
            prominence=scaled(least_rise),
            wlen=2 * to_steps(_DURATION_S[1]),
        )
        lows = [one + np.argmin(level[one:other]) for one, other in pairwise(peaks)]
        befores = np.maximum(facts["left_bases"], [0, *lows])
        afters = np.minimum(facts["right_bases"], [*lows, len(level)])
        depths = level[peaks] - np.maximum(level[befores], level[afters])
        *_, starts, stops = signal.peak_widths(
            level, peaks, 1 - _EDGE_SHARE, (depths, befores, afters)
        )
        for start, peak, end, depth in zip(starts, peaks, stops, depths, strict=True):
            if _DURATION_S[0] <= (end - start) * STEP_S <= _DURATION_S[1]:
                start_s, peak_s, stop_s = (
                    round(float(first + step)) * STEP_S for step in (start, peak, end)
                )
                yield Contraction(start_s, peak_s, stop_s, round(float(level[peak]), 2)), depth


def _is_uterine(burst: Contraction, leads: list[Bands]) -> bool:
    """A slow movement has most of its power below the band, and the uterus in it."""
    seconds = slice(*(round(time_s + _FILTER_DELAY_S) for time_s in (burst.start_s, burst.stop_s)))
    uterine, below, _ = np.array(leads)[:, :, seconds].swapaxes(0, 1)
    is_known = below > 0
    ratios = uterine[is_known] / below[is_known]
    return burst.height >= _PLAIN_HEIGHT or bool(np.median(ratios) >= _LEAST_OVER_BELOW)
