"""Maternal QRS detection: a matched filter and beat prediction, with little look-ahead."""

from ulab import numpy as np

from belt.signal import arrays, evidence, shape
from belt.signal.beat import Beat, between, grade, mean_support, moved_back
from belt.signal.candidates import Candidates
from belt.signal.chain import followed_chain
from belt.signal.history import History
from belt.signal.mother_search import (
    BLOCK,
    HALF_QRS,
    LEAST_POWER_UV2,
    LONGEST_LOOK,
    QRS,
    MaternalSearch,
)
from belt.signal.timeline import FINAL, NOW, STEP, WINDOW_START, samples

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable

LOOK_AHEAD = samples(0.18)  # a peak waits this long for a better one before it is cancelled
REFRACTORY = samples(0.25)
LEAST_MATCH = 0.4  # as a share of the template
LOADING = 0.03  # the beat's shape varies, so whitening must not chase its faintest directions
NOISE_POWER = 0.1
FREEDOM = 0.3  # the signal is whitened in space only, so neighbouring samples are alike
CANCEL_EVIDENCE = 1.0  # a beat with less may be reported, but is too vague to subtract
LEARN_EVIDENCE = 5.0
LEARNING_RATE = 0.15
RECENTRING = 0.2
LARGEST_CHANGE = 0.25  # as a share of its energy; a beat that differs more teaches less
STEADY_SPAN = samples(5.0)
STEADY_SUPPORT = 1.0

PAUSE_STEPS = 3  # between searches, while she is lost
LEAST_SCORE = 1.1  # of a search; noise scores under 1
CLEAR_SCORE = 3.0  # needed to give up a template, which is mostly lost only to passing noise
WARY_SEARCHES = 8  # after this many, any heart will do again
SAME_LIKENESS = 0.85
PAUSE_RATIO = 1.5  # an interval this many times the usual may hide an ectopic beat
ECTOPIC_ENERGY = 0.15  # as a share of the template's; its slow slopes lose much to the high-pass
ECTOPIC_PROMINENCE = 3.0  # over the mean energy of the pause
ECTOPIC_ONSET = 0.6  # of its peak energy, which the high-pass delays past its R wave
ECTOPIC_QUALITY = 0.5


