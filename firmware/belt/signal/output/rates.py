"""Heart rate from beats: the mean of the five intervals around a time, however irregular."""

from belt.signal.core.beats import MOST_SUPPORT, Beats, intervals
from belt.signal.core.timeline import SAMPLE_TICKS, STEP_TICKS, WORK_RATE_HZ

IRREGULAR_PERCENT = 130  # longest interval to shortest: a sinus node changes less in six beats

_no_rate = None, 0.0, False


def rates_at(beats: Beats, positions: list[int], least_quality: int) -> list[tuple]:
    """For each of these rising positions: bpm or None; its quality; and whether it is irregular."""
    rates, at, rated = [], max(0, beats.index(positions[0]) - 1), -1
    for position in positions:
        while at + 1 < beats.count and beats.positions[at + 1] <= position:
            at += 1
        if at != rated:
            rated, (start, end, rate) = at, _rate_after(beats, at, least_quality)
        # A rate that is over a second from any beat rests on nothing.
        rates.append(rate if start - STEP_TICKS <= position <= end + STEP_TICKS else _no_rate)
    return rates


def _rate_after(beats: Beats, at: int, least_quality: int) -> tuple[int, int, tuple]:
    """The first and the last of its beats, and the rate."""
    start, stop = beats.around(at)
    if stop - start < 3 or beats.rate_qualities[at] < least_quality:
        return 0, 0, _no_rate
    gaps = intervals(beats.positions[start:stop])
    bpm = 60 * WORK_RATE_HZ * SAMPLE_TICKS * len(gaps) / sum(gaps)
    is_irregular = 100 * max(gaps) > IRREGULAR_PERCENT * min(gaps)
    is_irregular |= min(beats.llrs[start:stop]) < -MOST_SUPPORT  # a beat is plainly absent
    rate = bpm, beats.rate_qualities[at] / 1000, is_irregular
    return beats.positions[start], beats.positions[stop - 1], rate
