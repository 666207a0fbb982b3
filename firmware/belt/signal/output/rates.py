"""Heart rate from beats."""

from belt.signal import trust
from belt.signal.core.beats import Beats, intervals
from belt.signal.core.timeline import SAMPLE_TICKS, WORK_RATE_HZ


def rates_at(
    beats: Beats, positions: list[int], is_mother: bool
) -> list[tuple[float | None, float]]:
    """At each of these rising positions: beats a minute or None, and their quality from 0 to 1."""
    reach = trust.RATE_BEATS * trust.LONGEST_WAIT_TICKS
    sent = [
        at
        for at in range(beats.index(positions[0] - reach), beats.count)
        if beats.qualities[at] > 0
    ]
    times = [beats.positions[at] for at in sent]
    rates: list[tuple[float | None, float]] = []
    following, rate_for = 0, -1
    for position in positions:
        while following < len(times) and times[following] <= position:
            following += 1
        if following != rate_for:
            first, rate_for = max(0, following - trust.RATE_BEATS), following
            rate = _rate(beats, sent[first : following + trust.RATE_BEATS], is_mother)
        waits = [abs(time - position) for time in times[max(0, following - 1) : following + 1]]
        rates.append(rate if waits and min(waits) <= trust.LONGEST_WAIT_TICKS else (None, 0.0))
    return rates


def _rate(beats: Beats, near: list[int], is_mother: bool) -> tuple[float | None, float]:
    if near:
        quality = sum([beats.qualities[at] for at in near]) // len(near)
        periods = [beats.periods[at] for at in near]
        gaps = intervals([beats.positions[at] for at in near])
        gaps = trust.rate_intervals(gaps, periods, quality, is_mother)
        if gaps:
            bpm = 60 * WORK_RATE_HZ * SAMPLE_TICKS * len(gaps) / sum(gaps)
            return bpm, quality / trust.QUALITY_SCALE
    return None, 0.0
