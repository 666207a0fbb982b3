"""Makes the log of a long wear without the wait, with the firmware's own packing code."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fetalbelt.device.firmware import firmware_files
from fetalbelt.recording.results import Results
from fetalbelt_hil.blank_log import blank_log_files
from shared_spec import log_layout as layout
from shared_spec import messages
from shared_spec.constants import (
    HEART_NAMES,
    RATE_STATUS_NAMES,
    REASON_NAMES,
    SAMPLE_RATE_HZ,
    UTERUS_PERIOD_SAMPLES,
)

ENTRY_S = 20
_ENTRY_SAMPLES = ENTRY_S * SAMPLE_RATE_HZ
_packing: dict[str, Any] = {}
exec(firmware_files()["belt/log/log_entry.py"], _packing)


def logged_entries(
    results: Results,
    duration_s: int,
    run: int,
    *,
    ended_unix_s: int = 0,
    loop_s: int | None = None,
    levels: Sequence[bytes] = (),
) -> Iterator[bytes]:
    """The entries of a run that found these results, again every `loop_s` (a multiple of 20).

    `levels` are those of its Uterus messages.
    """
    loop = (loop_s or duration_s) * SAMPLE_RATE_HZ
    beats, rates = _items(results)
    fetus_count = 2 if any(rate.heart == HEART_NAMES[2] for rate in results.rates) else 1
    reasons: dict[int, list[int]] = {}
    for row in results.hearing:
        codes = reasons.setdefault(round(row.time_s * SAMPLE_RATE_HZ), [])
        codes.append(2 * REASON_NAMES.index(row.reason) + row.is_irregular)
    last = duration_s * SAMPLE_RATE_HZ
    for first in range(0, last, _ENTRY_SAMPLES):
        end = min(last, first + _ENTRY_SAMPLES)
        entry = _packing["Entry"](first)
        entry.add_electrodes(first, 0, 0, 0)
        entry.add(*(_between(items, first, end, loop) for items in (beats, rates)))
        for sample in range(first, end, UTERUS_PERIOD_SAMPLES) if levels else ():
            entry.add_row(layout.UTERUS, sample, *levels[sample % loop // UTERUS_PERIOD_SAMPLES])
        for sample, codes in reasons.items():
            if first % loop <= sample < first % loop + end - first:
                entry.add_change(layout.REASONS, sample + first - first % loop, *codes)
        clock = end, end // SAMPLE_RATE_HZ, 0, 1_000_000_000 // SAMPLE_RATE_HZ
        yield entry.packed(run, end, ended_unix_s * (end == last), *clock, 4, fetus_count)


def log_files(data: bytes, segment_count: int = layout.MAX_SEGMENTS) -> dict[str, bytes]:
    """A board's log folder, with these bytes in it."""
    files = [bytearray(blank) for blank in blank_log_files(segment_count).values()]
    for address in range(0, len(data), layout.BLOCK_BYTES):
        number, offset = divmod(address, layout.SEGMENT_BYTES)
        start = layout.data_offset(offset // layout.BLOCK_BYTES)
        part = data[address : address + layout.BLOCK_BYTES]
        files[number][start : start + len(part)] = part
    return dict(zip(blank_log_files(segment_count), map(bytes, files), strict=True))


def _items(results: Results) -> tuple[list[Any], list[Any]]:
    beats, rates = [], []
    for beat in results.beats:
        place = beat.time_s * SAMPLE_RATE_HZ
        fraction = int(np.floor((place - round(place)) * messages.FRACTION_STEPS))
        quality = round(beat.quality * messages.QUALITY_STEPS)
        beats.append(
            messages.BeatItem(HEART_NAMES.index(beat.heart), round(place), fraction, quality)
        )
    for rate in results.rates:
        rates.append(
            messages.RateItem(
                HEART_NAMES.index(rate.heart),
                round(rate.time_s * SAMPLE_RATE_HZ),
                round((rate.bpm or 0) * messages.STEPS_PER_BPM),
                round(rate.quality * messages.QUALITY_STEPS),
                RATE_STATUS_NAMES.index(rate.status),
            )
        )
    return beats, rates


def _between(items: list[Any], first: int, end: int, loop: int) -> list[Any]:
    shift = first - first % loop
    inside = (item for item in items if first <= item.sample + shift < end)
    return [item._replace(sample=item.sample + shift) for item in inside]
