"""Learns a fetus's complex from its beats, and finds those again at any rate and rhythm."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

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
ANY_RHYTHM = Rhythm(ANY_RATE.rhythm.shortest_s, ANY_RATE.rhythm.longest_s)
REACH = to_samples(FETAL.qrs_s)
_ABSENT_LLR = -100.0  # more than any rhythm can pay
_MOST_LLR = 70.0  # which only a noiseless beat reaches. More would overflow
_PLAIN_LLR = 5.0  # more than a beat pays for its place
_BEAT_REACH_S = 0.05  # a beat's probability is gathered from so far to either side
_LEAST_CHANCE = 0.3  # of a beat there. A heart at 140 bpm whose phase is lost has half of it
_HEARD_CHANCE = 0.6  # that it lies within a cell of its peak
_NEW_RHYTHM_SHARE = 0.1  # of the beats. A pass that adds or drops so many earns one more
_ECHO_INTERVALS, _ECHO_SPREAD_S = 7, 0.012
_CHANCE_ECHO = 1.8  # the highest of such means in mere noise is about 1.4
_MIDWAY_INTERVALS = 15
_CHANCE_MIDWAY = 3 / _MIDWAY_INTERVALS**0.5  # three standard deviations of their mean


class Weighed(NamedTuple):
    match: Match
    links: np.ndarray  # (intervals and a first beat, cells): the posterior probability of each
    score: float


@dataclass(frozen=True)
class Followed(Track):
    weighing: Weighed = field(kw_only=True, repr=False)  # that gave its beats


def followed(samples: np.ndarray, track: Track, most_passes: int, cancelled: np.ndarray) -> Track:
    """Learn and detect in turn, until it hears the heart throughout or finds the same beats."""
    for number in range(most_passes + 1):
        if len(track.marks) < FEWEST_BEATS:
            return NO_TRACK
        match, links, score = weighing = weighed(samples, track.marks, cancelled)
        marks, before = likely_marks(links.sum(axis=0), ANY_RHYTHM, match.evidence), track.marks
        beats = np.round(marks).astype(int)
        rivals = rival_contrasts(match, beats) if len(beats) > 1 else [0.0]
        track = Followed(
            marks, match.contrast[beats], score, float(np.median(rivals)), weighing=weighing
        )
        is_heard = _longest_doubt(match, marks) <= to_samples(ANY_RHYTHM.longest_s)
        is_new_rhythm = abs(len(marks) / len(before) - 1) > _NEW_RHYTHM_SHARE
        is_done = is_heard or number + 1 == most_passes
        if _is_settled(marks, before) or (is_done and not is_new_rhythm):
            break
    return track


def weighed(samples: np.ndarray, marks: np.ndarray, cancelled: np.ndarray) -> Weighed:
    """The matched filter that these beats teach, and the chains through its output."""
    match = match_complexes(samples, marks, REACH, FETAL.band_edges_hz, cancelled)
    peaks = strongest_peaks(match.evidence, _PEAK_SPACING_S, _PEAKS_PER_S)
    strays = peak_places(match.evidence, _strays(match, peaks, marks))
    middles = (marks[1:] + marks[:-1])[_midway_contrasts(match, marks) > _CHANCE_MIDWAY] / 2
    strays = np.r_[strays, middles[np.abs(distances_to_nearest(middles, strays)) > REACH]]
    if len(strays):
        # Left out of the track a beat counts as noise, which halves its contrast or worse.
        marks = np.sort(np.r_[marks, strays])
        match = match_complexes(samples, marks, REACH, FETAL.band_edges_hz, cancelled)
    llrs = np.minimum(compressed(match.evidence), _MOST_LLR)
    least = np.minimum(_ABSENT_SIZE * match.expected, match.expected - _ABSENT_SHORTFALL)
    # Cancelling another heart's complex may have taken a beat that fell on it.
    covered = np.round(cancelled).astype(int)[:, None] + np.arange(1 - REACH, REACH)
    least[covered.clip(0, len(least) - 1)] = -np.inf
    llrs[match.contrast < least] = _ABSENT_LLR
    # No interval spans a plain beat, so a clear heart needs only the shorter ones.
    longest = _longest_doubt(match, marks) + 2 * REACH
    # A beat that only the rhythm has placed must not hide that the heard ones alternate.
    heard = marks[_evidence_at(match, marks) > 0]
    chains = Chains(np.exp(llrs)[:, None], ANY_RHYTHM.learned(marks), heard, longest)
    return Weighed(match, chains.links()[:, :, 0], float(chains.scores[0]))


def _evidence_at(match: Match, marks: np.ndarray) -> np.ndarray:
    return match.evidence.take(np.round(marks).astype(int), mode="clip")


def _longest_doubt(match: Match, marks: np.ndarray) -> float:
    """The longest stretch in which none of these beats is plain, in samples."""
    plain = marks[_evidence_at(match, marks) > _PLAIN_LLR]
    return float(np.diff(plain, prepend=0, append=len(match.evidence)).max())


def likely_marks(chances: np.ndarray, rhythm: Rhythm, evidence: np.ndarray) -> np.ndarray:
    """The beats, from the probability of one in each cell.

    One that is heard lies on its peak of the evidence, and any other where it is expected.
    """
    reach = to_samples(_BEAT_REACH_S) // rhythm.cell
    offsets = np.arange(-reach, reach + 1)
    near = np.convolve(chances, 1 - (offsets / (reach + 1)) ** 2, "same")
    tops, _ = signal.find_peaks(np.pad(near, 1), _LEAST_CHANCE, distance=rhythm.intervals[0] - 1)
    cells = tops[:, None] - 1 + offsets
    shares = np.pad(chances, reach)[cells + reach]
    means = (np.sum(shares * cells, axis=1) / shares.sum(axis=1) + 0.5) * rhythm.cell - 0.5
    modes = cells[np.arange(len(cells)), shares.argmax(axis=1)]
    places = (modes[:, None] * rhythm.cell + np.arange(-1, rhythm.cell + 1)).clip(
        0, len(evidence) - 1
    )
    peaks = peak_places(evidence, places[np.arange(len(cells)), evidence[places].argmax(axis=1)])
    is_heard = np.convolve(chances, np.ones(3), "same")[modes] > _HEARD_CHANCE
    return np.where(is_heard, peaks, means).clip(0, len(evidence) - 1)


def compressed(llrs: np.ndarray) -> np.ndarray:
    """Real noise has heavy tails, so more evidence proves less and less."""
    return _EVIDENCE_KNEE * np.arcsinh(llrs / _EVIDENCE_KNEE)


def rival_contrasts(match: Match, beats: np.ndarray) -> np.ndarray:
    """The highest in each interval."""
    between = np.column_stack([beats[:-1] + REACH, beats[1:] - REACH]).ravel()
    return np.maximum.reduceat(match.contrast, between.clip(0, len(match.contrast) - 1))[::2]


def _midway_contrasts(match: Match, marks: np.ndarray) -> np.ndarray:
    """For each interval, the mean contrast in the middle of those around it.

    At half a racing heart's rate, the other beats are just there. No delay has to be searched for,
    so this sees fainter ones than `_echoes` does.
    """
    middles = np.round((marks[1:] + marks[:-1]) / 2).astype(int)
    own = np.minimum(*(one.take(middles, mode="clip") for one in (match.contrast, match.expected)))
    has_room = np.diff(marks) > 2 * to_samples(ANY_RATE.rhythm.shortest_s)
    return ndimage.uniform_filter1d(own * has_room, _MIDWAY_INTERVALS, mode="constant") * has_room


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
