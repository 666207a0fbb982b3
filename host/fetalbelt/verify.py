"""Checks a board's results against the reference, run on the same raw samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from typing import Literal, NamedTuple

import numpy as np

from fetalbelt.dsp.epochs import distances_to_nearest
from fetalbelt.dsp.limits import Limited, within
from fetalbelt.extraction import FETUS_NAMES, MOTHER_NAME, as_results
from fetalbelt.labels import Labels, Span
from fetalbelt.measures import BlandAltman, bland_altman
from fetalbelt.recording import Recording, read_recording
from fetalbelt.records import Record
from fetalbelt.reference import reference
from fetalbelt.results import Results, read_results
from fetalbelt.scoring import (
    DEFAULT_TOLERANCE_S,
    RATE_TOLERANCE,
    START_UP_S,
    BeatScore,
    match_beats,
    outside,
    pair_hearts,
    percent,
    score_beats,
)
from shared_spec.constants import RATE_PERIOD_SAMPLES, SAMPLE_RATE_HZ

__all__ = ["Thresholds", "Verification", "verify"]

Verdict = Literal["agree", "disagree", "no_fetus"]

_RATE_STEP_S = RATE_PERIOD_SAMPLES / SAMPLE_RATE_HZ
_GAP_MARGIN_S = 2.0  # the reference's filters ring on either side of lost samples
_UNREPORTED_END_S = 4.0  # a board that is cut off still holds its last beats
_STRETCH_JOIN_S = 3.0  # differences closer than this are one stretch
_STRAY_BEATS_PER_S = 0.05  # up to this many, with no rate, are not a claim to have found a heart


@dataclass(frozen=True)
class Thresholds(Limited):
    """What each heart must meet. Shares are percentages."""

    tolerance_ms: float = within(1000 * DEFAULT_TOLERANCE_S, 1, 1000)  # within which beats match
    min_f1: float = within(95.0, 0, 100)
    max_timing_ms: float = within(15.0, 0, 1000)  # mean; two detectors may mark R 10 ms apart
    min_rate_agreement: float = within(95.0, 0, 100)  # of the board's rates
    max_rate_bias_bpm: float = within(1.5, 0, 1000)  # median difference
    min_rate_coverage: float = within(80.0, 0, 100)  # of the reference's rates, after start-up


@dataclass(frozen=True)
class HeartComparison:
    """One of the board's hearts. Differences are the board's value less the reference's."""

    reference_heart: str  # twins may be numbered the other way
    beats: BeatScore  # with the reference's beats as the truth
    rate_agreement: float | None  # % of the board's rates within 10% of a rate of the reference
    rate_coverage: float | None
    rate_bias_bpm: float | None
    rate_limits_bpm: BlandAltman | None
    timing_limits_ms: BlandAltman | None
    stretches_s: list[Span]  # where a beat has no partner, or the board's rate is not confirmed


class Traces(NamedTuple):
    """What a comparison was made from, for plotting."""

    times_s: np.ndarray
    board_bpm: np.ndarray
    reference_bpm: np.ndarray
    matched_s: np.ndarray
    timing_ms: np.ndarray


@dataclass(frozen=True)
class Verification:
    verdict: Verdict  # "no_fetus": neither found one, so the fetal chain is unchecked
    reasons: list[str]  # each threshold that was missed
    thresholds: Thresholds
    hearts: dict[str, HeartComparison]  # those that either of the two found
    excluded_s: list[Span]  # around lost samples
    traces: dict[str, Traces] = field(repr=False)


DEFAULT_THRESHOLDS = Thresholds()


def verify(
    folder: str | PathLike[str], thresholds: Thresholds = DEFAULT_THRESHOLDS
) -> Verification:
    """Compare the `beats.csv` and `rates.csv` in a folder with the reference on its recording."""
    recording, board = read_recording(folder), read_results(folder)
    looked_for = {row.heart for rows in (board.beats, board.rates) for row in rows}
    fetuses = 2 if FETUS_NAMES[1] in looked_for else 1
    excluded_s = _unverifiable_spans(recording)
    record = Record.from_samples(recording.samples_uv, SAMPLE_RATE_HZ, name=str(recording.path))
    host = as_results(reference(record, fetuses), record.sample_count, fetuses, {})
    return compare(board, host, thresholds, excluded_s)


def compare(
    board: Results, host: Results, thresholds: Thresholds, excluded_s: list[Span]
) -> Verification:
    """Judge the board by the host's results, whose rates cover the whole signal."""
    names = list(dict.fromkeys(rate.heart for rate in host.rates))
    labels = Labels({name: host.beat_times_s(name) for name in names})
    pairing = pair_hearts(board, labels, thresholds.tolerance_ms / 1000)
    hearts, traces = {}, {}
    for host_name, name in sorted(pairing.items(), key=lambda pair: names.index(pair[1])):
        board_s, host_s = (
            times_s[outside(times_s, excluded_s)]
            for times_s in (board.beat_times_s(name), host.beat_times_s(host_name))
        )
        times_s, host_bpm = host.rate_trace(host_name)
        board_bpm = _on_grid(*board.rate_trace(name), times_s)
        for bpm in (board_bpm, host_bpm):
            bpm[~outside(times_s, excluded_s)] = np.nan
        is_claimed = np.isfinite(board_bpm).any() or len(board_s) > _STRAY_BEATS_PER_S * times_s[-1]
        if is_claimed or len(host_s):
            true, found = match_beats(host_s, board_s, thresholds.tolerance_ms / 1000)
            timing_ms = 1000 * (board_s[found] - host_s[true])
            traces[name] = Traces(times_s, board_bpm, host_bpm, host_s[true], timing_ms)
            beats = score_beats(host_s, board_s, thresholds.tolerance_ms / 1000)
            unmatched_s = np.r_[np.delete(host_s, true), np.delete(board_s, found)]
            hearts[name] = _comparison(host_name, beats, traces[name], host_s, unmatched_s)
    reasons = [f"{name}: {fault}" for name in hearts for fault in _faults(hearts[name], thresholds)]
    reasons += _mother_as_fetus(board, host, hearts)
    found_fetus = any(name in FETUS_NAMES for name in hearts)
    verdict: Verdict = "disagree" if reasons else "agree" if found_fetus else "no_fetus"
    return Verification(verdict, reasons, thresholds, hearts, excluded_s, traces)


