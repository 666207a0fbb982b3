"""Every rule that withholds a beat or a rate. The stages before it only weigh evidence."""

import math

from belt.signal.core import shape
from belt.signal.core.beats import LEAST_SUPPORT_ODDS, MOST_SUPPORT_ODDS, ODDS_STEPS, median, odds
from belt.signal.core.timeline import OPEN, SETTLED, ticks
from belt.signal.core.timing import TWICE_SHARE, phase_locking, share_near, share_recurring

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

    from belt.signal.core.beats import Beats
    from belt.signal.core.history import History
    from belt.signal.fetus.tracker import Fetus
    from belt.signal.mother.detector import MaternalDetector

# The mother. One heart alone is taken to be hers, so no fetus is accepted unless she is steady.
ANY_HEART_SCORE = 1.1  # of a search for her; noise scores under 1
CLEAR_HEART_SCORE = 3.0  # to give up her template, which is mostly lost only to passing noise
WARY_SEARCHES = 8  # after so many, she has changed, and any heart will do again
STEADY_START = SETTLED - ticks(4.9)  # a few beats, so that one artefact does not lose her
STEADY_ODDS = odds(1)  # of support for each beat

# A new fetus. In noise alone, a search's total support is 0, give or take 5.
PROMISING_ODDS = odds(7)  # a guess with less is not worth another round
FIRST_FIND_ODDS = odds(24)  # five times that spread
LATER_FIND_ODDS = odds(33)  # more, since searches go on for hours and the best of them counts
TWIN_FIND_ODDS = odds(15)  # more again, as what is left of the first twin is no mere noise
BETTER_FIND_ODDS = odds(10)  # over the fetus being followed, whose template has more behind it
EACH_BEAT_ODDS = odds(0.3)  # more beats give noise more chances
UNEVEN_ODDS = odds(18)  # with more between odd and even beats, half are noise beside a slow heart
CHANCE_LOCKING = 0.25  # two independent hearts show this much over a few seconds
RECURRING_TICKS = ticks(0.004)  # two hearts seldom keep time so well
TWIN_LOCKING = 0.98  # twins often run at one rate, but only a twin's own wave keeps its distance
SAME_TWIN_TICKS = ticks(0.04)  # what is left of a twin's QRS lies this close
BLUNT_HZ = 20.0  # blunter shapes are an adult's QRS, her waves, or movement
SHARPER_RATIO = 1.3  # another adult's QRS, and a trace of hers, are hardly sharper than she is
FAINTEST_UV = 0.75  # about an amplifier's noise. The faintest real fetus found has 2 µV
FETAL_SHARPNESS_HZ = 31.0  # the usual
SHARPNESS_SPREAD_HZ = 8.0  # a motor unit's spike is so much sharper, and a distant one's blunter
LEAST_SPIKE_SHARE = 0.1  # a muscle may have any sharpness
# A fetus is mostly sharper, smaller and faster than its mother. Each ratio's logarithm has a say.
SHARPER_SAY, SMALLER_SAY, FASTER_SAY = 2.0, 0.5, 1.0
LEAST_CONTRAST = 0.4  # a usual fetus has 2.5; with less, the two may have changed places
REVERSED_CONTRAST = -0.8  # with less, even a blunt heart is likelier hers than the one followed
TRACE_LOCKING = 0.5  # with more, two or three beats to each of hers may be her QRS, P and T waves
TRACE_ON_QRS_SHARE = 0.35  # one in three of such traces lies on her QRS
TRACE_HEIGHT_SHARE = 0.02  # the canceller leaves about so much of her
TRACE_HEIGHT_UV = 1.5  # the mean of a dozen beats is itself wrong by about a microvolt

# A known fetus. Supports are for each beat.
RECENT_START = SETTLED - ticks(6)  # outlasts a movement
CLEAR_FETUS_ODDS = odds(2)  # regains trust; below it, a search may find a better template
DROWNED_ODDS = odds(3)  # is forgiven where noise hides the fetus, so that it outlasts a burst
KEEP_ODDS = odds(0.5)  # an old template finds about -1 in noise
REGAIN_LOCKING = 0.6  # with more, an old template has found a wave of hers
IN_STEP_LOCKING = 0.85  # a rate that only passes through hers stays below
IN_STEP_ODDS = odds(3)  # in step with her, it must be clearer than her remains are
ON_HER_QRS_TICKS = ticks(0.06)  # half the length of her QRS and its remains
ON_HER_QRS_SHARE = 0.8  # with more of its beats there, it cannot be told from her

