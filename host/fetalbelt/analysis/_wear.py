"""When a belt was worn, so that signal loss is of that time alone."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fetalbelt.analysis.trace import STEP_S, runs, to_steps
from fetalbelt.recording.results import Hearing
from fetalbelt.records.labels import Span

UNREPORTED_S = 4.0  # a board that is cut off still holds its last rates; that is no loss
_SILENT_S = 30.0  # with no heart at all. On a body, the board finds hers in under 10 s
_NOISY_REASONS = ("movement", "muscle", "hum")  # these can hide both hearts of a body
# How the board, and the events of its log, tell of the electrodes.
_NOBODY = "Nobody is attached"
_ALL_ON = ("", "All electrodes are on")
_SOME_OFF = re.compile(r"((The [-\w]+ electrode|Electrode \d) is (off|saturated)(\. )?)+")


class Wear(NamedTuple):
    """Each has a flag for each step of a trace."""

    is_recorded: np.ndarray
    is_worn: np.ndarray  # and recorded
    is_due: np.ndarray  # a rate should be there: what signal loss is a share of

    @classmethod
    def throughout(cls, step_count: int) -> "Wear":
        return cls(*[np.ones(step_count, dtype=bool)] * 3)


def wear_of(
    is_recorded: np.ndarray,
    is_silent: np.ndarray,
    troubles: Iterable[tuple[float, str]],
    hearing: Sequence[Hearing],
    is_watched: bool,
) -> Wear:
    """`is_silent` is where her heart was sought and no heart has a rate.

    The electrodes decide where they can: all are off, or only some. Otherwise the belt is off
    while it is silent for long, and no noise explains that. If a host `is_watched` it, a link that
    fails while the belt is worn is a loss of signal too.
    """
    count = len(is_recorded)
    changes = [
        (time_s, 2 if text == _NOBODY else text not in _ALL_ON)
        for time_s, text in troubles
        if text in (_NOBODY, *_ALL_ON) or _SOME_OFF.fullmatch(text)
    ]
    faults = _held(changes, count)
    noises = [
        (row.time_s, row.reason in _NOISY_REASONS) for row in hearing if row.heart == "mother"
    ]
    is_off = (faults == 2) & is_silent
    is_noisy = _held(noises, count)
    for start, stop in runs(is_silent & is_recorded & (faults != 1)):
        if (stop - start) * STEP_S >= _SILENT_S and is_noisy[start:stop].mean() < 0.5:
            is_off[start:stop] = True
    is_worn = is_recorded & ~is_off
    is_due = is_worn.copy()
    for start, stop in runs(~is_recorded) if is_watched else ():
        is_due[start:stop] = start > 0 and is_worn[start - 1]
    return Wear(is_recorded, is_worn, is_due)


def flags_of(spans_s: Iterable[Span], step_count: int) -> np.ndarray:
    flags = np.zeros(step_count, dtype=bool)
    for span_s in spans_s:
        flags[slice(*to_steps(span_s).clip(0))] = True
    return flags


def spans_of(flags: np.ndarray, start_s: float = 0.0) -> list[Span]:
    return [(start_s + start * STEP_S, start_s + stop * STEP_S) for start, stop in runs(flags)]


def _held(changes: list[tuple[float, int]] | list[tuple[float, bool]], count: int) -> np.ndarray:
    """For each step, the value of the latest change; 0 before the first."""
    times_s, values = np.reshape(sorted(changes, key=lambda one: one[0]), (-1, 2)).T
    return np.r_[0, values][np.searchsorted(times_s, np.arange(count) * STEP_S, "right")]
