"""The fitted model: features in, probabilities out. `tools/fit_confidence.py` fits it."""

# It asks first whether a track is a fetal heart. Each rival explanation k, such as noise or an
# adult, has log odds w_k . x against that, for features x (multinomial logistic regression):
#
#     P(fetal heart) = 1 / (1 + sum over k of exp(w_k . x))
#
# Given a heart, it asks in the same way how likely each beat and the rate after it are to be
# right. The two rivals are then a chain that wanders through noise, and a beat too few or too many.

import math
from collections import namedtuple

from ulab import numpy as np

from belt.signal import coefficients
from belt.signal.core.beats import MOST_SUPPORT, NAT, SPIKE_LLR, Beats, intervals, median
from belt.signal.core.timeline import EARLY, FINAL, OPEN, SAMPLE_TICKS, STEP_TICKS

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable

UNHEARD_LLR = -35  # a beat with no peak is not sent if the noise would hide fewer than one in 30
RECENT_BEATS = 14  # over so many, a chain through noise strays further than a heart

# `fetus/features.py` measures these, and says what each means.
HeartFeatures = namedtuple(
    "HeartFeatures",
    "evidence jitter clutter locking period bandwidth bandwidth_ratio her_period height "
    "height_ratio slope_bandwidth rotation variation ringing",
)
# llr         The beat's own.
# weakest     The least LLR among the beats of its rate.
# support     The mean of theirs.
# context     The support of all beats within 2 s.
# unevenness  How far the oddest of the rate's intervals is from the usual one.
# roughness   How much each differs from the next. A heart's do by a few milliseconds.
# drift       How far the period has moved in the last beats.
# lead        Of a fetus's rhythm over any other rate.
# doubt       The model's, that this fetus is a heart.
BeatFeatures = namedtuple(
    "BeatFeatures", "llr weakest support context unevenness roughness drift lead doubt"
)

_rivals = np.array([weights for _, weights in coefficients.RIVALS])
_fetal, _maternal = np.array(coefficients.FETAL_ERRORS), np.array(coefficients.MATERNAL_ERRORS)
del coefficients.RIVALS, coefficients.FETAL_ERRORS, coefficients.MATERNAL_ERRORS  # frees 3 KB


def compressed(llr: int) -> float:
    """Real noise has heavy tails, so beyond about 10 nats more evidence proves less and less."""
    return math.asinh(llr / (10 * NAT))


def heart_log_odds(features: HeartFeatures, noise_log_odds: float = 0.0) -> tuple[float, float]:
    """That the track is a fetal heart; and that it is the mother, taken for another."""
    logs = np.dot(_rivals, np.array([1.0] + list(features)))
    logs[1] += noise_log_odds
    odds = np.exp(np.clip(logs, -30, 30))
    return -math.log(np.sum(odds)), math.log(odds[0] / (1 + np.sum(odds[1:])))


def grade(
    beats: Beats, is_mother: bool, show: "Callable", lead: int = 0, log_odds: float = 30.0
) -> None:
    """Give their qualities to the beats that are about to be sent, or to give a rate."""
    first, track = beats.index(OPEN), (lead / (10 * NAT), math.log(1 + math.exp(1 - log_odds)))
    while first and beats.qualities[first - 1] < 0:
        first -= 1
    last = min(beats.count, max(beats.index(FINAL) + 1, beats.index(EARLY)))
    for at in range(max(0, first - 1), last):
        start, stop = beats.around(at)
        features = _beat_features(beats, start, at, stop, track)
        show("beat_features", features, beats, at)
        odds = np.exp(np.dot(_maternal if is_mother else _fetal, np.array((1.0,) + features[:])))
        beats.qualities[at] = int(1000 / (1 + odds[0] + odds[1])) * (beats.llrs[at] > UNHEARD_LLR)
        # Her QRS is seldom faint for long, while her template matches many a wave of movement.
        is_heard = not is_mother or _is_between_plain_beats(beats, start, at, stop)
        beats.rate_qualities[at] = int(1000 / (1 + odds[2] + odds[3])) * is_heard


def _is_between_plain_beats(beats: Beats, start: int, at: int, stop: int) -> bool:
    before, after = beats.llrs[start : at + 1], beats.llrs[min(at + 1, stop - 1) : stop]
    return min(max(before), max(after)) > MOST_SUPPORT


def _beat_features(
    beats: Beats, start: int, at: int, stop: int, track: tuple[float, float]
) -> BeatFeatures:
    position = beats.positions[at]
    gaps, recent = intervals(beats.positions[start:stop]) or [1], max(0, stop - RECENT_BEATS)
    supports = sum([min(support, SPIKE_LLR) for support in beats.supports[start:stop]])
    changes = sum([abs(change) for change in intervals(gaps)])
    return BeatFeatures(
        compressed(5 * beats.llrs[at]),
        min(beats.llrs[start:stop]) / (10 * NAT),
        supports / (10 * NAT * (stop - start)),
        compressed(beats.support(position - 2 * STEP_TICKS, position + 2 * STEP_TICKS)),
        _unevenness(gaps),
        math.log(1 + 2 * changes / (len(gaps) * SAMPLE_TICKS)),
        math.sqrt(abs(math.log(beats.periods[at] / beats.periods[recent]))),
        *track,
    )


def _unevenness(gaps: list[int]) -> float:
    """How far an interval is from the usual one. A missed beat gives more than a premature one."""
    usual, kinds = median(gaps), (gaps[::2], gaps[1::2]) if len(gaps) > 3 else (gaps,)
    alternating = max([max(kind) / min(kind) for kind in kinds])  # as in bigeminy
    return math.log(min(alternating, max(max(gaps) / usual, usual / min(gaps))))


def withhold(beats: Beats) -> None:
    """The beats just chosen are of a heart that is lost, or in doubt."""
    first = beats.index(OPEN)
    for at in range(max(0, first - 1), beats.count):  # the rate of the one before rests on them
        beats.qualities[at] *= at < first
        beats.rate_qualities[at] = 0
