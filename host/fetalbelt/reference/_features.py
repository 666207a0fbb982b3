"""Measures what tells a fetal heart from its rivals, and a right beat or rate from a wrong one."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fetalbelt.dsp._beats import DEFAULT_TOLERANCE_S
from fetalbelt.dsp.epochs import cut_around
from fetalbelt.dsp.filters import band_pass, to_samples
from fetalbelt.dsp.locking import _locking
from fetalbelt.dsp.noise import _WHITE_FLOOR, levelled, whiten, whitening_filter
from fetalbelt.dsp.templates import FEWEST_BEATS, TINY, median_complex, row_energies
from fetalbelt.dsp.tracking import FETAL, STUMBLE, Track
from fetalbelt.reference._following import (
    ANY_RATE,
    ANY_RHYTHM,
    REACH,
    Weighed,
    compressed,
    rival_contrasts,
)
from fetalbelt.reference._rhythm import least_changes
from fetalbelt.reference.shapes import Shape, shape_of
from shared_spec.constants import SAMPLE_RATE_HZ

RATE_INTERVALS = 5  # a rate is their mean, as the board's is
_QRS_REACH, _FLANK_REACH = to_samples(0.03), to_samples(0.11)  # the next QRS is further
# A complex has changed if it has turned by 60°, and by several times what chance gives.
_CHANGED_DISTANCE, _CHANCE_DISTANCE = 0.5, 1.5
_AMPLE_EVIDENCE = 300.0  # twice what noise reaches in a minute; beyond it more proves little
# A slower heart is no likelier to be an adult's, and a fetus in trouble must still be found.
_ADULT_PERIOD_S, _SLOWER_RATIO = 0.75, 1.1
_SHARPER_RATIO = 2.0  # a greater one says only that the mother's complex is wide
_NEAR_BEATS, _FAR_BEATS = 5, 15
_LEAST_DOUBT = 1e-4  # real noise is not so Gaussian that a posterior means more


class TrackFeatures(NamedTuple):
    """Periods, sharpness, power and repeatability enter as logarithms."""

    evidence: float  # the LLR of all its beats, less the cost of their rhythm. Noise has little
    jitter: float  # of its intervals. A chain through a muscle's spikes stumbles
    clutter: float  # the highest peak between two beats, over a beat. A muscle fires there too
    locking: float  # how far it keeps step with a cancelled heart, as that one's residue does
    period: float  # adults are slower
    period_ratio: float  # to the mother's. If it is slower and blunt, she may be the one it follows
    sharpness: float  # its power in a fetus's band over that in an adult's. A jolt is blunt too
    sharpness_ratio: float  # to the mother's
    power_ratio: float  # to the mother's, in her band
    repeatability: float  # how much of its beats' power is in their median. Bursts of noise differ
    bandwidth: float  # of its slopes. A stimulator's pulse has more than any QRS
    ringing: float  # how much of that median lies outside a QRS. A jolt lasts longer
    rotation: float  # its second direction over its first. A heart's axis turns, a jolt's does not
    straying: float  # jitter times clutter. Where no other peak is near, the jitter is real


class BeatFeatures(NamedTuple):
    """An array of each. The rate after a beat rests on the five intervals around its own."""

    llr: np.ndarray
    support: np.ndarray  # the mean LLR of the five beats before it or after it, whichever is less
    fading: np.ndarray  # the contrast of the 15 beats around it, over that of the clearer ones
    doubt: np.ndarray  # the log posterior probability that there is no beat here
    rate_doubt: np.ndarray  # the same, that one of the rate's intervals has another length
    unevenness: np.ndarray  # the longest of those intervals over the shortest
    stumbling: np.ndarray  # their largest change that is no alternation, over the beats' contrast
    clutter: np.ndarray  # the highest peaks within them, over the beats
    period: np.ndarray  # their mean. The same error in time is more bpm at a high rate


class TrackMeter:
    """Measures tracks in one signal. `others` are the marks of the cancelled hearts."""

    def __init__(self, samples: np.ndarray, others: Sequence[np.ndarray], hers: Shape) -> None:
        self._samples, self.others, self.hers = samples, others, hers

    @cached_property
    def _white(self) -> np.ndarray:
        white = whiten(self._samples, whitening_filter(self._samples))
        return band_pass(white, None, FETAL.band_edges_hz[-1])

    @cached_property
    def _balanced(self) -> np.ndarray:
        """Whitened across the leads only, so that a complex keeps its course in time."""
        slopes = levelled(np.diff(self._samples, axis=0))
        powers, axes = np.linalg.eigh(slopes.T @ slopes / len(slopes))
        return self._samples @ (axes / np.sqrt(np.abs(powers) + _WHITE_FLOOR * powers.max() + TINY))

    def parts(self, track: Track) -> list[Track]:
        """Cut where its complex changes: there it may have gone over to noise or an artefact."""
        if len(track.marks) < FEWEST_BEATS:
            return []
        flat = cut_around(self._white, track.marks, REACH).reshape(len(track.marks), -1)
        cuts = _change_points(flat / np.sqrt(row_energies(flat) + TINY)[:, None])
        if not cuts:
            return [track]
        llrs = compressed(track.contrasts**2 / 2)
        return [
            Track(marks, contrasts, track.score * own.sum() / llrs.sum(), track.rival_contrast)
            for marks, contrasts, own in zip(
                *(np.split(one, cuts) for one in (track.marks, track.contrasts, llrs)), strict=True
            )
        ]

    def features(self, part: Track) -> TrackFeatures:
        marks, hers = part.marks, self.hers
        shape = shape_of(self._samples, marks)
        sharpness_ratio = (shape.sharpness + 0.01) / (hers.sharpness + 0.01)
        period, her_period = (np.median(np.diff(one)) for one in (marks, self.others[0]))
        jitter = np.mean(np.minimum(least_changes(marks, RATE_INTERVALS) / (2 * STUMBLE), 1))
        clutter = max(part.rival_contrast, 0) / max(float(np.median(part.contrasts)), 1)
        return TrackFeatures(
            float(np.tanh(part.score / _AMPLE_EVIDENCE)),
            float(jitter),
            clutter,
            _locking(marks, *self.others),
            float(np.log(min(period / SAMPLE_RATE_HZ, _ADULT_PERIOD_S))),
            float(np.log(min(period / her_period, _SLOWER_RATIO))),
            float(np.log(shape.sharpness + 0.01)),
            float(np.log(min(sharpness_ratio, _SHARPER_RATIO))),
            float(np.log(shape.power / (hers.power + TINY) + 0.03)),
            self._repeatability(marks),
            *self._bandwidth_ringing_and_rotation(marks),
            float(jitter * clutter),
        )

    def _bandwidth_ringing_and_rotation(self, marks: np.ndarray) -> tuple[float, float, float]:
        """From the slopes of the even beats' median and of the odd ones', which share no noise."""
        halves = [median_complex(self._balanced, marks[at::2], _FLANK_REACH) for at in (0, 1)]
        slopes = np.diff(halves, axis=1)
        is_qrs = np.abs(np.arange(-_FLANK_REACH, _FLANK_REACH)) <= _QRS_REACH
        qrs, flanks = slopes[:, is_qrs], slopes[:, ~is_qrs]
        energy, shared = _common_energy(qrs), qrs[0].T @ qrs[1]
        second, first = np.r_[0, np.linalg.eigvalsh(shared + shared.T).clip(0)][-2:]
        return (
            float(np.sqrt(min(_common_energy(np.diff(qrs, axis=1)) / energy, 2))),
            float(np.sqrt(min(_common_energy(flanks) / energy, 1))),
            float(np.sqrt(second / (first + TINY))),
        )

    def _repeatability(self, marks: np.ndarray) -> float:
        """The power in the QRS that its median and the noise beside it explain, over all of it."""
        epochs = cut_around(self._white, marks, _FLANK_REACH)
        is_qrs = np.abs(np.arange(-_FLANK_REACH, _FLANK_REACH + 1)) <= _QRS_REACH
        mean = np.median(epochs, axis=0)
        noise = np.median(np.mean((epochs - mean)[:, ~is_qrs] ** 2, axis=(1, 2)))
        whole = np.median(np.mean(epochs[:, is_qrs] ** 2, axis=(1, 2)))
        return float(np.log((np.mean(mean[is_qrs] ** 2) + noise + TINY) / (whole + TINY)))


def _common_energy(pair: np.ndarray) -> float:
    """Of what two noisy copies share, shrunk by as much as they differ."""
    shared = max(float(np.sum(pair[0] * pair[1])), 0)
    return shared**2 / float(np.sum(pair.mean(axis=0) ** 2) + TINY) + TINY


def _change_points(units: np.ndarray) -> list[int]:
    """Binary segmentation of unit vectors, by the unbiased distance between two parts' means."""
    before = np.arange(FEWEST_BEATS, len(units) - FEWEST_BEATS + 1)
    if len(before) == 0:
        return []
    after, firsts = len(units) - before, np.cumsum(units, axis=0)[before - 1]
    lasts = units.sum(axis=0) - firsts
    powers = (row_energies(firsts) - before) / (before * (before - 1))
    powers += (row_energies(lasts) - after) / (after * (after - 1))
    distances = powers - 2 * np.sum(firsts * lasts, axis=1) / (before * after)
    weighted = distances * before * after / len(units)
    at = weighted.argmax()
    if weighted[at] < _CHANCE_DISTANCE or distances[at] < _CHANGED_DISTANCE * powers[at]:
        return []
    cut = int(before[at])
    return [*_change_points(units[:cut]), cut, *(cut + one for one in _change_points(units[cut:]))]


