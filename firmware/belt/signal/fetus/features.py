"""Measures what tells a fetal heart from noise, from its mother and from an artefact."""

import math

from ulab import numpy as np

from belt.signal.confidence import HeartFeatures, compressed
from belt.signal.core import arrays, shape
from belt.signal.core.beats import MOST_SUPPORT, NAT, SPIKE_LLR, Candidates
from belt.signal.core.kernels import power
from belt.signal.core.timeline import SAMPLE_TICKS
from belt.signal.core.timing import phase_locking, share_near, share_recurring
from belt.signal.core.tracker import USUAL_PERIOD_TICKS
from belt.signal.fetus.template import FETAL_HALF_SAMPLES, FLANK_SAMPLES, Template
from belt.signal.front.whitening import PREDICTING_SAMPLES

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

    from belt.signal.fetus.track import Fetus
    from belt.signal.mother.detector import MaternalDetector


def heart_features(
    fetus: "Fetus", mother: "MaternalDetector", twin: "Sequence[int]"
) -> HeartFeatures:
    """`twin` are the beats of another fetus. Sizes and times enter as logarithms.

    evidence          The LLR of its beats. Noise has little.
    jitter            The mean cost of their timing. A chain through a muscle's spikes stumbles.
    clutter           All its clear peaks, over those that are beats. A muscle leaves some over.
    locking           How far they keep step with a cancelled heart, as its remains do.
    period            Adults are slower.
    bandwidth         Of its QRS. An adult's and a jolt's are lower, and a stimulator's is higher.
    slope_bandwidth   The same of the QRS's slopes, which slow noise in a template leaves as it is.
    bandwidth_ratio   To the mother's. If it is blunter and slower, the two have changed places.
    period_ratio      To the mother's.
    height_ratio      To the mother's. A fetus is seldom as tall.
    repeatability     How much of its beats' power is in their mean. Bursts of noise differ.
    ringing           How much of that mean lies outside a QRS's length. A jolt lasts longer.
    """
    beats, template, hers = fetus.beats, fetus.template, mother.beats.all()
    heard = beats.heard()
    costs = [
        min(llr - support, MOST_SUPPORT)
        for support, llr in zip(beats.supports[: beats.count], beats.llrs)
        if llr >= 0
    ]
    period = beats.period()
    slowness = math.log(period / USUAL_PERIOD_TICKS)
    # Remains of her P, QRS and T waves can make a rhythm between them that has no one phase.
    of_hers = max(phase_locking(heard, hers), share_recurring(heard, hers))
    # Squared, since twins at like rates beat together for seconds on end.
    of_twin = share_near(heard, twin, 2 * FETAL_HALF_SAMPLES * SAMPLE_TICKS) ** 2
    bandwidth_hz = shape.bandwidth_hz(template.qrs)
    slopes = template.mean[1:] - template.mean[:-1]
    return HeartFeatures(
        compressed(fetus.evidence()),
        (sum(costs[1:]) + MOST_SUPPORT) / (NAT * max(1, len(costs))) - slowness,
        math.log(_excess(fetus.candidates) / _excess(beats)),
        fetus.mean_locking(max(of_hers, of_twin)),
        slowness,
        math.log(bandwidth_hz),
        math.log(shape.bandwidth_hz(slopes[FLANK_SAMPLES:-FLANK_SAMPLES])),
        math.log(bandwidth_hz / shape.bandwidth_hz(mother.template)),
        math.log(period / mother.beats.period()),
        math.log(shape.height_uv(template.qrs) / shape.height_uv(mother.template) + arrays.TINY),
        *_repeatability_and_ringing(template, slopes),
    )


def _excess(peaks: Candidates) -> int:
    """Their LLR beyond what the peaks of any noise have, and a little more so that it is not 0."""
    llrs = [min(llr, SPIKE_LLR) - 2 * NAT for llr in peaks.llrs[: peaks.count] if llr > 2 * NAT]
    return 2 * NAT + sum(llrs)


def _repeatability_and_ringing(template: Template, slopes: np.ndarray) -> tuple[float, float]:
    """From the power of the mean's slopes, and the mean power of the beats' slopes."""
    shared, whole = arrays.flat(power(slopes)), arrays.flat(template.slope_power)
    edge = 2 * FLANK_SAMPLES // 3  # so far out there is only noise, even beside a burst
    noise = np.sum((whole - shared)[:edge] + (whole - shared)[-edge:]) / (2 * edge)
    explained = np.sum(shared[edge:-edge]) + noise * (len(whole) - 2 * edge)
    repeatability = max(explained, arrays.QUIET_UV2) / (
        np.sum(whole[edge:-edge]) + arrays.QUIET_UV2
    )
    start = FLANK_SAMPLES + PREDICTING_SAMPLES
    stop = start + 2 * FETAL_HALF_SAMPLES
    inside = np.sum(shared[start:stop]) + arrays.QUIET_UV2
    outside = np.sum(shared) - np.sum(shared[start:stop])
    # Only so much of what lies outside counts as repeats: the rest is the template's own noise.
    repeated = outside / (
        max(np.sum(whole) - np.sum(whole[start:stop]), outside) + arrays.QUIET_UV2
    )
    return math.log(repeatability), math.log(outside / inside * repeated + 0.03)
