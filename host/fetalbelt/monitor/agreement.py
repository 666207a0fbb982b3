"""Runs the reference on the last minute, and compares the board's beats with its."""

import threading
import time
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from fetalbelt.recording.results import Beat, Results
from fetalbelt.recording.run_clock import RunClock
from fetalbelt.records import Record
from fetalbelt.records.labels import Labels, Span
from fetalbelt.scoring import DEFAULT_TOLERANCE_S, pair_hearts, score_beats
from shared_spec.constants import BLOCK_SAMPLES, HEART_NAMES, SAMPLE_RATE_HZ

_WINDOW_S = 60
_LEAST_S = 20.0
_PAUSE_S = 15.0  # between runs, by the host's clock; a run takes a second or two
_POLL_S = 0.25
_VALID_S = 45.0
_SETTLING_S = 1.0  # the reference's filters ring at the window's start
_UNREPORTED_S = 4.0  # the board has not yet sent its beats for the window's end
_MOST_BEATS = 1000  # three hearts at 300 bpm


class Agreement(NamedTuple):
    start_s: float
    stop_s: float
    f1: dict[str, float | None]  # % for each of the board's hearts; None if neither has a beat


class AgreementCheck:
    """One thread feeds it, and another calls `run`. It looks at unbroken signal only."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._blocks: deque[np.ndarray] = deque(maxlen=_WINDOW_S * SAMPLE_RATE_HZ // BLOCK_SAMPLES)
        self._times_s: deque[Span] = deque(maxlen=self._blocks.maxlen)  # of each block
        self._beats: deque[Beat] = deque(maxlen=_MOST_BEATS)
        self._next_sample = 0
        self._clock = RunClock(0, 0)
        self._fetuses = 1
        self._result: tuple[Agreement | None, float] = None, 0.0

    @property
    def latest(self) -> Agreement | None:
        agreement, made_s = self._result
        return agreement if time.monotonic() - made_s < _VALID_S else None

    def begin_run(self, fetuses: int, clock: RunClock | None = None) -> None:
        """`clock` gives the times of the blocks' sample indices."""
        with self._lock:
            self._blocks.clear()
            self._clock = clock or RunClock(0, 0)
            self._fetuses = fetuses

    def add_block(self, first_sample: int, block_uv: np.ndarray) -> None:
        with self._lock:
            if first_sample != self._next_sample:
                self._blocks.clear()
            self._blocks.append(block_uv)
            self._next_sample = first_sample + len(block_uv)
            start, stop = map(self._clock.place, (first_sample, self._next_sample))
            self._times_s.append((start / SAMPLE_RATE_HZ, stop / SAMPLE_RATE_HZ))

    def add_beat(self, beat: Beat) -> None:
        with self._lock:
            self._beats.append(beat)

    def run(self, stopping: threading.Event) -> None:
        pause_s = compared_until_s = 0.0
        while not stopping.wait(pause_s):
            with self._lock:
                blocks, beats = list(self._blocks), list(self._beats)
                times_s, fetuses = list(self._times_s), self._fetuses
            pause_s = _POLL_S
            is_enough = sum(map(len, blocks)) >= _LEAST_S * SAMPLE_RATE_HZ
            if is_enough and (end_s := times_s[-1][1]) != compared_until_s:
                began_s = times_s[-len(blocks)][0]
                agreement = _compare(np.concatenate(blocks), began_s, end_s, beats, fetuses)
                self._result = agreement, time.monotonic()
                pause_s, compared_until_s = _PAUSE_S, end_s


def _compare(
    samples_uv: np.ndarray, began_s: float, end_s: float, beats: list[Beat], fetuses: int
) -> Agreement | None:
    rate_hz = len(samples_uv) / (end_s - began_s)
    if (found := _reference_hearts(samples_uv, rate_hz, fetuses)) is None:
        return None
    start_s, stop_s = began_s + _SETTLING_S, end_s - _UNREPORTED_S
    outside_s = [(-np.inf, start_s), (stop_s, np.inf)]
    true_s = {
        heart: began_s + found[heart].beat_times_s if heart in found else np.zeros(0)
        for heart in HEART_NAMES[: 1 + fetuses]
    }
    board = Results(beats, [])
    f1 = {
        name: score_beats(true_s[heart], board.beat_times_s(name), excluded_s=outside_s).f1
        for heart, name in pair_hearts(board, Labels(true_s), DEFAULT_TOLERANCE_S).items()
    }
    return Agreement(start_s, stop_s, f1)


def _reference_hearts(
    samples_uv: np.ndarray, rate_hz: float, fetuses: int
) -> dict[str, Any] | None:
    from fetalbelt.reference import reference  # slow to load, so not before the page is up

    try:
        return reference(Record.from_samples(samples_uv, rate_hz), fetuses)
    except (ArithmeticError, LookupError, ValueError):
        return None  # a signal that defeats the reference must not end the recording
