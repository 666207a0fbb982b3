"""Heart rate from beats."""

from belt.signal import trust
from belt.signal.core.beats import Beats, intervals
from belt.signal.core.timeline import SAMPLE_TICKS, WORK_RATE_HZ

IRREGULAR_PERCENT = 130  # longest interval to shortest: a sinus node changes less in six beats


def rates_at(
    beats: Beats, positions: list[int], is_mother: bool
) -> list[tuple[float | None, float, bool]]:
    """At each of these rising positions: bpm or None, its quality, and whether it is irregular."""
    reach = trust.RATE_BEATS * trust.LONGEST_WAIT_TICKS
    sent = [
        at
        for at in range(beats.index(positions[0] - reach), beats.count)
        if beats.qualities[at] > 0
    ]
    times = [beats.positions[at] for at in sent]
    rates: list[tuple[float | None, float, bool]] = []
    following, rate_for = 0, -1
    for position in positions:
        while following < len(times) and times[following] <= position:
            following += 1
        if following != rate_for:
            first, rate_for = max(0, following - trust.RATE_BEATS), following
            rate = _rate(beats, sent[first : following + trust.RATE_BEATS], is_mother)
        is_near = (following and position - times[following - 1] <= trust.LONGEST_WAIT_TICKS) or (
            following < len(times) and times[following] - position <= trust.LONGEST_WAIT_TICKS
        )
        rates.append(rate if is_near else (None, 0.0, False))
    return rates


def _rate(beats: Beats, near: list[int], is_mother: bool) -> tuple[float | None, float, bool]:
    if near:
        quality = sum([beats.qualities[at] for at in near]) // len(near)
        periods = [beats.periods[at] for at in near]
        gaps = intervals([beats.positions[at] for at in near])
        gaps = trust.rate_intervals(gaps, periods, quality, is_mother)
        if gaps:
            bpm = 60 * WORK_RATE_HZ * SAMPLE_TICKS * len(gaps) / sum(gaps)
            is_uneven = 100 * max(gaps) > IRREGULAR_PERCENT * min(gaps)
            is_irregular = is_uneven and quality >= trust.SURE_QUALITY
            return bpm, quality / trust.QUALITY_SCALE, is_irregular
    return None, 0.0, False
