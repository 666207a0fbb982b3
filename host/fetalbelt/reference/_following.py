"""Learns a fetus's complex from its beats, and finds those again at any rate and rhythm."""

import numpy as np
from scipy import ndimage

from fetalbelt.dsp.epochs import distances_to_nearest, peak_places, strongest_peaks
from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.matched import Match, match_complexes
from fetalbelt.dsp.templates import FEWEST_BEATS
from fetalbelt.dsp.tracking import (
    _ABSENT_SHORTFALL,
    _ABSENT_SIZE,
    _EVIDENCE_KNEE,
    _PEAK_SPACING_S,
    _PEAKS_PER_S,
    _PREMATURE_CONTRAST,
    _PREMATURE_SIZES,
    FETAL,
    NO_TRACK,
    Track,
    _is_settled,
)
from fetalbelt.reference._rhythm import Chains, Rhythm

# 40 to 300 bpm, with room for the intervals' own spread.
ANY_RATE = FETAL._replace(rhythm=FETAL.rhythm._replace(shortest_s=0.18, longest_s=1.65))
REACH = to_samples(FETAL.qrs_s)
_ABSENT_LLR = -100.0  # more than any rhythm can pay
# A beat's time is as uncertain as its contrast is low. So where noise swamps it, a peak stands for
# more places, up to the 30 ms halfway to the next one.
_SHARP_CONTRAST, _WIDEST_PEAK = 3.0, 6.0
_NEW_RHYTHM_SHARE = 0.1  # of the beats. A pass that adds or drops so many earns one more
_ECHO_INTERVALS, _ECHO_SPREAD_S = 7, 0.012
_CHANCE_ECHO = 1.8  # the highest of such means in mere noise is about 1.4


def followed(samples: np.ndarray, track: Track, most_passes: int, cancelled: np.ndarray) -> Track:
    """Learn and detect in turn, until it finds the beats that it learned from."""
    for number in range(most_passes + 1):
        if len(track.marks) < FEWEST_BEATS:
            return NO_TRACK
        match, chains = weighed(samples, track.marks, cancelled)
        beats, score = chains.best()
        rivals = rival_contrasts(match, beats) if len(beats) > 1 else [0.0]
        marks, before = peak_places(match.evidence, beats), track.marks
        track = Track(marks, match.contrast[beats], score, float(np.median(rivals)))
        has_new_rhythm = abs(len(marks) / len(before) - 1) > _NEW_RHYTHM_SHARE
        if _is_settled(marks, before) or (number + 1 == most_passes and not has_new_rhythm):
            break
    return track


def weighed(samples: np.ndarray, marks: np.ndarray, cancelled: np.ndarray) -> tuple[Match, Chains]:
    """The matched filter that these beats teach, and the chains through its peaks."""
    match = match_complexes(samples, marks, REACH, FETAL.band_edges_hz, cancelled)
    peaks = strongest_peaks(match.evidence, _PEAK_SPACING_S, _PEAKS_PER_S)
    if len(strays := _strays(match, peaks, marks)):
        # Left out of the track a beat counts as noise, which holds its contrast under 5.
        marks = np.sort(np.r_[marks, peak_places(match.evidence, strays)])
        match = match_complexes(samples, marks, REACH, FETAL.band_edges_hz, cancelled)
        peaks = strongest_peaks(match.evidence, _PEAK_SPACING_S, _PEAKS_PER_S)
    peaks = np.union1d(peaks, _due(match, peaks, marks))
    llrs = compressed(match.evidence[peaks])
    expected = match.expected[peaks]
    llrs += np.log(np.clip(_SHARP_CONTRAST / expected, 1, _WIDEST_PEAK))
    least = np.minimum(_ABSENT_SIZE * expected, expected - _ABSENT_SHORTFALL)
    # Cancelling another heart's complex may have taken a beat that fell on it.
    is_covered = np.abs(distances_to_nearest(peaks, cancelled)) < REACH
    llrs[~is_covered & (match.contrast[peaks] < least)] = _ABSENT_LLR
    return match, Chains(peaks, llrs, Rhythm.learned(ANY_RATE.rhythm, marks), len(samples))


def compressed(llrs: np.ndarray) -> np.ndarray:
    """Real noise has heavy tails, so more evidence proves less and less."""
    return _EVIDENCE_KNEE * np.arcsinh(llrs / _EVIDENCE_KNEE)


def rival_contrasts(match: Match, beats: np.ndarray) -> np.ndarray:
    """The highest in each interval."""
    between = np.column_stack([beats[:-1] + REACH, beats[1:] - REACH]).ravel()
    return np.maximum.reduceat(match.contrast, between.clip(0, len(match.contrast) - 1))[::2]


def _due(match: Match, peaks: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The best place near each that the rhythm predicts, where noise may have hidden a peak."""
    reach = to_samples(_PEAK_SPACING_S)
    due = np.round(marks[2:] + marks[1:-1] - marks[:-2]).astype(int)  # bigeminy repeats too
    due = due[due < len(match.evidence) - reach]
    due = due[np.abs(distances_to_nearest(due, peaks)) > 2 * reach]
    near = due[:, None] + np.arange(-reach, reach + 1)
    return due - reach + match.evidence[near].argmax(axis=1)


def _echoes(match: Match, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each interval, the place whose delay has most contrast in those around it, and how much.

    A track that holds only every other beat has the rest there, however faint each one is.
    """
    room, intervals = to_samples(ANY_RATE.rhythm.shortest_s), np.diff(beats)[:, None]
    delays = np.arange(room, to_samples(ANY_RATE.rhythm.longest_s) - room)
    places = beats[:-1, None] + delays
    tops = ndimage.maximum_filter1d(match.contrast, to_samples(_ECHO_SPREAD_S) | 1)
    has_room = delays <= intervals - room
    own = np.minimum(tops.take(places, mode="clip"), match.expected.take(places, mode="clip"))
    means = ndimage.uniform_filter1d(own * has_room, _ECHO_INTERVALS, axis=0) * has_room
    return beats[:-1] + delays[means.argmax(axis=1)], means.max(axis=1)


def _strays(match: Match, peaks: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """Complexes of the usual size away from the beats: plain ones, and those at an echo."""
    places, heights = _echoes(match, np.round(marks).astype(int))
    to_echoes = np.abs(distances_to_nearest(peaks, places[heights > _CHANCE_ECHO]))
    contrasts = match.contrast[peaks]
    is_seen = (to_echoes <= to_samples(_ECHO_SPREAD_S)) | (contrasts > _PREMATURE_CONTRAST)
    low, high = (size * match.expected[peaks] for size in _PREMATURE_SIZES)
    strays = peaks[is_seen & (low < contrasts) & (contrasts < high)]
    strays = strays[np.abs(distances_to_nearest(strays, marks)) > REACH]
    # A complex has side lobes.
    is_lesser = (np.abs(strays[:, None] - strays) < REACH) & (
        match.evidence[strays, None] < match.evidence[strays]
    )
    return strays[~is_lesser.any(axis=1)]
