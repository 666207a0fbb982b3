"""Measures what tells a fetal heart from noise, from its mother and from an artefact."""

import math

from ulab import numpy as np

from belt.signal.confidence import HeartFeatures, compressed
from belt.signal.core import arrays, shape
from belt.signal.core.beats import MOST_SUPPORT, NAT, SPIKE_LLR, Candidates
from belt.signal.core.kernels import correlate, mix
from belt.signal.core.timeline import SAMPLE_TICKS
from belt.signal.core.timing import phase_locking, share_near, share_recurring
from belt.signal.core.tracker import USUAL_PERIOD_TICKS
from belt.signal.fetus.template import EDGE_SAMPLES, FETAL_HALF_SAMPLES, FLANK_SAMPLES, Template
from belt.signal.front.whitening import PREDICTING_SAMPLES, TEMPORAL_LOADING_SHARE

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Sequence

    from belt.signal.fetus.track import Fetus
    from belt.signal.mother.detector import MaternalDetector

TALL_UV = 30.0  # a greater height says no more, and may be only another amplifier's gain

_mains_cycle = np.array([0.75, 1, 1, 1, 0.75])  # a sum over it hides the ringing of the hum's notch


def heart_features(
    fetus: "Fetus", mother: "MaternalDetector", twin: "Sequence[int]", lacks_twin: bool
) -> HeartFeatures:
    """`twin` are the beats of another fetus. Sizes and times enter as logarithms.

    evidence          The LLR of its beats. Noise has little.
    jitter            The mean cost of their timing. A chain through a muscle's spikes stumbles.
    clutter           All its clear peaks, over those that are beats. A muscle leaves some over.
    locking           How far they keep step with a cancelled heart, as its remains do.
    period            When it was found. Adults are slower, but a fetus that slows stays a fetus.
    bandwidth         Of its QRS. An adult's and a jolt's are lower, and a stimulator's is higher.
    bandwidth_ratio   To the mother's. If it is blunter, the two may have changed places.
    her_period        If the heart that is taken for hers is fast, it may be something else.
    height            Of its QRS. Her remains are lower than most fetuses, and jolts are taller.
    height_ratio      To the mother's. A fetus is seldom as tall.
    slope_bandwidth   Of the QRS's slopes, which slow noise in a template leaves as it is.
    rotation          The QRS's power outside its main direction. An artefact has one source.
    variation         How much its beats differ from their mean, beyond noise. Bursts do.
    ringing           How much of that mean lies outside a QRS's length. A jolt lasts longer.

    Both periods stop at an adult's, since a heart that is slower still is no more likely to be one.
    """
    beats, template, hers = fetus.beats, fetus.template, mother.beats.all()
    heard = beats.heard()
    costs = [
        min(llr - support, MOST_SUPPORT)
        for support, llr in zip(beats.supports[: beats.count], beats.llrs)
        if llr >= 0
    ]
    slowness = math.log(beats.period() / USUAL_PERIOD_TICKS)
    if fetus.acquisition.state in ("refining", "confirming"):
        fetus.first_periods = beats.period(), mother.beats.period()
    period, her_period = fetus.first_periods
    # Remains of her P, QRS and T waves can make a rhythm between them that has no one phase.
    of_hers = max(phase_locking(heard, hers), share_recurring(heard, hers))
    # Squared, since twins at like rates beat together for seconds on end.
    of_twin = share_near(heard, twin, 2 * FETAL_HALF_SAMPLES * SAMPLE_TICKS) ** 2
    excess = _excess(fetus.candidates)
    if lacks_twin:  # it may look alike, and then leaves as many plain peaks again
        plain = [llr for llr in beats.llrs[: beats.count] if llr > SPIKE_LLR]
        excess -= len(plain) * (SPIKE_LLR - 2 * NAT)
    bandwidth_hz = shape.bandwidth_hz(template.qrs)
    height_uv = shape.height_uv(template.qrs) + arrays.TINY
    return HeartFeatures(
        compressed(fetus.evidence()),
        (sum(costs[1:]) + MOST_SUPPORT) / (NAT * max(1, len(costs))) - slowness,
        math.log(max(1.0, excess / _excess(beats))),
        fetus.mean_locking(max(of_hers, of_twin)),
        math.log(min(period / USUAL_PERIOD_TICKS, 2)),
        math.log(bandwidth_hz),
        math.log(bandwidth_hz / shape.bandwidth_hz(mother.template)),
        math.log(min(her_period / USUAL_PERIOD_TICKS, 2)),
        math.log(min(height_uv, TALL_UV)),
        math.log(height_uv / shape.height_uv(mother.template)),
        *_source_features(template),
    )


def _excess(peaks: Candidates) -> int:
    """Their LLR beyond what the peaks of any noise have, and a little more so that it is not 0."""
    llrs = [min(llr, SPIKE_LLR) - 2 * NAT for llr in peaks.llrs[: peaks.count] if llr > 2 * NAT]
    return 2 * NAT + sum(llrs)


def _source_features(template: Template) -> tuple[float, ...]:
    """From its slopes, whitened by the noise at the edges, in the direction that has most QRS."""
    outer, inner = template.slope_products
    noise = outer / (2 * EDGE_SAMPLES) + np.eye(len(outer)) * arrays.QUIET_UV2
    whitening = arrays.whitening(noise, TEMPORAL_LOADING_SHARE)
    white = mix(template.mean[1:] - template.mean[:-1], whitening)
    start = FLANK_SAMPLES + PREDICTING_SAMPLES
    stop = start + 2 * FETAL_HALF_SAMPLES
    direction = shape.main_direction(white[start:stop])
    source, weights = mix(white, direction), np.dot(whitening, direction)
    qrs, near = arrays.energy(source[start:stop]) + arrays.TINY, source[EDGE_SAMPLES:-EDGE_SAMPLES]
    unrepeated = np.sum(weights * np.dot(inner, weights)) - arrays.energy(near) - len(near)
    smooth = correlate(source, _mains_cycle)
    core = arrays.energy(smooth[start - 4 : stop + 1]) + arrays.TINY  # smoothing widens the QRS
    # Each share has a floor, under which a difference says nothing.
    return (
        math.log(shape.bandwidth_hz(source[FLANK_SAMPLES:-FLANK_SAMPLES])),
        math.log(max(0, arrays.energy(white[start:stop]) / qrs - 1) + 0.001),
        math.log(max(0, unrepeated) / qrs + 0.05),
        math.log(max(0, arrays.energy(smooth) / core - 1) + 0.02),
    )
