"""What a method finds in a record, and how a long record is taken a segment at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise, permutations

import numpy as np

from fetalbelt.dsp.filters import to_samples
from fetalbelt.errors import InputError
from fetalbelt.records import Record
from fetalbelt.scoring import match_beats
from shared_spec.constants import HEART_NAMES, MAX_FETUSES, MOTHER, SAMPLE_RATE_HZ

MOTHER_NAME = HEART_NAMES[MOTHER]
FETUS_NAMES = HEART_NAMES[MOTHER + 1 :]
SHORTEST_RECORD_S = 5.0
_OVERLAP_S = 5.0  # that a segment reaches into each neighbour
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


# By their names in `beats.csv`. A heart that was not found is not there.
Hearts = dict[str, HeartSignal]


def check_fetus_count(fetuses: int) -> None:
    if not 1 <= fetuses <= MAX_FETUSES:
        raise InputError(f"A method looks for 1 to {MAX_FETUSES} fetuses, not {fetuses}.")


def in_segments(record: Record, segment_s: float, find: Callable[[slice], Hearts]) -> Hearts:
    """Run `find` on overlapping spans of samples and join the results, so that work grows linearly.

    Twins keep their names from one segment to the next by the beats that the two have in common.
    """
    if record.duration_s < SHORTEST_RECORD_S:
        raise InputError(
            f"{record.name} lasts {record.duration_s:g} s, and {SHORTEST_RECORD_S:g} s are needed."
        )
    count = math.ceil(record.duration_s / segment_s)
    overlap = to_samples(_OVERLAP_S)
    joined: Hearts = {}
    for start, stop in pairwise(np.linspace(0, record.sample_count, count + 1).astype(int)):
        span = slice(max(0, start - overlap), min(record.sample_count, stop + overlap))
        found = {
            name: replace(heart, beat_times_s=heart.beat_times_s + span.start / SAMPLE_RATE_HZ)
            for name, heart in find(span).items()
        }
        for name, heart in _named_as_before(found, joined).items():
            if name not in joined:
                ecg_uv = np.zeros((record.sample_count, heart.ecg_uv.shape[1]))
                joined[name] = HeartSignal(np.zeros(0), np.zeros(0), ecg_uv, heart.subspace)
            joined[name].ecg_uv[start:stop] = heart.ecg_uv[start - span.start : stop - span.start]
            joined[name] = _with_beats(joined[name], heart, start, stop)
    return {name: joined[name] for name in HEART_NAMES if name in joined}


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
    return replace(
        joined,
        beat_times_s=np.r_[joined.beat_times_s, part.beat_times_s[new]],
        qualities=np.r_[joined.qualities, part.qualities[new]],
    )
