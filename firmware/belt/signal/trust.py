"""What counts as a fetus. Every rule that stands between a chain of beats and a rate is here.

Supports are log odds for one beat, unless they are called total.
"""

import math

from ulab import numpy as np

from belt.signal import shape
from belt.signal.arrays import clamp
from belt.signal.beat import (
    TWICE_LOCKING,
    Beat,
    between,
    grade,
    phase_locking,
    share_near,
    share_recurring,
    total_support,
)
from belt.signal.fetus import Fetus
from belt.signal.mother import MaternalDetector
from belt.signal.timeline import SETTLED, samples

# In noise alone a search scores 0, give or take 5.
FIRST_TOTAL = 24.0
LATER_TOTAL = 33.0  # more, since searches go on for hours and the best of them counts
TWIN_TOTAL = 15.0  # more again for a second fetus
TOTAL_FOR_A_BEAT = 0.3  # more beats give noise more chances
CHANCE_LOCKING = 0.25  # two independent hearts show this much over a few seconds
RECURRING_REACH = samples(0.004)  # two hearts seldom keep time so well
TWIN_LOCKING = 0.98  # more is a wave of the other twin
SAME_TWIN_REACH = samples(0.04)  # what is left of its QRS lies this close
LEAST_SHARPNESS_HZ = 18.0  # blunter shapes are maternal waves or movement
LEAST_HEIGHT_UV = 0.25  # below any amplifier's noise
# A fetus is mostly sharper, smaller and faster than its mother. Each ratio's logarithm has a say.
SHARPER_SAY, SMALLER_SAY, FASTER_SAY = 2.0, 0.5, 1.0
LEAST_CONTRAST = 0.4  # a usual fetus has 2.5; with less, the two may have changed places

# A motor unit's spike is shorter than a fetal QRS, and comes irregularly, 5 to 10 times a second.
FETAL_SHARPNESS_HZ, MUSCLE_SHARPNESS_HZ = 28.0, 38.0
LEAST_SPIKINESS = 0.2

TWICE_IN_STEP_LOCKING = 0.5
TWICE_QRS_SHARE = 0.35  # of the beats, on her QRS
TWICE_SHARPNESS_SHARE = 1.3  # of the mother's, for beats that are on her QRS so often
TWICE_HEIGHT_SHARE = 0.02  # of the mother's
TWICE_HEIGHT_UV = 1.5  # the mean of a dozen beats is itself wrong by about a microvolt

LOCK_SPAN = samples(6.0)
WEAK_SUPPORT = 2.0  # below this a search may find a better template
KEEP_SUPPORT = 0.5  # an old template finds about -1 in noise
REGAIN_SUPPORT = 2.0
REGAIN_LOCKING = 0.6
IN_STEP_LOCKING = 0.85  # a rate that only passes through hers stays below
IN_STEP_SUPPORT = 3.0
SAME_QRS_REACH = samples(0.06)
SAME_QRS_SHARE = 0.8


def _locking(beats: list[Beat], maternal: list[Beat], rival: Fetus | None) -> float:
    """From 0 to 1, how much these beats look like a trace of another heart."""
    # Traces of her P, QRS and T waves can make a rhythm between them that has no one phase.
    recurring = TWICE_LOCKING * share_recurring(beats, maternal, RECURRING_REACH)
    locking = max(phase_locking(beats, maternal), recurring)
    if rival:
        # Twins often run at one rate for a while. Only a fixed distance gives a trace away.
        fixed = (phase_locking(beats, rival.beats) - TWIN_LOCKING) / (1 - TWIN_LOCKING)
        locking = max(locking, fixed, share_near(beats, rival.beats, SAME_TWIN_REACH))
    return locking


def is_weak(fetus: Fetus) -> bool:
    return not fetus.locked or fetus.support(SETTLED - LOCK_SPAN) < WEAK_SUPPORT


def own_support(fetus: Fetus, maternal: list[Beat], rival: Fetus | None) -> float:
    """The total support of its beats, less as far as they keep step with another heart."""
    recent = between(fetus.beats, SETTLED - LOCK_SPAN, SETTLED)
    locking = max(_locking(beats, maternal, rival) for beats in (fetus.beats, recent))
    independence = min(1.0, (1 - locking) / (1 - CHANCE_LOCKING))
    return total_support(fetus.beats) * independence - TOTAL_FOR_A_BEAT * len(fetus.beats)


def muscle_doubt(lead: Fetus) -> float:
    """What to take off a new lead's support, as it may be some of a muscle's firings."""
    sharpness_hz = shape.sharpness_hz(lead.template.shape)
    spikiness = (sharpness_hz - FETAL_SHARPNESS_HZ) / (MUSCLE_SHARPNESS_HZ - FETAL_SHARPNESS_HZ)
    return lead.picking() * clamp(spikiness, LEAST_SPIKINESS, 1.0)


def looks_fetal(fetus: Fetus, mother: MaternalDetector) -> bool:
    qrs = fetus.template.shape
    least_height_uv = LEAST_HEIGHT_UV
    if _locking(fetus.beats, mother.beats, None) > TWICE_IN_STEP_LOCKING:
        # Two or three beats to each of hers may be traces of her QRS, P and T waves.
        on_her_qrs = share_near(fetus.beats, mother.beats, SAME_QRS_REACH) > TWICE_QRS_SHARE
        if on_her_qrs and shape.sharpness_hz(qrs) < TWICE_SHARPNESS_SHARE * mother.sharpness_hz():
            return False
        least_height_uv = max(TWICE_HEIGHT_UV, TWICE_HEIGHT_SHARE * mother.height_uv())
    return shape.sharpness_hz(qrs) > LEAST_SHARPNESS_HZ and np.max(abs(qrs)) > least_height_uv


def may_be_the_mother(fetus: Fetus, mother: MaternalDetector) -> bool:
    """Whether this heart is about as likely to be hers as the one that is taken for hers."""
    qrs = fetus.template.shape
    contrast = (
        SHARPER_SAY * math.log(shape.sharpness_hz(qrs) / mother.sharpness_hz())
        + SMALLER_SAY * math.log(mother.height_uv() / np.max(abs(qrs)))
        + FASTER_SAY * math.log(mother.period / fetus.beats[-1].period)
    )
    return contrast < LEAST_CONTRAST


def keep_or_drop(
    fetus: Fetus, maternal: list[Beat], rival: Fetus | None, mother_is_steady: bool
) -> None:
    """Decide from the last seconds whether a known fetus is locked."""
    recent = between(fetus.beats, SETTLED - LOCK_SPAN, SETTLED)
    support = fetus.support(SETTLED - LOCK_SPAN)
    fetus.coincident = support > KEEP_SUPPORT and phase_locking(recent, maternal) > IN_STEP_LOCKING
    if not fetus.locked:
        is_clear = mother_is_steady and support > REGAIN_SUPPORT
        fetus.locked = is_clear and _locking(recent, maternal, rival) < REGAIN_LOCKING
    elif fetus.coincident:
        # It was known before. While it is clear, and beside her QRS, it is still itself.
        apart = share_near(recent, maternal, SAME_QRS_REACH) < SAME_QRS_SHARE
        fetus.locked = apart and support > IN_STEP_SUPPORT
    else:
        fetus.locked = support > KEEP_SUPPORT


def grade_from(fetus: Fetus, start: float) -> None:
    """Give a quality to each beat from `start` on. Those of a fetus that is lost get 0."""
    if fetus.locked:
        grade(fetus.beats, start, fetus.span(0))
    else:
        for beat in between(fetus.beats, start, SETTLED):
            beat.quality = 0.0
