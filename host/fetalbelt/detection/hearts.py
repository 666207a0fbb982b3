"""What a method finds in a record, and how a long record is taken a segment at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, permutations
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from threadpoolctl import threadpool_limits

from fetalbelt.dsp._beats import LONGEST_INTERVAL_S, match_beats
from fetalbelt.dsp.filters import to_samples
from fetalbelt.dsp.qrs import beat_qualities
from fetalbelt.dsp.rates import NEARBY_BEATS, supported_rate_bpm
from fetalbelt.dsp.tracking import Track
from fetalbelt.errors import InputError
from fetalbelt.recording.results import Beat, Rate, Results
from fetalbelt.records import Record
from shared_spec.constants import (
    HEART_NAMES,
    MAX_FETUSES,
    MOTHER,
    RATE_NO_SIGNAL,
    RATE_OK,
    RATE_PERIOD_SAMPLES,
    RATE_STATUS_NAMES,
    SAMPLE_RATE_HZ,
)

MOTHER_NAME = HEART_NAMES[MOTHER]
FETUS_NAMES = HEART_NAMES[MOTHER + 1 :]
SHORTEST_RECORD_S = 5.0
OVERLAP_S = 3.0  # that a segment reaches into each neighbour
_HELD_SIGNALS = 2 + MAX_FETUSES  # the record, and each heart's ECG
_SAME_BEAT_S = 0.03
_JOINT_GUARD_S = 0.15  # shorter than any heart's interval


@dataclass(frozen=True)
class HeartSignal:
    """One heart, as a method found it."""

    beat_times_s: np.ndarray
    qualities: np.ndarray  # of each beat, 0 to 1
    ecg_uv: np.ndarray  # (samples, channels), in step with the record
    # (sources, channels): the directions its sources have in the channels, for the methods that
    # separate sources. Of a record longer than a segment, those of the first one with this heart.
    subspace: np.ndarray | None = None
    # From each beat to the next, or NaN, if the method says itself which rates it is sure of.
    rates_bpm: np.ndarray | None = None


# By their names in `beats.csv`. A heart that was not found is not there.
Hearts = dict[str, HeartSignal]


def as_heart(track: Track, ecg_uv: np.ndarray, subspace: np.ndarray | None = None) -> HeartSignal:
    return HeartSignal(track.marks / SAMPLE_RATE_HZ, beat_qualities(track), ecg_uv, subspace)


def check_fetus_count(fetuses: int) -> None:
    if not 1 <= fetuses <= MAX_FETUSES:
        raise InputError(f"A method looks for 1 to {MAX_FETUSES} fetuses, not {fetuses}.")


class Segment(NamedTuple):
    start: int
    stop: int
    span: slice  # of the samples that it is worked on: its own, and some of each neighbour's


def segments_of(record: Record, longest_s: float) -> list[Segment]:
    if record.duration_s < SHORTEST_RECORD_S:
        raise InputError(
            f"{record.name} lasts {record.duration_s:g} s, and {SHORTEST_RECORD_S:g} s are needed."
        )
    count, end = math.ceil(record.duration_s / longest_s), record.sample_count
    overlap = to_samples(OVERLAP_S)
    return [
        Segment(start, stop, slice(max(0, start - overlap), min(end, stop + overlap)))
        for start, stop in pairwise(np.linspace(0, end, count + 1).astype(int).tolist())
    ]


class Joiner:
    """Joins the beats of consecutive segments.

    Twins keep their names from one segment to the next by the beats that the two have in common.
    """

    def __init__(self) -> None:
        self._joined: Hearts = {}

    def add(self, segment: Segment, hearts: Hearts) -> dict[str, np.ndarray]:
        """Returns each heart's ECG from the segment's start to its stop, by its joined name."""
        start, stop, span = segment
        found = {
            name: replace(heart, beat_times_s=heart.beat_times_s + span.start / SAMPLE_RATE_HZ)
            for name, heart in hearts.items()
        }
        ecgs_uv = {}
        for name, heart in _named_as_before(found, self._joined).items():
            empty = HeartSignal(np.zeros(0), np.zeros(0), np.zeros((0, 0)), heart.subspace)
            self._joined[name] = _with_beats(self._joined.get(name, empty), heart, start, stop)
            ecgs_uv[name] = heart.ecg_uv[start - span.start : stop - span.start]
        return ecgs_uv

    def hearts(self) -> Hearts:
        """Without their ECGs."""
        return {name: self._joined[name] for name in HEART_NAMES if name in self._joined}


def in_segments(record: Record, segment_s: float, find: Callable[[slice], Hearts]) -> Hearts:
    """Run `find` on overlapping spans of samples and join the results: work grows linearly."""
    segments, joiner = segments_of(record, segment_s), Joiner()
    shape = (record.sample_count, len(record.channel_names))
    check_fits(
        _HELD_SIGNALS * math.prod(shape),
        f"{record.name} with its hearts' ECGs",
        "`extract` takes a record of any length.",
    )
    ecgs_uv: dict[str, np.ndarray] = {}
    for segment in segments:
        # The matrices are small, and on a busy machine BLAS threads only wait for each other.
        with threadpool_limits(1):
            hearts = find(segment.span)
        for name, ecg_uv in joiner.add(segment, hearts).items():
            if name not in ecgs_uv:
                ecgs_uv[name] = np.zeros((record.sample_count, ecg_uv.shape[1]))
            ecgs_uv[name][segment.start : segment.stop] = ecg_uv
    return {name: replace(heart, ecg_uv=ecgs_uv[name]) for name, heart in joiner.hearts().items()}


def check_fits(value_count: int, what: str, remedy: str) -> None:
    """Asks the system for that much memory and gives it back untouched, which takes no time."""
    try:
        np.empty(value_count)
    except MemoryError:
        raise InputError(
            f"{what} would take {8 * value_count / 1e9:.1f} GB at once, and there is not that much "
            f"memory. {remedy}"
        ) from None


def as_results(hearts: Hearts, sample_count: int, fetuses: int, summary: dict[str, Any]) -> Results:
    """Beats, and four rates a second for each heart that was looked for, as a board gives them."""
    names = HEART_NAMES[: 1 + fetuses]
    times_s = rate_times_s(sample_count)
    beats = [
        Beat(time_s, name, quality)
        for name, heart in hearts.items()
        for time_s, quality in zip(
            heart.beat_times_s.tolist(), heart.qualities.tolist(), strict=True
        )
    ]
    rates = [rate for name in names for rate in _rates(name, hearts, times_s)]
    counts = {name: len(hearts[name].beat_times_s) if name in hearts else 0 for name in names}
    by_time = attrgetter("time_s")
    return Results(
        sorted(beats, key=by_time), sorted(rates, key=by_time), summary | {"beat_counts": counts}
    )


def rate_times_s(sample_count: int) -> np.ndarray:
    return np.arange(0, sample_count, RATE_PERIOD_SAMPLES) / SAMPLE_RATE_HZ


def rates_bpm(name: str, hearts: Hearts, times_s: np.ndarray) -> np.ndarray:
    """One heart's, with NaN where its beats support none."""
    if name not in hearts:
        return np.full(len(times_s), np.nan)
    heart, mother = hearts[name], hearts.get(MOTHER_NAME)
    if heart.rates_bpm is not None:
        is_held = np.diff(heart.beat_times_s, append=np.inf) <= LONGEST_INTERVAL_S
        held_bpm = np.r_[np.nan, np.where(is_held, heart.rates_bpm, np.nan)]
        return held_bpm[np.searchsorted(heart.beat_times_s, times_s, "right")]
    cancelled_s = mother.beat_times_s if mother and name != MOTHER_NAME else np.zeros(0)
    return supported_rate_bpm(heart.beat_times_s, heart.qualities, times_s, cancelled_s)


