"""Finds one heart's beats: first blindly, then with a matched filter learned from those."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fetalbelt.dsp.chain import RhythmModel, best_chain, best_chains
from fetalbelt.dsp.epochs import distances_to_nearest, peak_places, strongest_peaks
from fetalbelt.dsp.filters import band_pass, moving_mean, to_samples
from fetalbelt.dsp.matched import Match, match_complexes
from fetalbelt.dsp.templates import FEWEST_BEATS, TINY
from shared_spec.constants import SAMPLE_RATE_HZ

NO_MARKS = np.zeros(0)
STUMBLE = 0.08  # a change of interval by this share

_BLIND_PEAKS_PER_S = 8
_BLIND_LEVEL_S = 1.5  # a burst is measured against the mean amplitude over this long
_BLIND_GAIN = 6.0  # evidence for each factor of e over that

_PEAKS_PER_S = 16
_PEAK_SPACING_S = 0.012
_EVIDENCE_KNEE = 6.0  # beyond this, evidence grows as a logarithm: real noise has heavy tails
_BEAT_COST = 0.5  # even a steady rhythm does not say just where the next beat falls
# A beat is plainly not there, whatever the rhythm expects, if it has under this share of the usual
# size, and falls short of it by this many standard deviations of the noise.
_ABSENT_SIZE = 0.25
_ABSENT_SHORTFALL = 6.0
# A beat that the rhythm does not expect must have about the usual size. Left out of the track it
# counts as noise, which holds its contrast under 5 however clear it is.
_PREMATURE_SIZES = (0.45, 1.6)
_PREMATURE_CONTRAST = 3.8
_COUPLED_CONTRAST = 2.5  # enough if the next or the last one is as early, within ...
_COUPLING_S = 0.02
_LARGEST_USUAL_CHANGE = 0.06
# Learning again changes nothing once this share of the beats has moved by less than this.
_SETTLED_SHARE, _SETTLED_S = 0.95, 0.006
# In a minute, leads with no fetus score up to about 150, and the faintest real fetus at hand 600.
_CHANCE_SCORE = 90.0
_CHANCE_SCORE_PER_S = 2.0


class HeartModel(NamedTuple):
    """What to expect of a heart."""

    blind_band_hz: tuple[float, float]  # where its QRS stands out before its shape is known
    band_edges_hz: tuple[float, ...]  # of its whole QRS; the noise in each band is followed apart
    qrs_s: float  # width
    rhythm: RhythmModel
    searched_s: float = math.inf  # a longer interval is searched for a beat out of rhythm


ADULT = HeartModel((5.0, 20.0), (3.0, 40.0), 0.10, RhythmModel(0.28, 2.0, 0.06, 0.7, 12.0))
FETAL = HeartModel(
    (15.0, 50.0),
    (5.0, 20.0, 35.0, 60.0, 110.0),
    0.045,
    RhythmModel(0.23, 1.35, 0.02, 1.3, 25.0),
    searched_s=0.6,
)


@dataclass(frozen=True)
class Track:
    """A heart's beats."""

    marks: np.ndarray
    contrasts: np.ndarray  # how far each stands above the noise
    score: float  # their evidence, less the cost of their rhythm
    rival_contrast: float = 0.0  # of the highest peak in the usual interval between them


NO_TRACK = Track(NO_MARKS, NO_MARKS, 0.0)


def blind_track(samples: np.ndarray, model: HeartModel, neutral_ratio: float = 1.3) -> Track:
    """The best rhythm among the bursts of energy, whatever their shape.

    A burst of `neutral_ratio` times the usual amplitude speaks neither for a beat nor against it.
    """
    power = np.sum(band_pass(samples, *model.blind_band_hz) ** 2, axis=1)
    return blind_tracks(power[None], model, neutral_ratio)[0]


def blind_tracks(powers: np.ndarray, model: HeartModel, neutral_ratio: float = 1.3) -> list[Track]:
    """`blind_track` for each row of (signals, samples): their squares in the model's blind band."""
    ratios, peaks = [], []
    for power in powers:
        amplitude = np.sqrt(np.maximum(moving_mean(power, model.qrs_s * 2 / 3), 0))
        ratios.append(amplitude / np.maximum(moving_mean(amplitude, _BLIND_LEVEL_S), TINY))
        peaks.append(strongest_peaks(ratios[-1], model.qrs_s, _BLIND_PEAKS_PER_S))
    evidence = [
        _BLIND_GAIN * np.log(ratio[at] / neutral_ratio)
        for ratio, at in zip(ratios, peaks, strict=True)
    ]
    chains = best_chains(peaks, evidence, model.rhythm)
    return [
        Track(peak_places(ratio, at[chain]), ratio[at[chain]], score)
        for ratio, at, (chain, score) in zip(ratios, peaks, chains, strict=True)
    ]