# A beat's log odds of being right, fitted to labelled beats: from those around it, and its own.
NEAR_TICKS = ticks(1.5)  # three beats to either side
NEAR_SAY, OWN_SAY = 1.2, 0.15  # by logistic regression
QUALITY_SCALE = 1000  # qualities are kept in thousandths
LEAST_BEAT_QUALITY = 300  # with less, it is likelier wrong than right even in a rhythm

# A rate.
RATE_BEATS = 3  # to either side, so that a median can leave out an odd interval
LEAST_RATE_QUALITY = 880  # on average: doubtful beats may follow the rhythm, and not the heart
SURE_QUALITY = 997  # no beat hides among such beats, so an odd interval is the heart's own
UNSURE_QUALITY = 990  # the most, near a channel that goes or returns: that can hide a beat
AGREEMENT_PERCENT = 15  # intervals so near their median are one rhythm
LOST_BEAT_PERCENT = 160  # of the usual interval; a longer one has lost a beat
LONGEST_GAP_TICKS = ticks(2)  # no heart is as slow as 30 bpm
LONGEST_WAIT_TICKS = ticks(1.3)  # a rate further from any beat rests on nothing
COINCIDENT_BPM = 5.0  # two hearts so close are flagged, as cardiotocographs do

REFUSED, PROMISING, MAYBE_THE_MOTHER, ACCEPTED = range(4)  # what `judge` can say


def least_maternal_score(mother: "MaternalDetector", failures: int) -> float:
    return CLEAR_HEART_SCORE if mother.period and failures < WARY_SEARCHES else ANY_HEART_SCORE


def is_steady(mother: "MaternalDetector", history: "History") -> bool:
    """Whether she has been followed lately, so that any other heart is not hers."""
    return mother.beats.mean_support(*history.within(STEADY_START, SETTLED)) > STEADY_ODDS


def is_weak(fetus: "Fetus", history: "History") -> bool:
    return not fetus.is_trusted or _recent_support(fetus, history) < CLEAR_FETUS_ODDS


def judge(
    found: "Fetus",
    spike_odds: int,
    sought: "Fetus",
    mother: "MaternalDetector",
    twin: "Sequence[int]",
    is_first: bool,
) -> int:
    """The verdict on what a search has `found`, to take the place of `sought`.

    `spike_odds` are for its being some of a muscle's firings. `twin` are the other twin's beats.
    """
    beats, maternal = found.beats, mother.beats.all()
    spans = beats.all(), beats.between(RECENT_START, SETTLED)
    locking = max(_locking(positions, maternal, twin) for positions in spans)
    total = beats.total_support()
    support = total * min(1, (1 - locking) / (1 - CHANCE_LOCKING)) - EACH_BEAT_ODDS * beats.count
    unevenness = abs(sum([beats.supports[at] for at in range(0, beats.count, 2)]) * 2 - total)
    support -= max(0, unevenness - UNEVEN_ODDS)
    oddness = (shape.sharpness_hz(found.template.qrs) - FETAL_SHARPNESS_HZ) / SHARPNESS_SPREAD_HZ
    needed = (FIRST_FIND_ODDS if is_first else LATER_FIND_ODDS) + (TWIN_FIND_ODDS if twin else 0)
    needed += round(spike_odds * max(LEAST_SPIKE_SHARE, min(oddness**2, 1.0)))
    if support <= needed:
        return PROMISING if support >= PROMISING_ODDS else REFUSED
    looks_fetal = _looks_fetal(found, mother)
    if _contrast(found, mother) < (LEAST_CONTRAST if looks_fetal else REVERSED_CONTRAST):
        return MAYBE_THE_MOTHER
    if not looks_fetal:
        return PROMISING
    to_beat = sought.beats.total_support(beats.positions[0] - ON_HER_QRS_TICKS) + BETTER_FIND_ODDS
    return REFUSED if sought.is_trusted and total < to_beat else ACCEPTED


def review(
    fetus: "Fetus", history: "History", maternal: "Beats", twin: "Sequence[int]", is_steady: bool
) -> tuple[bool, bool]:
    """From the last seconds: whether a known fetus is trusted, and is in step with the mother."""
    recent, hers = fetus.beats.between(RECENT_START, SETTLED), maternal.all()
    support = _recent_support(fetus, history)
    is_in_step = support > KEEP_ODDS and phase_locking(recent, hers) > IN_STEP_LOCKING
    if not fetus.is_trusted:
        is_clear = is_steady and support > CLEAR_FETUS_ODDS
        return is_clear and _locking(recent, hers, twin) < REGAIN_LOCKING, is_in_step
    if is_in_step:
        # It was known before. While it is clear, and beside her QRS, it is still itself.
        is_apart = share_near(recent, hers, ON_HER_QRS_TICKS) < ON_HER_QRS_SHARE
        return is_apart and support > IN_STEP_ODDS, True
    return support + DROWNED_ODDS * sum(fetus.drowned) // len(fetus.drowned) > KEEP_ODDS, False