def _comparison(
    host_name: str, beats: BeatScore, traces: Traces, host_s: np.ndarray, unmatched_s: np.ndarray
) -> HeartComparison:
    times_s, board_bpm, host_bpm, _, timing_ms = traces
    shown, known = np.isfinite(board_bpm), np.isfinite(host_bpm)
    # Just beside its beats the reference has no interval to take a rate from, and no objection.
    judged = shown & (known | (np.abs(distances_to_nearest(times_s, host_s)) > _GAP_MARGIN_S))
    confirmed = np.abs(board_bpm - host_bpm) <= RATE_TOLERANCE * host_bpm
    due = known & (times_s >= START_UP_S)
    differences_bpm = (board_bpm - host_bpm)[shown & known]
    return HeartComparison(
        reference_heart=host_name,
        beats=beats,
        rate_agreement=percent(np.sum(confirmed), np.sum(judged)),
        rate_coverage=percent(np.sum(shown & due), np.sum(due)),
        rate_bias_bpm=float(np.median(differences_bpm)) if len(differences_bpm) else None,
        rate_limits_bpm=bland_altman(board_bpm, host_bpm),
        timing_limits_ms=bland_altman(timing_ms, 0),
        stretches_s=_joined(np.r_[unmatched_s, times_s[judged & ~confirmed]], _STRETCH_JOIN_S),
    )


def _faults(heart: HeartComparison, limits: Thresholds) -> Iterator[str]:
    beats, bias_bpm = heart.beats, heart.rate_bias_bpm
    if beats.sensitivity is None:
        yield "the board reports this heart, and the reference finds none"
        return
    if beats.ppv is None:
        yield "the reference finds this heart, and the board reports no beat of it"
        return
    floors = (
        ("beat agreement (F1)", beats.f1, limits.min_f1),
        ("rate agreement", heart.rate_agreement, limits.min_rate_agreement),
        ("rate coverage", heart.rate_coverage, limits.min_rate_coverage),
    )
    for title, value, floor in floors:
        if value is not None and value < floor:
            yield f"{title} is {value:.1f}%, under {floor:g}%"
    if beats.timing_error_ms is not None and beats.timing_error_ms > limits.max_timing_ms:
        yield f"beats differ by {beats.timing_error_ms:.1f} ms, over {limits.max_timing_ms:g} ms"
    if bias_bpm is not None and abs(bias_bpm) > limits.max_rate_bias_bpm:
        yield f"rates differ by {bias_bpm:+.1f} bpm, over {limits.max_rate_bias_bpm:g} bpm"


def _mother_as_fetus(
    board: Results, host: Results, hearts: dict[str, HeartComparison]
) -> Iterator[str]:
    """Name the fault that matters most. Chance alone puts one fetal beat in six on one of hers."""
    for name in (name for name in hearts if name in FETUS_NAMES):
        hers = score_beats(host.beat_times_s(MOTHER_NAME), board.beat_times_s(name))
        if (hers.ppv or 0) > max(50, hearts[name].beats.ppv or 0):
            yield f"{name}: {hers.ppv:.0f}% of its beats are the mother's"


def _on_grid(times_s: np.ndarray, values: np.ndarray, grid_s: np.ndarray) -> np.ndarray:
    """After a reconnection a board's rates may fall between the reference's."""
    gridded = np.full(len(grid_s), np.nan)
    places = np.round(times_s / _RATE_STEP_S)
    inside = (places >= 0) & (places < len(grid_s))
    gridded[places[inside].astype(int)] = values[inside]
    return gridded


def _unverifiable_spans(recording: Recording) -> list[Span]:
    lost = np.isnan(recording.samples_uv).all(axis=1)
    edges_s = np.flatnonzero(np.diff(lost, prepend=False, append=False)) / SAMPLE_RATE_HZ
    spans_s = [
        (max(0.0, start - _UNREPORTED_END_S), stop + _GAP_MARGIN_S)
        for start, stop in edges_s.reshape(-1, 2).tolist()
    ]
    if not recording.summary.get("complete"):
        spans_s.append((max(0.0, recording.duration_s - _UNREPORTED_END_S), recording.duration_s))
    return spans_s


def _joined(times_s: np.ndarray, largest_gap_s: float) -> list[Span]:
    ordered = np.sort(times_s)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > largest_gap_s) + 1)
    return [(float(group[0]), float(group[-1])) for group in groups if len(group)]
