"""Maternal QRS detection: find the mother among JADE's sources, then follow her with a template."""

import math

from ulab import numpy as np

from belt.signal import arrays, shape
from belt.signal.beat import Beat, between, moved_back
from belt.signal.history import History
from belt.signal.jade import Jade
from belt.signal.timeline import NOW, STEP, WINDOW_START, samples

BLOCK = 7 * STEP  # what JADE sees: six beats even at 50 bpm
HALF_QRS = samples(0.048)
QRS = 2 * HALF_QRS + 1
SMOOTHING = samples(0.028)  # an adult QRS survives this average; a fetal one mostly cancels out
REFRACTORY = samples(0.27)  # 220 bpm
LOOK_AHEAD = samples(0.18)  # a peak waits this long for a larger one
LONGEST_INTERVAL = samples(1.75)
LEAST_AMPLITUDE = 0.5  # as a share of the template
LEAST_LIKENESS = 0.45  # correlation with the template
EARLY_LIKENESS = 0.7  # asked of a beat that comes before it is due
EARLY_SHARE = 0.7  # of the usual interval
LEARNING_RATE = 0.1
LOADING = 0.03  # the beat's shape varies, so whitening must not chase its faintest directions
LEAST_BEATS = 4
LEAST_PROMINENCE = 7.0  # QRS power over mean power; peaks of noise stay below
PATIENCE_STEPS = 3  # between searches, while she is lost


def _largest_apart(places: list[float], heights: list[float]) -> list[float]:
    """Of peaks closer than the refractory time, keep the highest."""
    kept: list[tuple[float, float]] = []
    for place, height in zip(places, heights):
        if kept and place - kept[-1][0] < REFRACTORY:
            if height > kept[-1][1]:
                kept[-1] = (place, height)
        else:
            kept.append((place, height))
    return [place for place, _ in kept]