def matched_track(
    samples: np.ndarray, track: Track, model: HeartModel, cancelled_marks: np.ndarray = NO_MARKS
) -> Track:
    """Learn the heart's complex, its rhythm and the noise from a track, and detect it again.

    `cancelled_marks` are the beats of a heart that was subtracted, and may have left a residue.
    """
    if len(track.marks) < FEWEST_BEATS:
        return NO_TRACK
    reach = to_samples(model.qrs_s)
    match = match_complexes(samples, track.marks, reach, model.band_edges_hz, cancelled_marks)
    peaks = strongest_peaks(match.evidence, _PEAK_SPACING_S, _PEAKS_PER_S)
    evidence = _EVIDENCE_KNEE * np.arcsinh(match.evidence[peaks] / _EVIDENCE_KNEE) - _BEAT_COST
    chain, score = best_chain(peaks, evidence, _fitted_rhythm(model.rhythm, track.marks))
    beats = peaks[chain]
    expected = match.expected[beats]
    least = np.minimum(_ABSENT_SIZE * expected, expected - _ABSENT_SHORTFALL)
    # Cancelling another heart's complex may have taken a beat that fell on it.
    is_covered = np.abs(distances_to_nearest(beats, cancelled_marks)) < reach
    beats = beats[is_covered | (match.contrast[beats] > least)]
    beats = _with_premature(beats, peaks, match, model)
    between = np.column_stack([beats[:-1] + reach, beats[1:] - reach]).ravel()
    rivals = np.maximum.reduceat(match.contrast, between)[::2] if len(between) else [0.0]
    marks = peak_places(match.evidence, beats)
    return Track(marks, match.contrast[beats], score, float(np.median(rivals)))


def settled_track(
    samples: np.ndarray,
    track: Track,
    model: HeartModel,
    most_passes: int,
    cancelled_marks: np.ndarray = NO_MARKS,
) -> Track:
    """`matched_track` again and again, until it finds the beats that it learned from."""
    for _ in range(most_passes):
        before, track = track, matched_track(samples, track, model, cancelled_marks)
        if _is_settled(track.marks, before.marks):
            break
    return track


def is_convincing(track: Track, sample_count: int) -> bool:
    """Whether a matched track is more than what the filter can talk itself into in noise."""
    chance = _CHANCE_SCORE + _CHANCE_SCORE_PER_S * sample_count / SAMPLE_RATE_HZ
    return len(track.marks) >= FEWEST_BEATS and track.score > chance


def is_erratic(track: Track) -> bool:
    """Whether most intervals are unlike both of the two before. Even bigeminy repeats itself."""
    logs = np.log(np.diff(track.marks))
    changes = np.minimum(np.abs(logs[2:] - logs[1:-1]), np.abs(logs[2:] - logs[:-2]))
    return 2 * np.sum(changes > STUMBLE) > len(changes)


def interval_changes(marks: np.ndarray) -> np.ndarray:
    """By what share each interval differs from the one before."""
    return np.abs(np.diff(np.log(np.diff(marks))))


def _with_premature(
    beats: np.ndarray, peaks: np.ndarray, match: Match, model: HeartModel
) -> np.ndarray:
    """A chain would rather skip a beat than stumble, and so takes bigeminy for half the rate."""
    contrasts = match.contrast[peaks]
    low, high = (size * match.expected[peaks] for size in _PREMATURE_SIZES)
    likely = peaks[(np.maximum(low, _COUPLED_CONTRAST) < contrasts) & (contrasts < high)]
    room, intervals_s = to_samples(model.rhythm.shortest_s), np.diff(beats) / SAMPLE_RATE_HZ
    is_searched = (model.searched_s < intervals_s) & (intervals_s <= model.rhythm.longest_s)
    found = np.full(len(beats), np.nan)
    for index in np.flatnonzero(is_searched):
        inside = likely[(beats[index] + room < likely) & (likely < beats[index + 1] - room)]
        if len(inside):
            found[index] = inside[match.contrast[inside].argmax()]
    repeats = np.abs(np.diff(found - beats, prepend=np.nan, append=np.nan)) < to_samples(
        _COUPLING_S
    )
    is_found = np.isfinite(found)
    added, is_coupled = found[is_found].astype(int), (repeats[:-1] | repeats[1:])[is_found]
    return np.sort(np.r_[beats, added[is_coupled | (match.contrast[added] > _PREMATURE_CONTRAST)]])


def _is_settled(marks: np.ndarray, before: np.ndarray) -> bool:
    if min(len(marks), len(before)) == 0:
        return True
    shifts = distances_to_nearest(marks, before)
    kept = np.abs(shifts - np.median(shifts)) < to_samples(_SETTLED_S)
    return kept.sum() >= _SETTLED_SHARE * max(len(marks), len(before))


def _fitted_rhythm(rhythm: RhythmModel, marks: np.ndarray) -> RhythmModel:
    """While a fetus makes breathing movements, its intervals swing several times as much."""
    change = float(np.median(interval_changes(marks)))
    return rhythm._replace(
        usual_change=max(rhythm.usual_change, min(change, _LARGEST_USUAL_CHANGE))
    )
