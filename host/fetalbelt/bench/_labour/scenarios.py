"""What the hearts and the leads do. Each scenario draws its rates and its timing at random."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from fetalbelt.synthetic.rhythm import make_rhythm
from fetalbelt.synthetic.settings import Heart, Profile

DURATION_S = 90
_AT_ONCE_S = 0.01
_JITTER_S = 0.002  # of each interval, as in the labels of adfecgdb


@dataclass(frozen=True)
class Course:
    """The beats of each heart, and what else happens between `start_s` and `stop_s`."""

    maternal_s: np.ndarray
    fetal_s: tuple[np.ndarray, ...]
    baseline_bpm: float
    start_s: float
    stop_s: float
    lost_leads: int = 0  # how many are missing then
    turn_s: float = 0.0  # how long the first fetus takes to turn, if it does
    artefact: str = ""  # one of mixing.ARTEFACTS, which comes at each of `artefact_s`
    artefact_s: np.ndarray = field(default_factory=lambda: np.zeros(0))


class _Draw:
    """A quiet course, with an episode that starts after 25 to 35 s and lasts 30 to 40 s."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.between = rng.uniform
        self._rng = rng
        self.her_bpm, self.baseline_bpm = rng.uniform(65, 105), rng.uniform(120, 160)
        start_s = rng.uniform(25, 35)
        self.quiet = Course(
            self.beats_s(self.her_bpm, 0.03),
            (self.beats_s(self.baseline_bpm),),
            self.baseline_bpm,
            start_s,
            start_s + rng.uniform(30, 40),
        )

    def beats_s(self, rate_bpm: Profile, variability: float = 0.015) -> np.ndarray:
        times_s = make_rhythm(Heart(rate_bpm, 1, variability), DURATION_S, self._rng).times_s
        return times_s + np.cumsum(self._rng.normal(0, _JITTER_S, len(times_s)))

    def episode(self, usual_bpm: float, bpm: float, over_s: float = _AT_ONCE_S) -> Profile:
        start_s, stop_s = self.quiet.start_s, self.quiet.stop_s
        times_s = start_s, start_s + over_s, stop_s, stop_s + over_s
        return list(zip(times_s, (usual_bpm, bpm, bpm, usual_bpm), strict=True))

    def fetus(self, beats_s: np.ndarray) -> Course:
        return replace(self.quiet, fetal_s=(beats_s,))

    def fetus_to(self, bpm: float, over_s: float = _AT_ONCE_S) -> Course:
        return self.fetus(self.beats_s(self.episode(self.baseline_bpm, bpm, over_s)))

    def mother_to(self, bpm: float, over_s: float = _AT_ONCE_S) -> np.ndarray:
        return self.beats_s(self.episode(self.her_bpm, bpm, over_s), 0.03)

    def every_other(self) -> tuple[np.ndarray, np.ndarray]:
        """The fetal beats, and which are every second one of the episode."""
        beats_s = self.quiet.fetal_s[0]
        is_inside = (self.quiet.start_s < beats_s) & (beats_s < self.quiet.stop_s)
        return beats_s, is_inside & (np.arange(len(beats_s)) % 2 == 0)


def _block(draw: _Draw) -> Course:
    beats_s, is_blocked = draw.every_other()
    return draw.fetus(beats_s[~is_blocked])


def _bigeminy(draw: _Draw) -> Course:
    beats_s, is_early = draw.every_other()
    return draw.fetus(beats_s - is_early * draw.between(0.2, 0.35) * 60 / draw.baseline_bpm)


def _extra_beats(draw: _Draw) -> Course:
    """One beat in about six comes early, and half of those reset the rhythm."""
    beats_s, may_be_early = draw.every_other()
    advances_s = draw.between(0.2, 0.35, len(beats_s)) * 60 / draw.baseline_bpm
    lots = draw.between(0, 6, len(beats_s)) // 1
    lasting_s, passing_s = (advances_s * (may_be_early & (lots == lot)) for lot in (0, 1))
    return draw.fetus(beats_s - np.cumsum(lasting_s) - passing_s)


