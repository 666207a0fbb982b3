"""Every rule that withholds a beat or a rate. The stages before it only weigh evidence."""

import math

from belt.signal.core import shape
from belt.signal.core.beats import LEAST_SUPPORT_ODDS, MOST_SUPPORT_ODDS, ODDS_STEPS, median, odds
from belt.signal.core.matching import CERTAIN_ODDS
from belt.signal.core.timeline import OLDEST, SEGMENT_TICKS, SETTLED, ticks
from belt.signal.core.timing import TWICE_SHARE, phase_locking, share_near, share_recurring
from belt.signal.mother.aicf import HIDING_TICKS

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

    from belt.signal.core.beats import Beats
    from belt.signal.core.history import History
    from belt.signal.fetus.tracker import Fetus
    from belt.signal.front.whitening import Segment
    from belt.signal.mother.detector import MaternalDetector

# The mother. One heart alone is taken to be hers, so no fetus is accepted unless she is steady.
ANY_HEART = 3.0  # clearness, in a search for her. Noise has about 2, and hum 1.5
CLEAR_HEART = 6.0  # to give up her template, which is mostly lost only to passing noise
STEADY_START = SETTLED - ticks(4.9)  # a few beats, so that one artefact does not lose her
STEADY_ODDS = odds(1)  # of support for each beat

# A new fetus. In noise alone, a search's total support is 0, give or take 5.
GUESS_ODDS = odds(7)  # a first guess with less is not worth a template
PROMISING_ODDS = odds(11)  # and a refined one with less is not worth another round
CLOSE_ODDS = odds(8)  # once muscle is allowed for, one round in fifty has as much in noise
FIRST_FIND_ODDS = odds(22)  # over four times that spread
LATER_FIND_ODDS = odds(27)  # more, since searches go on for hours and the best of them counts
LASTING_ODDS = odds(1.5)  # less for each late round: a pattern in noise does not last
RARE_FIND_ODDS = odds(12)  # more at an adult's resting rate, which one fetus in 15,000 has
RARE_PERIOD_TICKS = ticks(0.86)  # 70 bpm
TWIN_FIND_ODDS = odds(15)  # more again, as what is left of the first twin is no mere noise
BETTER_FIND_ODDS = odds(10)  # over the fetus being followed, whose template has more behind it
EACH_BEAT_ODDS = odds(0.8)  # more beats give noise more chances, to fit and to be steady
UNEVEN_ODDS = odds(18)  # with more between odd and even beats, half are noise beside a slow heart
STEADY_BEAT_ODDS = odds(1.5)  # noise can be fitted to a rhythm, but only roughly
HALF_ADULT_PERIOD_TICKS = ticks(0.465)  # 129 bpm: twice the rate of an adult at rest
LEAST_ALTERNATE_LIKENESS = 0.56  # of odd and even beats: all but the faintest fetuses have more
CHANCE_LOCKING = 0.25  # two independent hearts show this much over a few seconds
RECURRING_TICKS = ticks(0.004)  # two hearts seldom keep time so well
TWIN_LOCKING = 0.98  # twins often run at one rate, but only a twin's own wave keeps its distance
SAME_TWIN_TICKS = ticks(0.04)  # what is left of a twin's QRS lies this close
BLUNT_HZ = 20.0  # blunter shapes are an adult's QRS, her waves, or movement
SHARPER_RATIO = 1.3  # another adult's QRS, and a trace of hers, are hardly sharper than she is
FAINTEST_UV = 0.75  # about an amplifier's noise. The faintest real fetus found has 2 µV
FETAL_SHARPNESS_HZ = 31.0  # the usual
SHARPNESS_SPREAD_HZ = 8.0  # a motor unit's spike is so much sharper, and a distant one's blunter
FETAL_PERIOD_TICKS = ticks(0.42)  # the usual
PERIOD_SPREAD_TICKS = ticks(0.105)  # so much longer, it is twice the rate of a resting adult
CLUTTER_ODDS = odds(2)  # with such a discount for spiky noise, a muscle is plainly at work
LEAST_SPIKE_SHARE = 0.1  # a muscle may have any sharpness and rate
MOST_SPIKE_SHARE = 1.2  # for a heart like no usual fetus, which may be an adult's in the noise too
# A fetus is mostly sharper, smaller and faster than its mother. Each ratio's logarithm has a say.
SHARPER_SAY, SMALLER_SAY, FASTER_SAY = 2.0, 0.5, 1.0
LEAST_CONTRAST = 0.4  # a usual fetus has 2.5; with less, the two may have changed places
REVERSED_CONTRAST = -0.8  # with less, even a blunt heart is likelier hers than the one followed
ADULT_PERIOD_TICKS = ticks(0.52)  # 115 bpm: a slower heart may be hers
LEAST_SMALLNESS_RATIO = 1.5  # her height to its height: with less, they are about as tall
PLAIN_MOTHER_ODDS = odds(20)  # of her usual beat. A heart that comes in with the noise has less
TRACE_LOCKING = 0.5  # with more, two or three beats to each of hers may be her QRS, P and T waves
TRACE_ON_QRS_SHARE = 0.35  # one in three of such traces lies on her QRS
TRACE_HEIGHT_SHARE = 0.02  # the canceller leaves about so much of her
TRACE_HEIGHT_UV = 1.5  # the mean of a dozen beats is itself wrong by about a microvolt