def _strong_peaks(source: np.ndarray) -> list[int]:
    """Peaks of the source's main polarity that are at least half as high as is usual."""
    seconds = source[: len(source) // STEP * STEP].reshape((len(source) // STEP, STEP))
    up, down = np.median(np.max(seconds, axis=1)), -np.median(np.min(seconds, axis=1))
    upright = source if up >= down else source * -1.0
    at = arrays.peaks(upright, 0.55 * max(up, down))
    if not len(at):
        return []
    return [int(place) for place in _largest_apart(at.tolist(), np.take(upright, at).tolist())]


def _smoothed(signal: np.ndarray) -> np.ndarray:
    return np.array([arrays.moving_sum(row, SMOOTHING) for row in signal])


def _regularity(places: list[int]) -> float:
    intervals = [float(later - earlier) for earlier, later in zip(places, places[1:])]
    usual = arrays.median(intervals)
    return sum(gap for gap in intervals if 0.75 < gap / usual < 1.3) / BLOCK


class MaternalDetector:
    def __init__(self, history: History) -> None:
        self._history = history
        self._jade = Jade(history.channel_count)
        self._template = np.zeros((history.channel_count, QRS))
        self._scanned = NOW
        self._steps_to_search = BLOCK // STEP
        self.beats: list[Beat] = []
        self.found = False
        self.was_sought = False

    def advance(self) -> None:
        self.beats = moved_back(self.beats)
        self._scanned -= STEP
        self._steps_to_search -= 1

    def is_steady(self) -> bool:
        """Whether her beats cover the last seconds, so that the residual is free of her."""
        end = min(self._scanned, self._history.end)
        recent = between(self.beats, end - 5 * STEP, end)
        if len(recent) < LEAST_BEATS:
            return False
        return sum(beat.quality for beat in recent) * self._usual_interval() > 0.5 * 5 * STEP

    def search(self) -> bool:
        """Look for her afresh if she is lost. True if `beats` has been replaced."""
        if self._steps_to_search > 0 or self.is_steady():
            return False
        self._steps_to_search = PATIENCE_STEPS if self._history.start == 0 else 1
        self.was_sought = True
        block = self._history.filtered[:, NOW - BLOCK : NOW]
        separating = self._jade.separate(
            [block[:, start : start + STEP] for start in range(0, BLOCK, STEP)]
        )
        power = arrays.column(np.array([self._usual_power(row) for row in block]))
        best = 0.0
        for weights in separating:
            source = arrays.moving_sum(np.dot(weights, block), SMOOTHING)
            places = [place + NOW - BLOCK + SMOOTHING // 2 for place in _strong_peaks(source)]
            places = [place for place in places if place < NOW - 2 * HALF_QRS]
            if len(places) > LEAST_BEATS:
                template = self._centred_template(places, power)
                prominence = np.mean(_smoothed(template) ** 2 / power)
                score = prominence * len(places) * _regularity(places)
                if score > max(best, LEAST_PROMINENCE):
                    best, self._template = score, template
        if best:
            self.found = True
            self.beats = []
            self._scanned = max(WINDOW_START, self._history.start)
        return best > 0

    @staticmethod
    def _usual_power(lead: np.ndarray) -> float:
        smooth = arrays.moving_sum(lead, SMOOTHING)
        return np.dot(smooth, smooth) / len(smooth) + arrays.TINY

    def _centred_template(self, places: list[int], power: np.ndarray) -> np.ndarray:
        """The median beat, which an artefact cannot spoil, around the centre of its energy."""
        signal = self._history.filtered
        width = 2 * QRS - 1
        beats = [signal[:, at - QRS + 1 : at + QRS].flatten() for at in places]
        wide = np.median(np.array(beats), axis=0).reshape((len(signal), width))
        peak = shape.r_peak(wide / np.sqrt(power))
        first = round(arrays.clamp(peak - HALF_QRS, 0, QRS - 1))
        return wide[:, first : first + QRS].copy()

    def detect(self) -> list[Beat]:
        """The beats since the last call."""
        known = len(self.beats)
        while self.found and self._scanned < NOW - LOOK_AHEAD:
            end = NOW - LOOK_AHEAD - (NOW - LOOK_AHEAD - self._scanned - 1) // STEP * STEP
            self._scan(self._scanned, end)
            self._scanned = end
        return self.beats[known:]

    def _scan(self, start: int, end: int) -> None:
        first, last = start - HALF_QRS - 1, end + LOOK_AHEAD
        signal = self._history.filtered[:, first:last]
        # Whitening by this very stretch turns down a channel the moment it gets noisy.
        around = self._history.filtered[:, max(0, last - samples(1.6)) : last]
        whitening = arrays.inverse_root(np.dot(around, around.T), LOADING)
        whitening *= self._history.live(
            max(first, self._history.start), min(last, self._history.end)
        ).T
        expected = np.dot(whitening, self._template)
        energy = arrays.inner(expected, expected) + arrays.TINY
        amplitude = arrays.correlate(signal, np.dot(whitening.T, expected) / energy)
        at = arrays.peaks(amplitude, LEAST_AMPLITUDE)
        if not len(at):
            return
        places, heights = arrays.vertices(amplitude, at)
        candidates = {}
        for place, height in zip(places.tolist(), heights.tolist()):
            white = np.dot(whitening, signal[:, round(place) : round(place) + QRS])
            likeness = height * math.sqrt(energy / (arrays.inner(white, white) + arrays.TINY))
            candidates[place + first + HALF_QRS] = (min(likeness, 1.0), height)
        places = sorted(candidates)
        scores = [candidates[place][0] * min(candidates[place][1], 1.0) for place in places]
        for position in _largest_apart(places, scores):
            if position < end:
                self._consider(position, *candidates[position])

    def _consider(self, position: float, likeness: float, amplitude: float) -> None:
        interval = position - self.beats[-1].position if self.beats else LONGEST_INTERVAL
        early = interval < EARLY_SHARE * self._usual_interval()
        if interval < REFRACTORY or likeness < (EARLY_LIKENESS if early else LEAST_LIKENESS):
            return
        self.beats.append(Beat(position, likeness))
        if likeness > EARLY_LIKENESS and amplitude < 2:
            change = arrays.cut(self._history.filtered, position - HALF_QRS, QRS) - self._template
            change *= self._history.live(position - QRS, position + QRS) * LEARNING_RATE
            self._template += change

    def _usual_interval(self) -> float:
        recent = self.beats[-8:]
        if len(recent) < 2:
            return 0.0
        gaps = [later.position - earlier.position for earlier, later in zip(recent, recent[1:])]
        return min(arrays.median(gaps), LONGEST_INTERVAL)