def _gone(draw: _Draw) -> Course:
    beats_s = draw.quiet.fetal_s[0]
    her_bpm = draw.between(70, 140)  # she may run at a fetal rate
    course = draw.fetus(beats_s[beats_s < draw.quiet.start_s])
    return replace(course, maternal_s=draw.beats_s(her_bpm, 0.03))


def _pushing(draw: _Draw) -> Course:
    """Her rate rises through the fetus's, as that falls."""
    course = draw.fetus_to(draw.between(70, 95), draw.between(10, 20))
    return replace(course, maternal_s=draw.mother_to(draw.between(130, 160), 20))


def _pushing_from_the_start(draw: _Draw) -> Course:
    """Each heart has the rate that is usual for the other."""
    course = draw.fetus(draw.beats_s(draw.between(65, 100)))
    return replace(course, maternal_s=draw.beats_s(draw.between(120, 160), 0.03))


def _twin_jumps(draw: _Draw, bpm: float) -> Course:
    other_s = draw.beats_s(draw.baseline_bpm + draw.between(5, 15) * np.sign(draw.between(-1, 1)))
    twins_s = (*draw.fetus_to(bpm).fetal_s, other_s)
    return replace(draw.quiet, fetal_s=twins_s if draw.between() < 0.5 else twins_s[::-1])


def _lead_missing(draw: _Draw, start_s: float) -> Course:
    stop_s = start_s + 0.1 * 300 ** draw.between()  # from 0.1 to 30 s
    return replace(draw.quiet, start_s=start_s, stop_s=stop_s, lost_leads=1)


def _artefact(draw: _Draw, kind: str) -> Course:
    """It has a fetal rate, and either follows a fetus that stops or is there from the start."""
    start_s = draw.quiet.start_s if draw.between() < 0.5 else -np.inf
    bpm, beats_s = draw.between(100, 180), draw.quiet.fetal_s[0]
    own_s = draw.beats_s([(0, bpm), (DURATION_S, bpm * draw.between(0.9, 1.1))], 0.005)
    course = draw.fetus(beats_s[beats_s < start_s])
    return replace(course, start_s=start_s, artefact=kind, artefact_s=own_s[own_s > start_s])


SCENARIOS: dict[str, Callable[[_Draw], Course]] = {
    "steady": lambda draw: draw.quiet,
    "deceleration": lambda draw: draw.fetus_to(draw.between(50, 90), draw.between(15, 25)),
    "collapse": lambda draw: draw.fetus_to(draw.between(50, 90), draw.between(2, 8)),
    "jump-down": lambda draw: draw.fetus_to(draw.between(40, 100)),
    "jump-up": lambda draw: draw.fetus_to(draw.between(185, 300)),
    "block": _block,
    "bigeminy": _bigeminy,
    "extra-beats": _extra_beats,
    "slow-start": lambda draw: draw.fetus(draw.beats_s(draw.between(40, 100))),
    "fast-start": lambda draw: draw.fetus(draw.beats_s(draw.between(185, 300))),
    "turn": lambda draw: replace(draw.quiet, turn_s=draw.between(0.1, 10)),
    "pushing": _pushing,
    "mother-up": lambda draw: replace(
        draw.quiet, maternal_s=draw.mother_to(draw.between(130, 190))
    ),
    "mother-down": lambda draw: replace(
        draw.quiet, maternal_s=draw.mother_to(draw.between(40, 55))
    ),
    "twin-down": lambda draw: _twin_jumps(draw, draw.between(50, 100)),
    "twin-up": lambda draw: _twin_jumps(draw, draw.between(185, 280)),
    "lead-missing": lambda draw: _lead_missing(draw, draw.quiet.start_s),
    "lead-late": lambda draw: _lead_missing(draw, 0.0),
    "flat": lambda draw: replace(draw.quiet, lost_leads=4),
    "gone": _gone,
    "no-fetus": lambda draw: draw.fetus(np.zeros(0)),
    "tap": lambda draw: _artefact(draw, "tap"),
    "burst": lambda draw: _artefact(draw, "burst"),
    "spike": lambda draw: _artefact(draw, "spike"),
    "pushing-start": _pushing_from_the_start,
}


def draw_course(scenario: str, rng: np.random.Generator) -> Course:
    return SCENARIOS[scenario](_Draw(rng))