# A known fetus. Supports are for each beat.
RECENT_START = SETTLED - ticks(6)  # outlasts a movement
CLEAR_FETUS_ODDS = odds(2)  # regains trust; below it, a search may find a better template
DROWNED_ODDS = odds(3)  # is forgiven where noise hides the fetus, so that it outlasts a burst
AUDIBLE_ENERGY = 9  # of a whitened beat: with less, a beat and none look much alike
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
UNHEARD_QUALITY = 750  # the most, if its own signal speaks against it: no rate rests on many such
AFTER_HIDDEN_QUALITY = 950  # the most, after a gap that may hide a beat: its rate is then not sure
LEAST_BEAT_QUALITY = 300  # with less, it is likelier wrong than right even in a rhythm

# A rate.
RATE_BEATS = 3  # to either side, so that a median can leave out an odd interval
LEAST_RATE_QUALITY = 880  # on average: doubtful beats may follow the rhythm, and not the heart
SURE_QUALITY = 997  # no beat hides among such beats, so an odd interval is the heart's own
AGREEMENT_PERCENT = 15  # intervals so near their median are one rhythm
ON_TIME_PERCENT = 8  # a hidden beat leaves the rhythm so true; most real pauses reset it
SAME_RATE_PERCENT = 6  # two readings of the intervals that are so near give the same rate
LOST_BEAT_PERCENT = 160  # of the usual interval; a longer one has lost a beat
LONGEST_GAP_TICKS = ticks(2)  # no heart is as slow as 30 bpm
LONGEST_WAIT_TICKS = ticks(1.3)  # a rate further from any beat rests on nothing
COINCIDENT_BPM = 5.0  # two hearts so close are flagged, as cardiotocographs do

REFUSED, PROMISING, CLOSE, MAYBE_THE_MOTHER, ACCEPTED = range(5)  # what `judge` can say


def is_steady(mother: "MaternalDetector", history: "History") -> bool:
    """Whether she has been followed lately, so that any other heart is not hers."""
    return mother.beats.mean_support(*history.within(STEADY_START, SETTLED)) > STEADY_ODDS


def is_weak(fetus: "Fetus", history: "History") -> bool:
    return not fetus.is_trusted or _recent_support(fetus, history) < CLEAR_FETUS_ODDS


def needed_odds(is_first: bool, late_rounds: int) -> int:
    return (FIRST_FIND_ODDS if is_first else LATER_FIND_ODDS) - LASTING_ODDS * late_rounds


