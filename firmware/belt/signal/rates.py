"""Heart rate from beats."""

from belt.signal import arrays
from belt.signal.beat import Beat
from belt.signal.timeline import WORK_RATE_HZ, samples

LONGEST_GAP = samples(2.0)  # with no beat for longer there is no rate
LONGEST_WAIT = samples(1.3)  # nor this long before the first beat or after the last
AGREEMENT = 0.15  # intervals within this share of their median are one rhythm


def rate_at(beats: list[Beat], position: float) -> tuple[float | None, float]:
    """Beats a minute and their quality, from the five intervals around `position`.

    Intervals that disagree with the rest, as after a missed or premature beat, are left out.
    """
    following = 0
    while following < len(beats) and beats[following].position <= position:
        following += 1
    near = beats[max(0, following - 3) : following + 3]
    if len(near) < 3 or min(abs(beat.position - position) for beat in near) > LONGEST_WAIT:
        return None, 0.0
    intervals = [later.position - earlier.position for earlier, later in zip(near, near[1:])]
    usual = arrays.median(intervals)
    agreeing = [gap for gap in intervals if abs(gap / usual - 1) < AGREEMENT]
    if 2 * len(agreeing) <= len(intervals) or usual > LONGEST_GAP:
        return None, 0.0
    quality = sum(beat.quality for beat in near) / len(near)
    return 60 * WORK_RATE_HZ * len(agreeing) / sum(agreeing), quality
