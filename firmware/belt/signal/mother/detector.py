"""Maternal QRS detection: a matched filter and the tracker, with little look-ahead."""

from ulab import numpy as np

from belt.signal.core import arrays, shape
from belt.signal.core.beats import MOST_BEATS, MOST_SUPPORT, NAT, Beats, Candidates
from belt.signal.core.history import History
from belt.signal.core.kernels import mix, products
from belt.signal.core.matching import OVERLAP_SAMPLES, MatchedFilter
from belt.signal.core.timeline import NOW, OPEN, SAMPLE_TICKS, SEGMENT_TICKS, STEP_TICKS, ticks
from belt.signal.core.tracker import BREAK_COST, Tracker
from belt.signal.front.filters import r_peak
from belt.signal.mother.ectopics import with_ectopics
from belt.signal.mother.search import (
    ADULT_HALF_TICKS,
    ADULT_QRS_SAMPLES,
    ADULT_REFRACTORY_TICKS,
    LOOK_START,
)

SCAN_END = NOW - ticks(0.12)  # her whole QRS must have come before it is cancelled
ADULT_LOADING_SHARE = 0.03  # her beat's shape varies, so whitening must not chase its faint parts
TEMPLATE_STEP_SHARE = 0.15  # for each second, which follows a change of posture
OTHER_SHAPE_SHARE = 0.25  # of the template's energy: a beat that differs by more has another shape
FETAL_PERIOD_TICKS = ticks(0.5)  # 120 bpm: most fetuses are faster, and few mothers
# A template that is aligned on itself creeps by 20 ms in an hour. One beat in so many undoes that.
CENTRING_BEATS, CENTRING_TICKS = 4, 6

_matched_filter = MatchedFilter(
    ADULT_QRS_SAMPLES,
    noise_power=0.1,  # whitening gives a stretch a power of 1, and her QRS has most of that
    freedom=0.3,  # it is whitened in space only, so neighbouring samples are alike
    least_match=0.4,  # less is her P or T wave, or the fetus
    most_llr=2 * BREAK_COST,  # her plain beats outweigh any rhythm, for she may have none
)


