"""One heartbeat, as the stages pass it on."""

from belt.signal.timeline import STEP, WINDOW_START


class Beat:
    def __init__(
        self, position: float, quality: float = 0.0, support: float = 0.0, period: float = 0.0
    ) -> None:
        self.position = position
        self.quality = quality  # 0 to 1; 0 is never reported
        self.support = support  # log odds for it: its own evidence, less the price of its interval
        self.period = period  # the interval expected after it


def moved_back(beats: list[Beat]) -> list[Beat]:
    """The beats that are still in the window after a step."""
    for beat in beats:
        beat.position -= STEP
    return [beat for beat in beats if beat.position >= WINDOW_START]


def between(beats: list[Beat], start: float, end: float) -> list[Beat]:
    return [beat for beat in beats if start <= beat.position < end]