def _rates(name: str, hearts: Hearts, times_s: np.ndarray) -> Iterator[Rate]:
    heart, bpm = hearts.get(name), rates_bpm(name, hearts, times_s)
    qualities = np.zeros(len(times_s))
    if heart is not None and len(heart.beat_times_s):
        nearby = ndimage.uniform_filter1d(heart.qualities, NEARBY_BEATS)
        qualities = np.interp(times_s, heart.beat_times_s, nearby) * np.isfinite(bpm)
    for time_s, rate, quality in zip(
        times_s.tolist(), bpm.tolist(), qualities.tolist(), strict=True
    ):
        is_shown = math.isfinite(rate)
        status = RATE_STATUS_NAMES[RATE_OK if is_shown else RATE_NO_SIGNAL]
        yield Rate(time_s, name, rate if is_shown else None, quality, status)


def _named_as_before(found: Hearts, before: Hearts) -> Hearts:
    fetuses = [found[name] for name in FETUS_NAMES if name in found]

    def shared_beats(names: tuple[str, ...]) -> int:
        return sum(
            len(match_beats(fetus.beat_times_s, before[name].beat_times_s, _SAME_BEAT_S)[0])
            for name, fetus in zip(names, fetuses, strict=True)
            if name in before
        )

    name_count = sum(name in found or name in before for name in FETUS_NAMES)
    names = max(permutations(FETUS_NAMES[:name_count], len(fetuses)), key=shared_beats)
    mother = {name: heart for name, heart in found.items() if name == MOTHER_NAME}
    return mother | dict(zip(names, fetuses, strict=True))


def _with_beats(joined: HeartSignal, part: HeartSignal, start: int, stop: int) -> HeartSignal:
    """A beat right at a joint may fall on either side of it in each segment, and counts once."""
    after_s = max(
        start / SAMPLE_RATE_HZ - _SAME_BEAT_S if start else 0.0,
        joined.beat_times_s.max(initial=-np.inf) + _JOINT_GUARD_S,
    )
    new = (after_s <= part.beat_times_s) & (part.beat_times_s < stop / SAMPLE_RATE_HZ)
    if part.rates_bpm is not None:
        before_bpm = np.zeros(0) if joined.rates_bpm is None else joined.rates_bpm
        joined = replace(joined, rates_bpm=np.r_[before_bpm, part.rates_bpm[new]])
    return replace(
        joined,
        beat_times_s=np.r_[joined.beat_times_s, part.beat_times_s[new]],
        qualities=np.r_[joined.qualities, part.qualities[new]],
    )