def rate_windows(marks: np.ndarray) -> np.ndarray:
    """For each beat, the intervals of the rate after it. They keep clear of a break if they can."""
    is_break = np.diff(marks) > to_samples(ANY_RATE.rhythm.longest_s)
    edges = np.r_[0, np.flatnonzero(is_break) + 1, len(marks)]
    runs = np.r_[0, np.cumsum(is_break)]
    firsts = np.arange(len(marks)) - RATE_INTERVALS // 2
    firsts = np.minimum(np.maximum(firsts, edges[runs]), edges[runs + 1] - 1 - RATE_INTERVALS)
    return np.maximum(firsts, 0)[:, None] + np.arange(RATE_INTERVALS)


def beat_features(weighing: Weighed, marks: np.ndarray) -> BeatFeatures:
    match = weighing.match
    beats = np.clip(np.round(marks).astype(int), 0, len(match.evidence) - 1)
    llrs = np.arcsinh(ndimage.maximum_filter1d(match.evidence, 3)[beats] / 3)
    contrasts = np.maximum(ndimage.maximum_filter1d(match.contrast, 3)[beats], 0)
    intervals, windows = np.diff(marks), rate_windows(marks)

    doubts, rate_doubts = _doubts(weighing.links, marks)
    sides = np.convolve(np.pad(llrs, _NEAR_BEATS, "reflect"), np.ones(_NEAR_BEATS), "valid")
    level = ndimage.uniform_filter1d(contrasts, _FAR_BEATS) + 1
    rivals = np.maximum(rival_contrasts(match, beats), 0)
    heights = contrasts[windows].mean(axis=1) + 1
    return BeatFeatures(
        llrs,
        np.minimum(sides[: len(marks)], sides[-len(marks) :]) / _NEAR_BEATS,
        np.log(np.minimum(level / np.quantile(level, 0.9), 1)),
        np.log(np.maximum(doubts, _LEAST_DOUBT)),
        np.log(np.maximum(rate_doubts[windows].mean(axis=1), _LEAST_DOUBT)),
        np.sqrt(np.ptp(np.log(intervals[windows]), axis=1)),
        np.sqrt(np.pad(least_changes(marks), (2, 0), "edge")[windows].max(axis=1) / heights),
        rivals[windows].mean(axis=1) / heights,
        np.log(intervals[windows].mean(axis=1) / SAMPLE_RATE_HZ),
    )


def _doubts(links: np.ndarray, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior probabilities that each beat is not there, and each interval not so long."""
    lengths = ANY_RHYTHM.intervals[: len(links) - 1]
    cells, reach = marks / ANY_RHYTHM.cell, to_samples(DEFAULT_TOLERANCE_S) / ANY_RHYTHM.cell
    counts = np.r_[0, np.cumsum(links.sum(axis=0))]
    before, after = (
        np.interp(cells + to, np.arange(len(counts)), counts) for to in (-reach, reach)
    )
    # An interval covers a moment if it ends within its own length after it.
    ended, intervals = np.cumsum(links, axis=1), np.diff(cells)[:, None]
    middles, rows = (cells[:-1, None] + intervals / 2).astype(int), np.arange(len(lengths))
    first, last = (np.clip(middles + to, 0, ended.shape[1] - 1) for to in (0, lengths))
    is_alike = np.abs(np.log(lengths / intervals)) < STUMBLE
    return 1 - (after - before), 1 - np.sum(is_alike * (ended[rows, last] - ended[rows, first]), 1)