def judge(
    found: "Fetus",
    spike_odds: int,
    sought: "Fetus",
    mother: "MaternalDetector",
    twin: "Sequence[int]",
    needed: int,
) -> int:
    """The verdict on what a search has `found`, to take the place of `sought`.

    `spike_odds` are for its being some of a muscle's firings. `twin` are the other twin's beats.
    """
    beats, total = found.beats, found.beats.total_support()
    support = _support_as_new(beats, mother.beats.all(), twin)
    if support < CLOSE_ODDS:
        return REFUSED
    own_hz, her_hz = shape.sharpness_hz(found.template.qrs), shape.sharpness_hz(mother.template)
    period = median(beats.periods[: beats.count])
    oddness = ((own_hz - FETAL_SHARPNESS_HZ) / SHARPNESS_SPREAD_HZ) ** 2
    oddness += ((period - FETAL_PERIOD_TICKS) / PERIOD_SPREAD_TICKS) ** 4
    oddness += (found.discount / CLUTTER_ODDS) ** 2
    left = support - round(spike_odds * max(LEAST_SPIKE_SHARE, min(oddness, MOST_SPIKE_SHARE)))
    left -= (TWIN_FIND_ODDS if twin else 0) + (RARE_FIND_ODDS if period > RARE_PERIOD_TICKS else 0)
    looks_fetal = left > CLOSE_ODDS and _looks_fetal(found, mother, own_hz, her_hz)
    if left <= needed:
        if looks_fetal and not sought.is_trusted:
            return CLOSE
        return PROMISING if support >= PROMISING_ODDS else REFUSED
    smallness = shape.height_uv(mother.template) / shape.height_uv(found.template.qrs)
    contrast = SHARPER_SAY * math.log(own_hz / her_hz) + SMALLER_SAY * math.log(smallness)
    contrast += FASTER_SAY * math.log(mother.period / period)
    # Beside a stranger in the noise, she herself can seem sharper and faster than a "mother".
    is_like_an_adult = period > ADULT_PERIOD_TICKS and smallness < LEAST_SMALLNESS_RATIO
    if (
        is_like_an_adult
        and median(mother.beats.odds[: mother.beats.count] or [0]) < PLAIN_MOTHER_ODDS
    ):
        return MAYBE_THE_MOTHER
    if contrast < (LEAST_CONTRAST if looks_fetal else REVERSED_CONTRAST):
        return MAYBE_THE_MOTHER
    if not looks_fetal:
        return PROMISING
    to_beat = sought.beats.total_support(beats.positions[0] - ON_HER_QRS_TICKS) + BETTER_FIND_ODDS
    return REFUSED if sought.is_trusted and total < to_beat else ACCEPTED