class MaternalDetector:
    def __init__(self, channel_count: int) -> None:
        self.template = np.zeros((ADULT_QRS_SAMPLES, channel_count))
        self.beats = Beats()  # the newest may still change
        self.cancelled: list[int] = []  # those that `detect` has returned
        self._tracker = Tracker()
        self._candidates = Candidates(MOST_BEATS)
        self._r_peak = 0  # where the search put it in the template
        self._scanned = self._learned_count = 0

    def advance(self) -> None:
        for part in (self.beats, self._tracker, self._candidates):
            part.advance()
        self.cancelled = [at - STEP_TICKS for at in self.cancelled if at > LOOK_START]
        self._scanned = max(0, self._scanned - STEP_TICKS)

    def is_found(self) -> bool:
        return bool(self._scanned)

    def is_heard(self) -> bool:
        """Lately, by her rhythm or by plain beats. It takes three, as two may be artefacts."""
        beats = self.beats
        llrs = beats.llrs[beats.index(LOOK_START + STEP_TICKS) : beats.count]
        plain = [llr for llr in llrs if llr > BREAK_COST]
        return len(plain) > 2 or beats.support(LOOK_START + STEP_TICKS, NOW) > 2 * MOST_SUPPORT

    def may_be_a_fetus(self) -> bool:
        """By its rate and its QRS. Where her own ECG is faint, a search can find the baby's."""
        is_fast = self.beats.period() < FETAL_PERIOD_TICKS
        return is_fast and shape.bandwidth_hz(self.template) > shape.FETAL_BANDWIDTH_HZ

    def adopt(self, template: np.ndarray, period: int) -> bool:
        """Take what a search has found. True if it is new: `detect` then goes back some seconds."""
        is_new = shape.correlation(template, self.template) ** 2 < 1 - OTHER_SHAPE_SHARE
        self.template[:], self._r_peak = template, r_peak(template)
        if is_new:
            self._scanned, self.cancelled = LOOK_START + STEP_TICKS, []
            self._candidates.count = self.beats.count = 0
            self._tracker.begin(period)
        return is_new

    def is_left_in(self, residual: History, beats: list[int]) -> bool:
        """Whether so much is left of these cancelled beats that her shape must have changed."""
        left = arrays.energy(_mean_qrs(residual, beats))
        return left > OTHER_SHAPE_SHARE**2 * arrays.energy(self.template)

    def relearn(self, history: History, beats: list[int]) -> None:
        self.template[:] = _mean_qrs(history, beats)
        self._r_peak = r_peak(self.template)

    def detect(self, history: History) -> list[int]:
        """Bring `beats` up to date. Returns those that are to be cancelled now."""
        fresh_from = max(self._scanned, history.start)
        start = min(OPEN, fresh_from)
        self._candidates.drop_before(start)
        self._candidates.drop_from(fresh_from)
        for end in range(SCAN_END, fresh_from, -STEP_TICKS)[::-1]:
            self._weigh(history, max(fresh_from, end - STEP_TICKS), end)
        self._scanned = SCAN_END

        start, end = history.within(start, SCAN_END)
        chain = self._tracker.follow(self._candidates, start, end)
        self.beats.replace_from(
            start, with_ectopics(history, self.template, self.beats, chain, start, end)
        )

        fresh, clean = [], 0
        for position, llr, _, _ in chain:
            is_new = not self.cancelled or position >= self.cancelled[-1] + ADULT_REFRACTORY_TICKS
            # A beat with little evidence may be reported, but is too vague to subtract.
            if is_new and position >= fresh_from - OVERLAP_SAMPLES * SAMPLE_TICKS and llr > NAT:
                fresh.append(position)
                self.cancelled.append(position)
                clean = position if llr > MOST_SUPPORT else clean
        if clean:
            self._learn(history, clean)
        return fresh

    def _weigh(self, history: History, start: int, end: int) -> None:
        """Candidates from `start` on. Those past SCAN_END only compete, and are found again."""
        overlap = OVERLAP_SAMPLES * SAMPLE_TICKS
        first = start - ADULT_HALF_TICKS - overlap
        stop = NOW if end == SCAN_END else end + ADULT_HALF_TICKS + overlap
        signal = history.view(first, (stop - first) // SAMPLE_TICKS)
        # Whitening by this very stretch turns down a channel the moment it gets noisy.
        live = history.live(start, end - start)
        covariance = products(signal) * arrays.outer(live / len(signal) ** 0.5)
        covariance += np.eye(len(live)) * arrays.QUIET_UV2
        whitening = arrays.whitening(covariance, ADULT_LOADING_SHARE) * live
        white, expected = mix(signal, whitening), mix(self.template, whitening)
        for at in (start, start + SEGMENT_TICKS):
            self._tracker.expect(at, arrays.energy(expected))
        _matched_filter.add(self._candidates, start - overlap, white, expected, int(np.sum(live)))
        self._candidates.drop_before(history.start)
        self._candidates.drop_from(history.end)

    def _learn(self, history: History, position: int) -> None:
        self._learned_count += 1
        if self._learned_count % CENTRING_BEATS == 0:
            drift = r_peak(self.template) - self._r_peak
            position += max(-CENTRING_TICKS, min(drift, CENTRING_TICKS))
        change = history.cut(position - ADULT_HALF_TICKS, ADULT_QRS_SAMPLES)
        change -= self.template
        change *= history.live(position)
        size = arrays.energy(change) / arrays.energy(self.template)
        change *= TEMPLATE_STEP_SHARE / max(1.0, size / OTHER_SHAPE_SHARE)
        self.template += change


def _mean_qrs(history: History, beats: list[int]) -> np.ndarray:
    cuts = (history.cut(at - ADULT_HALF_TICKS, ADULT_QRS_SAMPLES) for at in beats)
    return arrays.total(cuts) / len(beats)
