"""Maternal QRS detection: a matched filter and beat prediction, with little look-ahead."""

from ulab import numpy as np

from belt.signal.core import arrays, shape
from belt.signal.core.beats import MOST_BEATS, Beats, Candidates, odds
from belt.signal.core.chain import chain_at_any_rate
from belt.signal.core.history import History
from belt.signal.core.kernels import correlate, mix, power, products
from belt.signal.core.matching import OVERLAP_TICKS, MatchedFilter, add_best
from belt.signal.core.timeline import NOW, OPEN, SAMPLE_TICKS, STEP_TICKS, ticks
from belt.signal.mother.search import (
    ADULT_HALF_SAMPLES,
    ADULT_HALF_TICKS,
    ADULT_QRS_SAMPLES,
    ADULT_REFRACTORY_TICKS,
    AMPLIFIER_UV2,
    LOOK_START,
)

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from belt.signal.core.beats import Chain

SCAN_END = NOW - ticks(0.12)  # her whole QRS must have come before it is cancelled
ADULT_MATCH_SHARE = 0.4  # of the template: less is her P or T wave, or the fetus
ADULT_LOADING_SHARE = 0.03  # her beat's shape varies, so whitening must not chase its faint parts
BETWEEN_BEATS_SHARE = 0.1  # of a stretch's power: her QRS has the rest
ADULT_FREEDOM_SHARE = 0.3  # it is whitened in space only, so neighbouring samples are alike
ADULT_CERTAIN_ODDS = odds(22)  # her plain beats outweigh any rhythm, for she may have none
CANCEL_ODDS = odds(1)  # a beat with less may be reported, but is too vague to subtract
CLEAN_BEAT_ODDS = odds(5)  # a beat with less would teach the template its noise
TEMPLATE_STEP_SHARE = 0.15  # for each second, which follows a change of posture
LARGEST_CHANGE_SHARE = 0.25  # of the template's energy; a beat that differs more teaches less
CENTRING_TICKS = 3  # for each beat. A template aligned on itself creeps by 20 ms in an hour
SAME_QRS_LIKENESS = 0.85  # above it, a search has only found what was known
PAUSE_RATIO = 1.5  # an interval this many times the usual may hide an ectopic beat
WATCHFUL_STEPS = 20  # after one, any interval may: they come in runs, and in turn with sound beats
LONGEST_RUN_TICKS = ticks(3)  # of a longer pause only the end is searched, which saves memory
ECTOPIC_ODDS = odds(3)  # its support: she is still being followed
ECTOPIC_ENERGY_SHARE = 0.15  # of the template's; its slow slopes lose much to the high-pass
ECTOPIC_PROMINENCE_RATIO = 3.0  # to the pause's median energy, which noise does not reach
ECTOPIC_ONSET_SHARE = 0.6  # of its peak energy, which the high-pass delays past its R wave


