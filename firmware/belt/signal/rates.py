"""Heart rate from beats."""

from belt.signal import arrays
from belt.signal.beat import Beat, intervals
from belt.signal.timeline import WORK_RATE_HZ, samples

LONGEST_GAP = samples(2.0)  # with no beat for longer there is no rate
LONGEST_WAIT = samples(1.3)  # nor this long before the first beat or after the last
AGREEMENT = 0.15  # intervals within this share of their median are one rhythm
LONGEST_PAUSE_SHARE = 1.6  # of the median; a longer interval has lost a beat
LEAST_QUALITY = 0.8  # on average; doubtful beats may follow the rhythm, or noise, and not the heart
REACH_BEATS = 3  # to either side

Rate = tuple  # (beats a minute or None, quality)
_NO_RATE = (None, 0.0)


def rates_at(beats: list[Beat], positions: list[int], may_be_irregular: bool = False) -> list[Rate]:
    """The rate at each of these rising positions, from the five intervals around it.

    With no agreement among them there is no rate, unless the heart `may_be_irregular`.
    """
    rates = []
    following, rate_for, rate = 0, -1, _NO_RATE
    for position in positions:
        while following < len(beats) and beats[following].position <= position:
            following += 1
        if following != rate_for:
            near = beats[max(0, following - REACH_BEATS) : following + REACH_BEATS]
            rate = _rate(near, may_be_irregular)
            rate_for = following
        beside = beats[max(0, following - 1) : following + 1]
        is_near = any(abs(beat.position - position) <= LONGEST_WAIT for beat in beside)
        rates.append(rate if is_near else _NO_RATE)
    return rates


def _rate(beats: list[Beat], may_be_irregular: bool) -> Rate:
    """Intervals that disagree with the rest, as after a missed or premature beat, are left out."""
    if len(beats) < REACH_BEATS:
        return _NO_RATE
    gaps = intervals(beats)
    usual = arrays.median(gaps)
    agreeing = [gap for gap in gaps if abs(gap / usual - 1) < AGREEMENT]
    if 2 * len(agreeing) <= len(gaps):
        if not may_be_irregular or max(gaps) > LONGEST_PAUSE_SHARE * usual:
            return _NO_RATE
        agreeing = gaps
    expected = max(beat.period for beat in beats)
    if usual > min(LONGEST_GAP, LONGEST_PAUSE_SHARE * expected or LONGEST_GAP):
        return _NO_RATE  # every other beat has been missed
    quality = sum(beat.quality for beat in beats) / len(beats)
    if quality < LEAST_QUALITY:
        return _NO_RATE
    return 60 * WORK_RATE_HZ * len(agreeing) / sum(agreeing), quality