def may_be_doubled(found: "Fetus", residual: "History", segments: "list[Segment]") -> bool:
    """Whether it may be an adult's beats, with some other wave in turn."""
    if median(found.beats.periods[: found.beats.count]) < HALF_ADULT_PERIOD_TICKS:
        return False
    usual = sorted(segments, key=lambda segment: segment.noise_uv)[len(segments) // 2]
    return found.alternate_likeness(residual, usual) < LEAST_ALTERNATE_LIKENESS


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
    energies = fetus.energies[(RECENT_START - OLDEST) // SEGMENT_TICKS :]
    drowned = sum([energy < AUDIBLE_ENERGY for energy in energies])
    return support + DROWNED_ODDS * drowned // len(energies) > KEEP_ODDS, False


def grade(beats: "Beats", history: "History", maternal: "Beats | None" = None) -> None:
    """Give the beats just chosen their chances of being right."""
    for at in range(beats.count - 1, -1, -1):
        if beats.qualities[at] >= 0:
            break
        position = beats.positions[at]
        end = min(SETTLED, position + NEAR_TICKS)
        near = beats.mean_support(*history.within(position - NEAR_TICKS, end))
        own = max(LEAST_SUPPORT_ODDS, min(beats.supports[at], MOST_SUPPORT_ODDS))
        log_odds = (NEAR_SAY * near + OWN_SAY * own) / ODDS_STEPS
        quality = int(QUALITY_SCALE / (1 + math.exp(-log_odds)))
        if beats.odds[at] < 0:
            quality = min(quality, UNHEARD_QUALITY)
        elif at and _may_hide_beat(beats, at, history, maternal):
            quality = min(quality, AFTER_HIDDEN_QUALITY)
        beats.qualities[at] = quality if quality > LEAST_BEAT_QUALITY else 0


def withhold(beats: "Beats") -> None:
    """The beats just chosen are of a fetus that is lost."""
    for at in range(beats.count):
        beats.qualities[at] = max(0, beats.qualities[at])


def rate_intervals(gaps: list[int], periods: list[int], quality: int, is_mother: bool) -> list[int]:
    """Of the intervals around a time, those that its rate may rest on. `periods` are the beats'.

    A rate is the true mean, however irregular. An odd interval between doubtful beats may be the
    heart's or a mistake, so there is then a rate only if it hardly matters which.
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
    heard = [gap for gap in gaps if not _skips_beats(gap, usual)]
    agreeing = [gap for gap in gaps if 100 * abs(gap - usual) < AGREEMENT_PERCENT * usual]
    percent = 100 * sum(heard) * len(agreeing) // (sum(agreeing) * len(heard))
    is_plain = 2 * len(agreeing) > len(gaps) and abs(percent - 100) <= SAME_RATE_PERCENT
    return agreeing if is_plain else []


def _may_hide_beat(beats: "Beats", at: int, history: "History", maternal: "Beats | None") -> bool:
    """Whether a beat that is lacking before this one could have been there, and not shown."""
    last, period = beats.positions[at - 1], beats.periods[at - 1]
    if not period or not _skips_beats(beats.positions[at] - last, period):
        return False
    is_noisy = min(beats.odds[max(0, at - 2) : min(at + 2, beats.count)]) < CERTAIN_ODDS
    due = last + period
    hers = maternal and maternal.between(due - HIDING_TICKS, due + HIDING_TICKS)
    return is_noisy or bool(hers) or history.changes_channels(last - NEAR_TICKS)


def _skips_beats(gap: int, usual: int) -> bool:
    """Whether it is a whole number of usual intervals, as a hidden beat or a heart block leaves."""
    count = (gap + usual // 2) // usual
    return count > 1 and 100 * abs(gap - count * usual) < ON_TIME_PERCENT * usual


def _recent_support(fetus: "Fetus", history: "History") -> int:
    return fetus.beats.mean_support(*history.within(RECENT_START, SETTLED))


def _support_as_new(beats: "Beats", maternal: "Sequence[int]", twin: "Sequence[int]") -> float:
    """Log odds that these beats are of one more heart, and not traces of the known ones."""
    spans = beats.all(), beats.between(RECENT_START, SETTLED)
    locking = max(_locking(positions, maternal, twin) for positions in spans)
    total = beats.total_support()
    unevenness = abs(sum([beats.supports[at] for at in range(0, beats.count, 2)]) * 2 - total)
    support = total * min(1, (1 - locking) / (1 - CHANCE_LOCKING))
    support += STEADY_BEAT_ODDS * beats.steady_count() - EACH_BEAT_ODDS * beats.count
    return support - max(0, unevenness - UNEVEN_ODDS)


def _locking(beats: "Sequence[int]", maternal: "Sequence[int]", twin: "Sequence[int]") -> float:
    """From 0 to 1, how much these beats look like a trace of another heart."""
    # Traces of her P, QRS and T waves can make a rhythm between them that has no one phase.
    recurring = TWICE_SHARE * share_recurring(beats, maternal, RECURRING_TICKS)
    fixed = (phase_locking(beats, twin) - TWIN_LOCKING) / (1 - TWIN_LOCKING)
    on_twin = share_near(beats, twin, SAME_TWIN_TICKS)
    return max(phase_locking(beats, maternal), recurring, fixed, on_twin)


def _looks_fetal(found: "Fetus", mother: "MaternalDetector", own_hz: float, her_hz: float) -> bool:
    beats, maternal, qrs = found.beats.all(), mother.beats.all(), found.template.qrs
    sharper_hz = SHARPER_RATIO * her_hz
    least_hz, least_uv = min(BLUNT_HZ, sharper_hz), FAINTEST_UV
    if _locking(beats, maternal, ()) > TRACE_LOCKING:
        least_uv = max(TRACE_HEIGHT_UV, TRACE_HEIGHT_SHARE * shape.height_uv(mother.template))
        if share_near(beats, maternal, ON_HER_QRS_TICKS) > TRACE_ON_QRS_SHARE:
            least_hz = max(BLUNT_HZ, sharper_hz)
    return own_hz > least_hz and shape.height_uv(qrs) > least_uv