class MaternalDetector:
    def __init__(self, history: History) -> None:
        self._history = history
        self._search = MaternalSearch(history)
        self._template = np.zeros((history.channel_count, QRS))
        self._r_peak = 0.0  # where the search put it in the template
        self.period = 0.0  # 0 until she has been found
        self._candidates = Candidates()
        self._scanned = NOW
        self._open_from = 0
        self._pause_steps = BLOCK // STEP
        self._doubted = False
        self._searches_failed = 0
        self.searched = False  # in this step

        self.beats: list[Beat] = []  # the newest may still change
        self._last_cancelled = 0.0

    def advance(self) -> None:
        self.beats = moved_back(self.beats)
        self._last_cancelled = max(0.0, self._last_cancelled - STEP)
        self._candidates.advance()
        self._scanned = max(WINDOW_START, self._scanned - STEP)
        self._open_from = min(FINAL - STEP, self._scanned)
        self._pause_steps -= 1

    def is_found(self) -> bool:
        return self.period > 0

    def is_steady(self) -> bool:
        """Whether she has been followed lately, so that any other heart is not hers."""
        return self._support(self._scanned - STEADY_SPAN, self._scanned) > STEADY_SUPPORT

    def sharpness_hz(self) -> float:
        return shape.sharpness_hz(self._template)

    def height_uv(self) -> float:
        return np.max(abs(self._template))

    def doubt(self) -> None:
        """Search again, although the heart being followed is steady: it may be the fetus."""
        self._doubted = True

    def search_if_lost(self, fetal: "Callable[[], list[Beat]]") -> bool:
        """True if she has been found anew. The next `detect` goes over the last seconds."""
        self.searched = False
        if self._pause_steps > 0 or self._history.end < NOW:
            return False
        if self.is_steady() and not self._doubted:
            self._searches_failed = 0
            return False
        self._pause_steps = 1 if self._history.start else PAUSE_STEPS
        self._doubted = False
        self.searched = True
        self._searches_failed += 1
        wary = self.is_found() and self._searches_failed < WARY_SEARCHES
        found = self._search.search(fetal(), CLEAR_SCORE if wary else LEAST_SCORE)
        if not found:
            return False
        is_same = shape.likeness(found[0], self._template) > SAME_LIKENESS
        self._template[:], self.period = found
        self._r_peak = shape.r_peak(self._template)
        self._searches_failed = 0
        if is_same:
            return False  # the canceller's own estimate is still good
        self._scanned = max(NOW - LONGEST_LOOK, self._history.start)
        self._candidates, self.beats, self._last_cancelled = Candidates(), [], 0.0
        self._pause_steps = PAUSE_STEPS
        return True

    def detect(self) -> list[Beat]:
        """Bring `beats` up to date. Returns those that are to be cancelled now."""
        fresh_from, end = self._scanned, NOW - LOOK_AHEAD
        self._candidates.keep(self._open_from, fresh_from)
        for part_end in range(end - (end - fresh_from - 1) // STEP * STEP, end + 1, STEP):
            self._weigh(self._scanned, part_end)
            self._scanned = part_end
        self._choose_chain()
        fresh = []
        for beat in between(self.beats, fresh_from, end):
            odds = self._candidates.odds_at(beat.position)
            if odds > CANCEL_EVIDENCE and beat.position > self._last_cancelled + REFRACTORY:
                fresh.append(beat)
                self._last_cancelled = beat.position
        if fresh and self._candidates.odds_at(fresh[-1].position) > LEARN_EVIDENCE:
            self._learn(fresh[-1].position)
        return fresh

    def _weigh(self, start: int, end: int) -> None:
        """Candidates from `start` on. Those past `end` only compete, and are found again."""
        history = self._history
        first, last = start - HALF_QRS - 1, end + LOOK_AHEAD
        if end < NOW - LOOK_AHEAD:
            last = end + HALF_QRS + 1
        signal = history.residual[:, first:last]
        # Whitening by this very stretch turns down a channel the moment it gets noisy.
        covariance = np.dot(signal, signal.T) / (last - first)
        covariance += np.eye(len(signal)) * LEAST_POWER_UV2
        live = history.live(max(first, history.start), min(last, history.end))
        whitening = arrays.inverse_root(covariance, LOADING) * live.T
        expected = np.dot(whitening, self._template)
        energy = arrays.inner(expected, expected)
        match = arrays.correlate(signal, np.dot(whitening.T, expected))
        at = arrays.peaks(match, LEAST_MATCH * energy + arrays.TINY)
        if not len(at):
            return
        places, matches = arrays.vertices(match, at)
        whites = (np.dot(whitening, signal[:, place : place + QRS]) for place in at.tolist())
        seen = np.array([np.linalg.norm(white) ** 2 for white in whites])
        odds = evidence.log_odds(
            matches, seen, energy, NOISE_POWER, int(np.sum(live)) * QRS, FREEDOM
        )
        self._candidates.add(places + (start - 1), odds)
        self._candidates.keep(history.start, history.end)

    def _choose_chain(self) -> None:
        self.beats = between(self.beats, 0, self._open_from)
        normal = [beat for beat in self.beats[-2:] if beat.period]
        last = normal[-1] if normal else None
        if last:
            self.period = last.period
        span = self._open_from, min(self._scanned, self._history.end)
        chain = followed_chain(self._candidates, span, self.period, last, 0.0)
        self.beats += chain
        grade(self.beats, self._open_from, (self._history.start, span[1]))
        for earlier, later in zip(normal[-1:] + chain, chain if last else chain[1:]):
            if later.position - earlier.position > PAUSE_RATIO * earlier.period:
                self._add_ectopic(earlier, later)

    def _add_ectopic(self, earlier: Beat, later: Beat) -> None:
        """An ectopic beat does not fit the template. It shows as one large wave in a pause."""
        start, end = int(earlier.position) + REFRACTORY, int(later.position) - REFRACTORY
        if not (earlier.quality and later.quality and QRS < end - start < 2 * earlier.period):
            return
        usual = arrays.inner(self._template, self._template)
        pause = self._history.residual[:, start - HALF_QRS : end + HALF_QRS]
        energy = arrays.moving_sum(np.sum(pause * pause, axis=0), QRS) / usual
        peak = np.max(energy)
        at = int(np.argmax(energy >= peak * ECTOPIC_ONSET))
        stands_out = peak > max(ECTOPIC_ENERGY, ECTOPIC_PROMINENCE * np.mean(energy))
        if stands_out and start + at >= self._open_from:
            self.beats.insert(self.beats.index(later), Beat(start + at, ECTOPIC_QUALITY))

    def _support(self, start: float, end: float) -> float:
        end = min(end, self._scanned, self._history.end)
        return mean_support(self.beats, max(start, self._history.start), end)

    def _learn(self, position: float) -> None:
        # A template that learns from its own alignment creeps, by 20 ms in an hour.
        position += arrays.clamp(shape.r_peak(self._template) - self._r_peak, -1, 1) * RECENTRING
        change = arrays.cut(self._history.residual, position - HALF_QRS, QRS) - self._template
        change *= self._history.live(position - QRS, position + QRS)
        size = arrays.inner(change, change) / arrays.inner(self._template, self._template)
        self._template += change * (LEARNING_RATE / max(1.0, size / LARGEST_CHANGE))
