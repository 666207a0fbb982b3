"""A file made ready for a job: read by `records`, then cut to its best leads and checked."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike

from fetalbelt.errors import InputError
from fetalbelt.records.hum_check import doubt_about_rate
from fetalbelt.records.limits import MAX_LEADS
from fetalbelt.records.reading import _read_leads
from fetalbelt.records.record import LeadChoice, Record
from fetalbelt.records.source import warn
from shared_spec.constants import MAX_CHANNELS


def read_record(
    path: str | PathLike[str],
    channels: Sequence[str] | str | None = None,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    all_leads: bool = False,
) -> Record:
    """Open an EDF, BDF, WFDB, text, MATLAB or NumPy record, or a recording's folder.

    `channels` names 2 to 4 channels, as a sequence or joined by commas. By default they are the
    abdominal ones: a scalp or chest lead is never taken unless it is named. Of more than four, the
    four that hear the fetus best are chosen. `all_leads` lifts that limit, which is the board's.
    `rate_hz` and `unit` are for files that do not state them, or state them wrongly. That gives an
    `InputWarning`, as do a truncated file and mains hum whose frequency contradicts the rate.

    Examples:
        >>> import numpy as np
        >>> np.save("belly.npy", fetalbelt.generate(20).record.samples_uv)
        >>> fetalbelt.read_record("belly.npy", "ch1,ch3", rate_hz=500, unit="uV").samples_uv.shape
        (10000, 2)
    """
    most = MAX_LEADS if all_leads else MAX_CHANNELS
    file, record, some_leads = _read_leads(path, channels, rate_hz, unit, most)
    if len(record.channel_names) > MAX_CHANNELS and not all_leads:
        from fetalbelt.loading.leads import best_leads  # the reference is slow to load

        best, fetus_heard = best_leads(record)
        choice = LeadChoice(record.channel_names, fetus_heard)
        record = replace(some_leads(best), lead_choice=choice)
        if not fetus_heard:
            warn(
                f"No fetus was heard at the start of {file.name}, so its quietest leads are used: "
                f"{','.join(record.channel_names)}. Try others with --channels."
            )
    # The first chunk is a minute. Whatever is wrong in it is raised when the samples are read.
    with suppress(InputError, StopIteration):
        if doubt := doubt_about_rate(next(record.chunks()), record.file_rate_hz or 0, file.name):
            warn(doubt)
    return record
