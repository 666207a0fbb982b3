"""Finding the mother with no template: of JADE's sources, the one that holds her QRS."""

from ulab import numpy as np

from belt.signal.core import arrays, shape
from belt.signal.core.beats import intervals, median
from belt.signal.core.history import History
from belt.signal.core.kernels import correlate, energies, mix
from belt.signal.core.timeline import (
    NOW,
    SAMPLE_TICKS,
    SEGMENT_SAMPLES,
    SEGMENT_TICKS,
    STEP_SAMPLES,
    STEP_TICKS,
    samples,
    ticks,
)
from belt.signal.core.timing import share_near
from belt.signal.front.filters import r_peak

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

BLOCK_START = NOW - ticks(4)  # JADE needs a few of her beats
LOOK_START = NOW - ticks(6)  # and telling her rhythm from noise needs more
ADULT_HALF_SAMPLES = samples(0.04)  # an adult's QRS lasts under 0.1 s
ADULT_HALF_TICKS = ADULT_HALF_SAMPLES * SAMPLE_TICKS
ADULT_QRS_SAMPLES = 2 * ADULT_HALF_SAMPLES + 1
SMOOTHING_SAMPLES = samples(0.02)  # an adult's QRS survives this; a fetal one, and muscle, shrink
ADULT_REFRACTORY_TICKS = ticks(0.26)  # 230 bpm, beyond any mother
PEAK_SHARE = 0.55  # of a second's usual highest peak: above her T wave, and below her breathing
FEWEST_BEATS_PER_S = 0.65  # 39 bpm: fewer are no heart
FEWEST_BEATS = 4  # fewer are hardly a rhythm
TEMPLATE_BEATS = 12  # more would only take memory
FETAL_SHARE = 0.6  # with so many of its peaks on known fetal beats, a source is the fetus
REGULAR_RATIO = 1.3  # an interval further than this from the usual is a miss, or noise
HUM_BANDWIDTH_HZ = 42.0  # beyond any QRS: what is left of mains hum
ANY_HEART = 3.0  # clearness. Noise has about 2, and hum 1.5
CLEAR_HEART = 6.0  # to give up her template, which is mostly lost only to passing noise

_smoothing = np.ones(SMOOTHING_SAMPLES)
# Searches take turns. Motion is as slow as her QRS, so a small one stands out only by its slopes.
_filters = _smoothing, np.array([1.0, 1, 0, -1, -1])


class MaternalBlock:
    """The signal in which she is sought, in pieces for JADE. Each piece weighs the same."""

    def __init__(self, history: History, turn: int) -> None:
        self._history, self.filter = history, _filters[turn % len(_filters)]

    def __iter__(self) -> "Iterator[np.ndarray]":
        run_up = SMOOTHING_SAMPLES - 1
        for start in range(BLOCK_START, NOW, SEGMENT_TICKS):
            signal = self._history.view(start - run_up * SAMPLE_TICKS, run_up + SEGMENT_SAMPLES)
            piece = correlate(signal, self.filter)
            piece *= (arrays.energy(piece) + arrays.QUIET_UV2) ** -0.5
            yield piece


def find_mother(
    history: History, taps: np.ndarray, unmixing: np.ndarray, fetal: "Sequence[int]", is_wary: bool
) -> tuple[np.ndarray, int] | None:
    """Her QRS template and her period. Of the clear hearts, hers is the largest and the bluntest.

    `fetal` are beats that are known not to be hers. A heart's clearness is its height over the mean
    size of its source, times the share of the time in which it is regular.
    """
    starts = range(max(LOOK_START, history.start), NOW, STEP_TICKS)
    # With a neighbour to either side, once they are smoothed.
    length = STEP_SAMPLES + SMOOTHING_SAMPLES + 1
    seconds = [history.view(start - SAMPLE_TICKS, length) for start in starts]
    # Dividing by this gives each channel the same weight, whatever its gain. A burst leaves it be.
    power = np.median(np.array([_smoothed_power(second) for second in seconds]), axis=0)
    found, best, least_clearness = None, 0.0, CLEAR_HEART if is_wary else ANY_HEART
    for source in range(history.channel_count):
        weights = arrays.column(arrays.column(taps) * unmixing[:, source])
        beats, size = _strong_peaks(seconds, weights, starts[0])
        is_fetal = share_near(beats, fetal, ADULT_HALF_TICKS) > FETAL_SHARE
        if is_fetal or len(beats) < FEWEST_BEATS_PER_S * len(starts):
            continue
        template = _median_beat(history, beats[-TEMPLATE_BEATS:], power)
        gaps = intervals(beats)
        period = median(gaps)
        regular = sum(gap for gap in gaps if 1 / REGULAR_RATIO < gap / period < REGULAR_RATIO)
        height = shape.height_uv(_source(template, weights))
        clearness = height / (size + arrays.TINY) * regular / (NOW - starts[0])
        largeness = np.mean(_smoothed_power(template) / power) ** 0.5
        bandwidth_hz = shape.bandwidth_hz(template) + arrays.TINY
        score = clearness * largeness / bandwidth_hz * min(1, len(gaps) / (FEWEST_BEATS - 1))
        is_qrs = bandwidth_hz < HUM_BANDWIDTH_HZ and shape.height_uv(template) > shape.FAINTEST_UV
        if is_qrs and clearness > least_clearness and score > best:
            found, best = (template, period), score
    return found


def _source(signal: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return arrays.flat(mix(signal, weights))


def _median_beat(history: History, beats: list[int], power: np.ndarray) -> np.ndarray:
    """Which an artefact cannot spoil. It is centred on its R peak."""
    length = 2 * ADULT_QRS_SAMPLES - 1
    wide = np.zeros((length, history.channel_count))
    for channel in range(history.channel_count):
        aligned = np.zeros((len(beats), length))
        for row, position in zip(aligned, beats):
            row += history.view(position - 2 * ADULT_HALF_TICKS, length)[:, channel]
        wide[:, channel] = np.median(aligned, axis=0)
    peak = round(r_peak(wide / np.sqrt(power)) / SAMPLE_TICKS)
    first = max(0, min(peak - ADULT_HALF_SAMPLES, ADULT_QRS_SAMPLES - 1))
    return wide[first : first + ADULT_QRS_SAMPLES]


def _smoothed_power(signal: np.ndarray) -> np.ndarray:
    smooth = correlate(signal, _smoothing)
    return energies(smooth) / len(smooth) + arrays.QUIET_UV2


def _strong_peaks(
    signal: list[np.ndarray], weights: np.ndarray, start: int
) -> tuple[list[int], float]:
    """The high peaks of a source's main polarity, and its mean size in a usual second."""
    seconds = [_source(second, weights) for second in signal]
    size = median([np.mean(abs(second)) for second in seconds])
    start += (SMOOTHING_SAMPLES // 2 - 1) * SAMPLE_TICKS
    up = median([np.max(second) for second in seconds])
    down = median([-np.min(second) for second in seconds])
    kept: list[tuple[int, float]] = []
    for second in seconds:
        if down > up:
            second *= -1.0
        # Of two close peaks, the higher is kept.
        for at in arrays.peaks(second, PEAK_SHARE * max(up, down)).tolist():
            peak = start + at * SAMPLE_TICKS, second[at]
            if not kept or peak[0] - kept[-1][0] >= ADULT_REFRACTORY_TICKS:
                kept.append(peak)
            elif peak[1] > kept[-1][1]:
                kept[-1] = peak
        start += STEP_TICKS
    return [position for position, _ in kept if position < NOW - 2 * ADULT_HALF_TICKS], size
