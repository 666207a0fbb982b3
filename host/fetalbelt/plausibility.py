"""Warns of results that cannot be right, and names the likely cause in how the file was read."""

from collections.abc import Iterator, Mapping

import numpy as np

from fetalbelt.records import Record
from fetalbelt.records.source import warn
from shared_spec.constants import HEART_NAMES, MOTHER, SAMPLE_RATE_HZ

_SHORTEST_S = 5.0  # no detector finds a heart in less
_SURE_S = 12.0  # the board has found a mother by then
# Medians over a whole record. One heart may well pass its own; both at once point to the clock.
_USUAL_MOTHER_BPM, _POSSIBLE_MOTHER_BPM = (55, 125), (42, 145)
_USUAL_FETUS_BPM = (100, 190)
_TYPICAL_MOTHER_BPM = 82
_SWINGS_UV = (2.0, 20_000.0)  # within a second; a mother's QRS on the belly is 20 to 2,000 µV


def warn_if_implausible(record: Record, median_bpm: Mapping[str, float | None]) -> None:
    """`median_bpm` is each heart's. Only a record from a file can have been misread."""
    if record.file_rate_hz:
        for doubt in _doubts(record, record.file_rate_hz, median_bpm):
            warn(doubt)


def _doubts(
    record: Record, rate_hz: float, median_bpm: Mapping[str, float | None]
) -> Iterator[str]:
    cause = (
        f"Its sampling rate, or the unit of its times, may be wrong: it was read at {rate_hz:g} Hz"
    )
    mother, fetus = (median_bpm.get(heart) for heart in HEART_NAMES[MOTHER : MOTHER + 2])
    swing_uv = _swing_uv(record)
    is_in_scale = _SWINGS_UV[0] <= swing_uv <= _SWINGS_UV[1]
    if record.duration_s < _SHORTEST_S:
        yield (
            f"{record.name} lasts {record.duration_s:.2g} s, too short to find a heart in. "
            f"{cause}. Give the true rate with --rate."
        )
    elif mother and _are_off(mother, fetus):
        rates = f"a mother at {mother:.0f} bpm" + (f" and a fetus at {fetus:.0f}" if fetus else "")
        yield (
            f"{record.name} gives {rates}, which is unlikely. {cause}, and about "
            f"{rate_hz * _TYPICAL_MOTHER_BPM / mother:.0f} Hz would give her a usual pulse. "
            "Give the true rate with --rate."
        )
    elif not mother and is_in_scale and record.duration_s >= _SURE_S:
        yield (
            f"No mother's heart was found in {record.name}, though hers is the plainest signal on "
            f"a belly. {cause}. Check --rate, and that --channels are ECG leads."
        )
    if swing_uv and not is_in_scale:
        yield (
            f"The leads of {record.name} swing by {swing_uv:.2g} µV in a second, where an ECG has "
            "20 to 2,000. Its unit is probably wrong: give the true one with --unit."
        )


def _are_off(mother_bpm: float, fetus_bpm: float | None) -> bool:
    if not _POSSIBLE_MOTHER_BPM[0] <= mother_bpm <= _POSSIBLE_MOTHER_BPM[1]:
        return True
    # A fetus that is carried out of the detector's range is not found at all.
    too_fast = mother_bpm > _USUAL_MOTHER_BPM[1] and (fetus_bpm or np.inf) > _USUAL_FETUS_BPM[1]
    too_slow = mother_bpm < _USUAL_MOTHER_BPM[0] and (fetus_bpm or 0) < _USUAL_FETUS_BPM[0]
    return too_fast or too_slow


def _swing_uv(record: Record) -> float:
    """The usual range of a second, in the first minute of the usual lead."""
    start_uv = next(record.chunks())
    seconds = np.array_split(start_uv, max(1, len(start_uv) // SAMPLE_RATE_HZ))
    return float(np.median([np.ptp(second, axis=0) for second in seconds]))