def grade(beats: "Beats", history: "History") -> None:
    """Give the beats just chosen their chances of being right."""
    most = UNSURE_QUALITY if history.changes_channels(OPEN - NEAR_TICKS) else QUALITY_SCALE
    for at in range(beats.count - 1, -1, -1):
        if beats.qualities[at] >= 0:
            break
        position = beats.positions[at]
        end = min(SETTLED, position + NEAR_TICKS)
        near = beats.mean_support(*history.within(position - NEAR_TICKS, end))
        own = max(LEAST_SUPPORT_ODDS, min(beats.supports[at], MOST_SUPPORT_ODDS))
        log_odds = (NEAR_SAY * near + OWN_SAY * own) / ODDS_STEPS
        quality = min(most, int(QUALITY_SCALE / (1 + math.exp(-log_odds))))
        beats.qualities[at] = quality if quality > LEAST_BEAT_QUALITY else 0


def withhold(beats: "Beats") -> None:
    """The beats just chosen are of a fetus that is lost."""
    for at in range(beats.count):
        beats.qualities[at] = max(0, beats.qualities[at])


def rate_intervals(gaps: list[int], periods: list[int], quality: int, is_mother: bool) -> list[int]:
    """Of the intervals around a time, those that its rate may rest on. `periods` are the beats'.

    A rate is the true mean, however irregular, unless an odd interval may hold a missed beat.
    """
    if len(gaps) < RATE_BEATS - 1 or quality < LEAST_RATE_QUALITY:
        return []
    usual, is_sure = median(gaps), quality >= SURE_QUALITY
    has_ectopic, has_pause = 0 in periods, 100 * max(gaps) > LOST_BEAT_PERCENT * usual
    if is_mother and (is_sure or has_ectopic):
        return gaps
    if usual > LONGEST_GAP_TICKS or LOST_BEAT_PERCENT * max(periods) < 100 * usual:
        return []  # every other beat has been missed
    if is_sure or (is_mother and not has_pause):
        return gaps
    agreeing = [gap for gap in gaps if 100 * abs(gap - usual) < AGREEMENT_PERCENT * usual]
    return agreeing if 2 * len(agreeing) > len(gaps) else []


def _recent_support(fetus: "Fetus", history: "History") -> int:
    return fetus.beats.mean_support(*history.within(RECENT_START, SETTLED))


def _locking(beats: "Sequence[int]", maternal: "Sequence[int]", twin: "Sequence[int]") -> float:
    """From 0 to 1, how much these beats look like a trace of another heart."""
    # Traces of her P, QRS and T waves can make a rhythm between them that has no one phase.
    recurring = TWICE_SHARE * share_recurring(beats, maternal, RECURRING_TICKS)
    fixed = (phase_locking(beats, twin) - TWIN_LOCKING) / (1 - TWIN_LOCKING)
    on_twin = share_near(beats, twin, SAME_TWIN_TICKS)
    return max(phase_locking(beats, maternal), recurring, fixed, on_twin)


def _looks_fetal(found: "Fetus", mother: "MaternalDetector") -> bool:
    beats, maternal, qrs = found.beats.all(), mother.beats.all(), found.template.qrs
    sharper_hz = SHARPER_RATIO * shape.sharpness_hz(mother.template)
    least_hz, least_uv = min(BLUNT_HZ, sharper_hz), FAINTEST_UV
    if _locking(beats, maternal, ()) > TRACE_LOCKING:
        least_uv = max(TRACE_HEIGHT_UV, TRACE_HEIGHT_SHARE * shape.height_uv(mother.template))
        if share_near(beats, maternal, ON_HER_QRS_TICKS) > TRACE_ON_QRS_SHARE:
            least_hz = max(BLUNT_HZ, sharper_hz)
    return shape.sharpness_hz(qrs) > least_hz and shape.height_uv(qrs) > least_uv


def _contrast(found: "Fetus", mother: "MaternalDetector") -> float:
    qrs, hers = found.template.qrs, mother.template
    return (
        SHARPER_SAY * math.log(shape.sharpness_hz(qrs) / shape.sharpness_hz(hers))
        + SMALLER_SAY * math.log(shape.height_uv(hers) / shape.height_uv(qrs))
        + FASTER_SAY * math.log(mother.period / found.beats.periods[found.beats.count - 1])
    )