class MaternalDetector:
    def __init__(self, channel_count: int) -> None:
        self.template = np.zeros((ADULT_QRS_SAMPLES, channel_count))
        self.period = 0  # until she has been found
        self.beats = Beats()  # the newest may still change
        self._candidates = Candidates(MOST_BEATS)
        self._filter = MatchedFilter(
            ADULT_QRS_SAMPLES, BETWEEN_BEATS_SHARE, ADULT_FREEDOM_SHARE, ADULT_MATCH_SHARE
        )
        self._r_peak = 0  # where the search put it in the template
        self._scanned = 0
        self._watchful_steps = 0
        self._last_cancelled = 0

    def advance(self) -> None:
        self.beats.advance()
        self._candidates.advance()
        self._watchful_steps = max(0, self._watchful_steps - 1)
        self._scanned = max(0, self._scanned - STEP_TICKS)
        self._last_cancelled = max(0, self._last_cancelled - STEP_TICKS)

    def adopt(self, template: np.ndarray, period: int) -> bool:
        """Take what a search has found. True if it is new: `detect` then goes back some seconds."""
        is_new = shape.likeness(template, self.template) < SAME_QRS_LIKENESS
        self.template[:], self.period = template, period
        self._r_peak = shape.r_peak(template)
        if is_new:
            self._scanned = LOOK_START + STEP_TICKS
            self._candidates.count = self.beats.count = self._last_cancelled = 0
        return is_new

    def detect(self, history: History) -> list[int]:
        """Bring `beats` up to date. Returns those that are to be cancelled now."""
        fresh_from = max(self._scanned, history.start)
        start = min(OPEN, fresh_from)
        self._candidates.drop_before(start)
        self._candidates.drop_from(fresh_from)
        for end in range(SCAN_END, fresh_from, -STEP_TICKS)[::-1]:
            self._weigh(history, max(fresh_from, end - STEP_TICKS), end)
        self._scanned = SCAN_END

        last, self.period = self.beats.last_before(start, self.period)
        span = history.within(start, SCAN_END)
        chain = chain_at_any_rate(self._candidates, span, last, self.period)[1]
        self.beats.replace_from(start, self._with_ectopics(history, last, chain, span))

        fresh, clean = [], 0
        for position, own_odds, _, _ in chain:
            is_due = (
                max(fresh_from - OVERLAP_TICKS, self._last_cancelled + ADULT_REFRACTORY_TICKS)
                <= position
            )
            if is_due and position < SCAN_END and own_odds > CANCEL_ODDS:
                fresh.append(position)
                self._last_cancelled = position
                clean = position if own_odds > CLEAN_BEAT_ODDS else clean
        if clean:
            self._learn(history, clean)
        return fresh

    def _weigh(self, history: History, start: int, end: int) -> None:
        """Candidates from `start` on. Those past SCAN_END only compete, and are found again."""
        first = start - ADULT_HALF_TICKS - OVERLAP_TICKS
        stop = NOW if end == SCAN_END else end + ADULT_HALF_TICKS + OVERLAP_TICKS
        signal = history.view(first, (stop - first) // SAMPLE_TICKS)
        # Whitening by this very stretch turns down a channel the moment it gets noisy.
        live = history.live((start + end) // 2)
        covariance = products(signal) * (arrays.column(live / len(signal)) * live)
        covariance += np.eye(len(live)) * AMPLIFIER_UV2
        whitening = arrays.whitening(covariance, ADULT_LOADING_SHARE) * live
        white, expected = mix(signal, whitening), mix(self.template, whitening)
        found = self._filter.weigh(white, expected, int(np.sum(live)))
        if found:
            add_best(
                self._candidates, start - OVERLAP_TICKS, found[0], found[1], ADULT_CERTAIN_ODDS
            )
            self._candidates.drop_before(history.start)
            self._candidates.drop_from(history.end)

    def _with_ectopics(
        self, history: History, last: int, chain: "Chain", span: tuple[int, int]
    ) -> "Chain":
        """An ectopic beat does not fit the template. It shows as a large wave between her beats."""
        beats, period = [], self.period
        for beat in chain + [(span[1], 0, 0, 0)]:
            if last and (self._watchful_steps or beat[0] - last > PAUSE_RATIO * period):
                for position in self._ectopics(
                    history, max(last, beat[0] - LONGEST_RUN_TICKS), beat[0]
                ):
                    if position >= span[0]:
                        beats.append((position, 0, ECTOPIC_ODDS, 0))
                        self._watchful_steps = WATCHFUL_STEPS
            beats.append(beat)
            last, period = beat[0], beat[3]
        return beats[:-1]

    def _ectopics(self, history: History, earlier: int, later: int) -> list[int]:
        """Their positions between two beats."""
        start = earlier + ADULT_REFRACTORY_TICKS
        length = (later - ADULT_REFRACTORY_TICKS - start) // SAMPLE_TICKS
        if length <= ADULT_QRS_SAMPLES:
            return []
        pause = history.view(start - ADULT_HALF_TICKS, length + 2 * ADULT_HALF_SAMPLES)
        energy = arrays.flat(correlate(power(pause), np.ones(ADULT_QRS_SAMPLES)))
        peak = np.max(energy)
        least = ECTOPIC_ENERGY_SHARE * arrays.energy(self.template)
        if peak <= max(least, ECTOPIC_PROMINENCE_RATIO * np.median(energy)):
            return []
        at = start + int(np.argmax(energy >= peak * ECTOPIC_ONSET_SHARE)) * SAMPLE_TICKS
        return self._ectopics(history, earlier, at) + [at] + self._ectopics(history, at, later)

    def _learn(self, history: History, position: int) -> None:
        drift = shape.r_peak(self.template) - self._r_peak
        position += max(-CENTRING_TICKS, min(drift, CENTRING_TICKS))
        change = history.cut(position - ADULT_HALF_TICKS, ADULT_QRS_SAMPLES) - self.template
        change *= history.live(position)
        size = arrays.energy(change) / arrays.energy(self.template)
        self.template += change * (TEMPLATE_STEP_SHARE / max(1.0, size / LARGEST_CHANGE_SHARE))
