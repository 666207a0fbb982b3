"""A first guess at a fetus with no template: of JADE's sources, the most periodic one."""

from ulab import numpy as np

from belt.signal.core import arrays
from belt.signal.core.beats import Candidates, intervals, median, odds
from belt.signal.core.chain import best_chain
from belt.signal.core.history import History
from belt.signal.core.kernels import correlate, mix, power
from belt.signal.core.matching import MOST_CANDIDATES, add_best
from belt.signal.core.timeline import SAMPLE_TICKS, SEGMENT_SAMPLES, SEGMENT_TICKS, SETTLED, ticks
from belt.signal.fetus import rhythm
from belt.signal.fetus.tracker import HER_QRS_TICKS
from belt.signal.front.whitening import Segment

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

    from belt.signal.core.beats import Chain

HER_QRS_GAIN = 0.3  # on what is left of it, which JADE would take for a source
HER_RHYTHM_SHARE = 0.2  # of a source's index: a notch rings after her beats, and lends it hers
HER_PERIOD_SHARE = 0.04  # a period so near to hers is hers
IMPULSE_RATIO = 6.0  # to the mean power; fourth moments would see nothing but a larger spike
GAP_TICKS = ticks(0.03)  # around another heart's QRS, which lends its rhythm even when blanked
USUAL_PERIOD_TICKS = ticks(0.5)  # the index prefers these, so a slow heart shows at half its period
DOUBLE_TOLERANCE = 0.1  # within which one period is twice another
CHANCE_BEAT_ODDS = odds(1)  # noise lends so much to each further beat of a faster chain
LEAST_PEAK_SPREADS = 1.0  # lower peaks are mostly noise
EVEN_PEAK_SPREADS = 1.4  # a rough line from a peak's height to its log odds begins here
ODDS_PER_SPREAD = 3.0  # and rises so fast
MOST_PEAK_ODDS = 6.0  # with no template, a tall peak may be any spike

# Generic fetal QRS complexes, and which source to take, for one attempt after another.
_narrow, _wide = np.array([1.0, 1, 0, -1, -1, 0, 0]), np.array([1.0, 1, 0, 0, -1, -1, 0])
_attempts = ((_narrow, 0), (_wide, 0), (_narrow, 0), (_wide, 1))


def fetal_block(
    residual: History, segments: list[Segment], maternal: "Sequence[int]", attempt: int
) -> list[np.ndarray]:
    """The whitened residual through a filter for any fetal QRS, in pieces for JADE."""
    qrs = _attempts[attempt % len(_attempts)][0]
    block = [np.zeros((SEGMENT_SAMPLES, residual.channel_count)) for _ in segments]
    for segment, piece in zip(segments, block):
        correlate(segment.white(residual, len(qrs) // 2), qrs, piece)
        for position in maternal:
            at = position - segment.start
            if -HER_QRS_TICKS < at < SEGMENT_TICKS + HER_QRS_TICKS - SAMPLE_TICKS:
                first = max(0, at - HER_QRS_TICKS) // SAMPLE_TICKS
                hers = piece[first : (at + HER_QRS_TICKS) // SAMPLE_TICKS + 1]
                hers *= HER_QRS_GAIN
        excess = power(piece)
        excess /= np.mean(excess) * IMPULSE_RATIO + arrays.TINY
        excess = np.maximum(excess, 1.0)
        piece /= np.sqrt(excess, out=excess)
    return block


def first_guess(
    block: list[np.ndarray],
    unmixing: np.ndarray,
    span: tuple[int, int],
    hearts: "tuple[Sequence[int], Sequence[int]]",
    attempt: int,
) -> "Chain":
    """The beats of the source with the best quality index.

    The block ends at SETTLED, and holds signal in `span`. `hearts` are the beats that have been
    taken out of it: the mother's, and any others.
    """
    start = SETTLED - len(block) * SEGMENT_TICKS
    known = rhythm.known_part(span[0] - start, span[1] - start)
    for position in list(hearts[0]) + list(hearts[1]):
        first = (position - start - GAP_TICKS) // rhythm.POOLED_TICKS
        if first >= 0:
            known[first : (position - start + GAP_TICKS) // rhythm.POOLED_TICKS + 1] = 0.0
    sources = [unmixing[:, source : source + 1].copy() for source in range(len(unmixing))]
    rhythms = [rhythm.rhythm(_detection_function(block, weights), known) for weights in sources]
    scores = [index * _own_share(periods, hearts[0]) for index, periods in rhythms]
    ranked = sorted(range(len(scores)), key=lambda source: -scores[source])
    chosen = ranked[_attempts[attempt % len(_attempts)][1]]
    periods = rhythms[chosen][1]
    if not periods:
        return []
    candidates = _peaks(block, sources[chosen], start)
    score, chain = best_chain(candidates, span, 0, periods[0])
    if periods[0] > USUAL_PERIOD_TICKS and abs(periods[-1] / periods[0] - 2) < DOUBLE_TOLERANCE:
        slow_score, slow_chain = best_chain(candidates, span, 0, periods[-1])
        if slow_score > score - CHANCE_BEAT_ODDS * (len(chain) - len(slow_chain)):
            return slow_chain
    return chain


def _detection_function(block: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """The amplitude of a source."""
    function = np.zeros((rhythm.DETECTION_POINTS, 1))
    count = SEGMENT_SAMPLES // rhythm.POOLED_SAMPLES
    for number, piece in enumerate(block):
        part = function[number * count : (number + 1) * count]
        part += power(mix(piece, weights).reshape((count, rhythm.POOLED_SAMPLES)))
    return arrays.flat(np.sqrt(function, out=function))


def _own_share(periods: list[int], maternal: "Sequence[int]") -> float:
    """How much of its quality index a source with these likeliest periods has earned."""
    if not periods or len(maternal) < 2:
        return 1.0
    cycles = periods[0] / median(intervals(maternal))
    return HER_RHYTHM_SHARE if abs(cycles - 1) < HER_PERIOD_SHARE else 1.0


def _peaks(block: list[np.ndarray], weights: np.ndarray, start: int) -> Candidates:
    """Of a source's main polarity, with rough log odds from their heights."""
    parts = (arrays.flat(mix(piece, weights)) for piece in block)
    if sum(np.dot(part * part, part) for part in parts) < 0:
        weights = -weights
    candidates = Candidates(MOST_CANDIDATES * len(block))
    for number, piece in enumerate(block):
        part = arrays.flat(mix(piece, weights))
        at = arrays.peaks(part, LEAST_PEAK_SPREADS)
        if len(at):
            rows, heights = arrays.vertices(part, at)
            log_odds = np.minimum((heights - EVEN_PEAK_SPREADS) * ODDS_PER_SPREAD, MOST_PEAK_ODDS)
            add_best(candidates, start + number * SEGMENT_TICKS, rows, log_odds)
    return candidates
