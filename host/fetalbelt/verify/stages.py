"""Sets each stage's output beside a counterpart in double precision.

A fault shows in its own stage, and often in those after it. So the first that departs is named.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from fetalbelt.dsp.beat_filters import BeatwiseProjectiveFilter
from fetalbelt.dsp.epochs import cut_around
from fetalbelt.dsp.hum import remove_mains
from fetalbelt.dsp.jade import jade
from fetalbelt.recording import Recording
from fetalbelt.records.streams import bridge_gaps, rechunk
from fetalbelt.scoring import score_beats
from shared_spec import messages
from shared_spec.constants import SAMPLE_RATE_HZ
from shared_spec.stages import (
    FETAL_SOURCES,
    FILTERED,
    MATERNAL_BEATS,
    MATERNAL_SOURCES,
    NOTCHED,
    RESIDUAL,
    STAGE_NAMES,
)

COMPARED_S = 300  # from the start
# What the board's filters are meant to be. A firmware that changes them must change these.
_SECTIONS = np.vstack(
    [
        signal.butter(2, 10, "highpass", fs=SAMPLE_RATE_HZ, output="sos"),
        signal.butter(6, 80, "lowpass", fs=SAMPLE_RATE_HZ, output="sos"),
    ]
)
_DECIMATION = 2
_ROWS_PER_S = SAMPLE_RATE_HZ // _DECIMATION
# The board may leave a line alone unless its RMS in some lead is over both of these.
_LEAST_HUM_UV = 1.0
_LEAST_HUM_SHARE = 1.0  # of that lead's median size
_FLAT_UV = 1e-3
_BEAT_TOLERANCE_S = 0.025  # sound detectors mark her R peak up to 13 ms apart
_UNREPORTED_S = 1.0
_PFTAB = BeatwiseProjectiveFilter(lead_s=0.23, other_dimensions=0)
_BEAT_REACH = _ROWS_PER_S // 5  # rows: from her P wave to her T wave
_FEWEST_BEATS = 10
_WEAK_SOURCE_VARIANCE = 0.5  # the board does not raise an empty or repeated lead to a variance of 1
# In %. Sound firmware stays under about half of each, on the records of the benchmarks.
_LIMITS = {
    FILTERED: 1.0,
    NOTCHED: 50.0,
    MATERNAL_SOURCES: 15.0,
    MATERNAL_BEATS: 10.0,
    RESIDUAL: 35.0,
    FETAL_SOURCES: 15.0,
}


class StageComparison(NamedTuple):
    name: str
    departure: float | None  # in %; None if it could not be measured
    limit: float
    note: str = ""  # why it was not checked, or not all of it
    is_missing: bool = False  # the board should have sent it

    @property
    def departs(self) -> bool:
        return self.is_missing or not (self.departure or 0) <= self.limit


class _Measure(NamedTuple):
    share: float | None
    note: str = ""


def compare_stages(
    recording: Recording, maternal_s: np.ndarray, has_fetus: bool
) -> list[StageComparison]:
    """In the pipeline's order; empty unless the replay asked for them.

    `maternal_s` are the reference's beats, and `has_fetus` says whether the board found one.
    """
    if not any(session.hello.get("stages") for session in recording.sessions):
        return []
    chunks = bridge_gaps(recording.chunks(), SAMPLE_RATE_HZ)
    raw_uv = next(rechunk(chunks, COMPARED_S * SAMPLE_RATE_HZ))
    sent = defaultdict(list)
    for message in recording.stage_outputs(len(raw_uv)):
        sent[message.stage].append(message)
    filtered_uv, notched_uv, residual_uv = (
        _signal(sent[stage], raw_uv.shape) for stage in (FILTERED, NOTCHED, RESIDUAL)
    )
    beats = np.unique([one.first_sample for one in sent[MATERNAL_BEATS] if one.first_sample >= 0])
    end_s = len(raw_uv) / SAMPLE_RATE_HZ - _UNREPORTED_S
    measures = {
        FILTERED: _filter_error(raw_uv, filtered_uv),
        NOTCHED: _notch_error(raw_uv, notched_uv),
        MATERNAL_SOURCES: _jade_error(sent[MATERNAL_SOURCES]),
        MATERNAL_BEATS: _beat_error(beats / SAMPLE_RATE_HZ, maternal_s[maternal_s < end_s]),
        RESIDUAL: _canceller_error(notched_uv, residual_uv, maternal_s[maternal_s < end_s]),
        FETAL_SOURCES: _jade_error(sent[FETAL_SOURCES]),
    }
    are_due = {MATERNAL_BEATS: False, FETAL_SOURCES: has_fetus}
    return [
        StageComparison(
            STAGE_NAMES[stage],
            None if share is None else 100 * share,
            _LIMITS[stage],
            note,
            is_missing=not sent[stage] and are_due.get(stage, True),
        )
        for stage, (share, note) in measures.items()
    ]


def _filter_error(raw_uv: np.ndarray, filtered_uv: np.ndarray) -> _Measure:
    expected_uv = _filtered(raw_uv)
    # The board blanks a lead that is flat or at the rail, and starts its filter again.
    return _usual_error(np.where(filtered_uv == 0, np.nan, filtered_uv), expected_uv, expected_uv)


def _notch_error(raw_uv: np.ndarray, notched_uv: np.ndarray) -> _Measure:
    """The share of the hum that is left, or else how much of the signal is changed."""
    clean_uv = _filtered(remove_mains(raw_uv - raw_uv[0]))
    hum_uv = _filtered(raw_uv) - clean_uv
    changed = _usual_error(notched_uv, clean_uv, _filtered(raw_uv))
    hums, errors = _seconds(hum_uv), _seconds(notched_uv - clean_uv)
    least_uv = np.maximum(_LEAST_HUM_UV, _LEAST_HUM_SHARE * np.median(np.abs(clean_uv), axis=0))
    has_hum = (hums.std(axis=1) > least_uv).any(axis=1)
    has_hum &= np.isfinite(errors).all(axis=(1, 2))
    if changed.share is None or 2 * has_hum.sum() <= len(has_hum):
        return _Measure(
            changed.share, changed.note or "the record has too little hum to show a notch"
        )
    hums, errors = hums[has_hum], errors[has_hum]
    left = np.median(np.sum(errors * hums, axis=(1, 2)) / np.sum(hums**2, axis=(1, 2)))
    return _Measure(max(changed.share, abs(float(left))))


def _jade_error(pieces: list[messages.Stage]) -> _Measure:
    """How far the usual search's sources are from being uncorrelated, and from JADE's optimum."""
    searches = defaultdict(list)
    for piece in pieces:
        searches[piece.first_sample, piece.channel_count].append(_values(piece))
    errors = [error for rows in searches.values() for error in _separation_error(np.vstack(rows))]
    return _Measure(float(np.median(errors))) if errors else _Measure(None, "there was no search")


def _separation_error(sources: np.ndarray) -> Iterator[float]:
    sources = sources[:, sources.var(axis=0) > _WEAK_SOURCE_VARIANCE] if len(sources) else sources
    if min(sources.shape) < 2:
        return
    correlation = np.abs(np.corrcoef(sources.T) - np.eye(sources.shape[1])).max()
    own, best = (
        np.sum(stats.kurtosis(one) ** 2) for one in (sources, sources @ jade(sources).separating)
    )
    yield max(correlation, 1 - own / best)


def _beat_error(board_s: np.ndarray, maternal_s: np.ndarray) -> _Measure:
    if len(maternal_s) < _FEWEST_BEATS:
        return _Measure(None, "the reference has too few of her beats")
    board_s = board_s[board_s <= maternal_s[-1] + _BEAT_TOLERANCE_S]
    return _Measure(1 - (score_beats(maternal_s, board_s, _BEAT_TOLERANCE_S).f1 or 0) / 100)


def _canceller_error(
    notched_uv: np.ndarray, residual_uv: np.ndarray, maternal_s: np.ndarray
) -> _Measure:
    """What the board took out of its own input, against what PFTAB takes, in the median beat.

    In a single beat each of the two also takes some noise, which can be as large as a small ECG.
    """
    if len(maternal_s) < _FEWEST_BEATS:
        return _Measure(None, "the reference has too few of her beats")
    full_uv = signal.resample_poly(np.nan_to_num(notched_uv), _DECIMATION, 1)
    marks = maternal_s * SAMPLE_RATE_HZ
    maternal_uv = _PFTAB(full_uv, marks)[::_DECIMATION]
    errors_uv = notched_uv - residual_uv - maternal_uv
    errors, beats = (
        cut_around(one, marks / _DECIMATION, _BEAT_REACH) for one in (errors_uv, maternal_uv)
    )
    is_sent = np.isfinite(errors).all(axis=(1, 2))
    if is_sent.sum() < _FEWEST_BEATS:
        return _Measure(None, "it holds too few of her beats")
    error, size = (float(np.linalg.norm(np.median(one[is_sent], 0))) for one in (errors, beats))
    return _Measure(error / max(size, _FLAT_UV))


def _usual_error(found: np.ndarray, expected: np.ndarray, scale: np.ndarray) -> _Measure:
    """The RMS of the difference over that of `scale`, in the median second."""
    errors = _seconds(found - expected)
    energies = np.sum(_seconds(scale) ** 2 * np.isfinite(errors), axis=(1, 2))
    is_there = energies > _FLAT_UV**2
    if not is_there.any():
        return _Measure(None, "it holds no signal")
    shares = np.nansum(errors**2, axis=(1, 2))[is_there] / energies[is_there]
    return _Measure(float(np.median(shares)) ** 0.5)


def _filtered(samples_uv: np.ndarray) -> np.ndarray:
    return signal.sosfilt(_SECTIONS, samples_uv - samples_uv[0], axis=0)[::_DECIMATION]


def _seconds(rows: np.ndarray) -> np.ndarray:
    return rows[: len(rows) // _ROWS_PER_S * _ROWS_PER_S].reshape(-1, _ROWS_PER_S, rows.shape[1])


def _signal(pieces: list[messages.Stage], raw_shape: tuple[int, ...]) -> np.ndarray:
    """At the board's working rate; NaN where it sent nothing."""
    rows = np.full((-(-raw_shape[0] // _DECIMATION), raw_shape[1]), np.nan)
    for piece in pieces:
        if (piece.spacing, piece.channel_count) == (_DECIMATION, rows.shape[1]):
            place = rows[max(0, piece.first_sample) // _DECIMATION :][: len(_values(piece))]
            place[:] = _values(piece)[: len(place)]
    return rows


def _values(piece: messages.Stage) -> np.ndarray:
    counts = np.frombuffer(piece.data, "<i2").reshape(-1, piece.channel_count)
    return np.nan_to_num(counts * piece.step, posinf=0, neginf=0)
