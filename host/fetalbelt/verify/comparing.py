"""Sets one of the board's hearts beside the reference's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fetalbelt.detection.hearts import MOTHER_NAME
from fetalbelt.dsp.epochs import distances_to_nearest
from fetalbelt.recording.results import Results
from fetalbelt.records.labels import Span
from fetalbelt.scoring import (
    RATE_TOLERANCE,
    START_UP_S,
    BeatScore,
    match_beats,
    outside,
    percent,
    score_beats,
)
from fetalbelt.scoring.measures import BlandAltman, bland_altman
from fetalbelt.verify.leftovers import Leftovers, ecg_coverage, lacks_qrs, leftovers_in
from shared_spec.constants import RATE_PERIOD_SAMPLES, SAMPLE_RATE_HZ

_RATE_STEP_S = RATE_PERIOD_SAMPLES / SAMPLE_RATE_HZ
_BESIDE_BEATS_S = 2.0  # this near its beats, a reference with no rate has no objection to one
_STRETCH_JOIN_S = 3.0  # differences closer than this are one stretch
_STRAY_BEATS_PER_S = 0.05  # up to this many, with no rate, are not a claim to have found a heart


class Traces(NamedTuple):
    """What a comparison was made from."""

    board_s: np.ndarray  # beats
    reference_s: np.ndarray
    matched_s: np.ndarray
    timing_ms: np.ndarray  # of the matched beats
    unmatched_s: np.ndarray
    times_s: np.ndarray  # of the rates
    board_bpm: np.ndarray
    reference_bpm: np.ndarray

    def holds_a_heart(self) -> bool:
        stray_count = _STRAY_BEATS_PER_S * self.times_s[-1]
        has_rate = bool(np.isfinite(self.board_bpm).any())
        return has_rate or len(self.board_s) > stray_count or len(self.reference_s) > 0


@dataclass(frozen=True)
class HeartComparison:
    """One of the board's hearts. Differences are the board's value less the reference's."""

    reference_heart: str  # twins may be numbered the other way
    beats: BeatScore  # with the reference's beats as the truth
    timing_limits_ms: BlandAltman | None
    rate_agreement: float | None  # % of the board's rates within 10% of a rate of the reference
    rate_coverage: float | None  # % of the reference's rates after start-up that the board has too
    rate_bias_bpm: float | None  # median
    rate_limits_bpm: BlandAltman | None
    leftovers: Leftovers  # in a fetus's extracted ECG
    stretches_s: list[Span]  # where a beat has no partner, or the board's rate is not confirmed
    ecg_coverage: float | None = None  # % of a fetus's beats with a rate that have its ECG too
    ecg_lacks_qrs: bool = False


def aligned_traces(
    board: Results,
    name: str,
    host: Results,
    host_name: str,
    tolerance_s: float,
    excluded_s: list[Span],
) -> Traces:
    board_s, host_s = (
        times_s[outside(times_s, excluded_s)]
        for times_s in (board.beat_times_s(name), host.beat_times_s(host_name))
    )
    true, found = match_beats(host_s, board_s, tolerance_s)
    times_s, host_bpm = host.rate_trace(host_name)
    counted = outside(times_s, excluded_s)
    return Traces(
        board_s=board_s,
        reference_s=host_s,
        matched_s=host_s[true],
        timing_ms=1000 * (board_s[found] - host_s[true]),
        unmatched_s=np.r_[np.delete(host_s, true), np.delete(board_s, found)],
        times_s=times_s,
        board_bpm=np.where(counted, _on_grid(*board.rate_trace(name), len(times_s)), np.nan),
        reference_bpm=np.where(counted, host_bpm, np.nan),
    )


def compare_heart(
    traces: Traces, host: Results, host_name: str, tolerance_s: float, ecg_uv: np.ndarray | None
) -> HeartComparison:
    times_s, board_bpm, host_bpm = traces.times_s, traces.board_bpm, traces.reference_bpm
    shown, known = np.isfinite(board_bpm), np.isfinite(host_bpm)
    far_from_beats = np.abs(distances_to_nearest(times_s, traces.reference_s)) > _BESIDE_BEATS_S
    judged = shown & (known | far_from_beats)
    confirmed = np.abs(board_bpm - host_bpm) <= RATE_TOLERANCE * host_bpm
    due = known & (times_s >= START_UP_S)
    differences_bpm = (board_bpm - host_bpm)[shown & known]
    leftovers, ecg_percent, is_empty = Leftovers(), None, False
    if ecg_uv is not None:
        leftovers = leftovers_in(ecg_uv, host.beat_times_s(MOTHER_NAME), traces.reference_s)
        has_rate = np.interp(traces.board_s, times_s, shown & (times_s >= START_UP_S)) == 1
        ecg_percent = ecg_coverage(ecg_uv, traces.board_s[has_rate])
        is_empty = lacks_qrs(ecg_uv, traces.reference_s)
    return HeartComparison(
        reference_heart=host_name,
        beats=score_beats(traces.reference_s, traces.board_s, tolerance_s),
        timing_limits_ms=bland_altman(traces.timing_ms, 0),
        rate_agreement=percent(np.sum(confirmed), np.sum(judged)),
        rate_coverage=percent(np.sum(shown & due), np.sum(due)),
        rate_bias_bpm=float(np.median(differences_bpm)) if len(differences_bpm) else None,
        rate_limits_bpm=bland_altman(board_bpm, host_bpm),
        leftovers=leftovers,
        stretches_s=_stretches(np.r_[traces.unmatched_s, times_s[judged & ~confirmed]]),
        ecg_coverage=ecg_percent,
        ecg_lacks_qrs=is_empty,
    )


def _on_grid(times_s: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """After a reconnection a board's rates may fall between the reference's."""
    gridded = np.full(count, np.nan)
    places = np.round(times_s / _RATE_STEP_S)
    inside = (places >= 0) & (places < count)
    gridded[places[inside].astype(int)] = values[inside]
    return gridded


def _stretches(times_s: np.ndarray) -> list[Span]:
    ordered = np.sort(times_s)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > _STRETCH_JOIN_S) + 1)
    return [(float(group[0]), float(group[-1])) for group in groups if len(group)]
