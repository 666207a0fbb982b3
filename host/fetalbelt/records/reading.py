"""From a path to a Record: finds the format, chooses the channels and joins the steps."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np

from fetalbelt._moved import moved_names
from fetalbelt.datasets.catalogue import data_folders, fetch_hint
from fetalbelt.errors import InputError
from fetalbelt.recording import RECORDING_FILE
from fetalbelt.records.channels import (
    check_channel_count,
    check_default_count,
    default_channels,
    microvolts_per_unit,
    named_channels,
    sampling_rate_hz,
    stated_rate_meant_hz,
)
from fetalbelt.records.corrected_rate import CorrectedRate
from fetalbelt.records.formats import SUFFIXES, not_a_record, open_source
from fetalbelt.records.limits import RATE_TOLERANCE, check_duration
from fetalbelt.records.record import Record
from fetalbelt.records.screening import without_other_signals
from fetalbelt.records.source import Channel, Source, warn
from fetalbelt.records.streams import bridge_gaps, rechunk, resample, resampled_count
from fetalbelt.records.wfdb_header import read_wfdb_header

__getattr__ = moved_names(__name__)


def _read_leads(
    path: str | PathLike[str],
    channels: Sequence[str] | str | None,
    rate_hz: float | None,
    unit: str | None,
    most: int,
) -> tuple[Path, Record, Callable[[list[int]], Record]]:
    """The file, all its leads, and a function that gives those at some places among them."""
    file, source = _open(path, rate_hz)
    choose = partial(_indices, source, channels, file.name, most)
    indices = _settled(source, choose, file.name, rate_hz, unit)

    def some(places: list[int]) -> Record:
        return _record_of(source, [indices[place] for place in places], file, rate_hz, unit)

    return file, _record_of(source, indices, file, rate_hz, unit), some


def read_lead(
    path: str | PathLike[str], name: str, *, rate_hz: float | None = None, unit: str | None = None
) -> np.ndarray:
    """One channel, such as a chest lead, in microvolts and in step with `read_record`'s samples."""
    file, source = _open(path, rate_hz)
    choose = partial(named_channels, [one.name for one in source.channels], [name], file.name)
    indices = _settled(source, choose, file.name, rate_hz, unit)
    return _record_of(source, indices, file, rate_hz, unit).samples_uv[:, 0]


def find_record_file(path: str | PathLike[str]) -> Path:
    """The file to open for a record that is named by any of its files, or without an extension.

    A relative path that leads nowhere is looked for among the data sets.
    """
    given = Path(path)
    places = [given] if given.exists() else [given, *(folder / given for folder in data_folders())]
    for candidate in chain.from_iterable(map(_candidates, places)):
        if candidate.suffix.lower() in SUFFIXES and candidate.is_file():
            return candidate
    if file := next((place for place in places if place.is_file()), None):
        return file  # its content will tell
    if not given.exists():
        raise InputError(f"There is no record at {given}.{fetch_hint(given)}")
    raise not_a_record(given)


def _candidates(given: Path) -> list[Path]:
    suffixes = (*SUFFIXES, *map(str.upper, SUFFIXES))
    named = [given, given / RECORDING_FILE, *(Path(f"{given}{end}") for end in suffixes)]
    header = _header_of(given) if given.is_file() else None
    is_signal_file = given.suffix.lower() == ".dat"
    beside = [given.with_suffix(end) for end in (".hea", ".HEA") if is_signal_file]
    return [*filter(None, [header]), *beside, *named]


def _header_of(file: Path) -> Path | None:
    """The WFDB header that keeps its samples in this file, which alone holds only the ADC's counts.

    It is known by what it says: a header of the same name may be another export's.
    """
    if file.suffix.lower() in set(SUFFIXES) - {".mat", ".dat"}:
        return None
    headers = sorted(file.parent.glob("*.[hH][eE][aA]"), key=lambda one: one.stem != file.stem)
    for header in headers:
        with suppress(InputError, OSError, ValueError):
            names = (one.file_name.replace("\\", "/") for one in read_wfdb_header(header).signals)
            if file.name.lower() in (Path(name).name.lower() for name in names):
                return header
    return None


def _open(path: str | PathLike[str], rate_hz: float | None) -> tuple[Path, Source]:
    file = find_record_file(path)
    return file, open_source(file, rate_hz is not None)


def _indices(source: Source, names: Sequence[str] | str | None, file: str, most: int) -> list[int]:
    if names is None:
        indices = without_other_signals(source, default_channels(source.channels, file))
        check_default_count(len(indices), source.channels, file)
        return indices
    wanted = names.split(",") if isinstance(names, str) else names
    check_channel_count(len(wanted), most)
    return named_channels([channel.name for channel in source.channels], wanted, file)


def _settled(
    source: Source,
    choose: Callable[[], list[int]],
    file: str,
    rate_hz: float | None,
    unit: str | None,
) -> list[int]:
    """The chosen channels, once their rate and unit are known. One error names all that is not."""
    problems, indices = [], []
    try:
        indices = choose()
    except InputError as error:
        problems.append(str(error))
    channels = [source.channels[index] for index in indices] or source.channels
    checks: list[Callable[[Channel], float]] = [
        partial(sampling_rate_hz, given_hz=rate_hz, record_name=file),
        partial(microvolts_per_unit, given=unit, record_name=file),
    ]
    for check in checks:
        faults = [fault for channel in channels if (fault := _fault(check, channel))]
        # Until the channels are known, only what all of them lack is sure to be missing.
        problems += faults[:1] if indices or len(faults) == len(channels) else []
    if problems:
        raise InputError("\n".join(problems))
    return indices


def _fault(check: Callable[[Channel], float], channel: Channel) -> str | None:
    try:
        check(channel)
    except InputError as error:
        return str(error)
    return None


def _record_of(
    source: Source, indices: list[int], file: Path, rate_hz: float | None, unit: str | None
) -> Record:
    chosen = [source.channels[index] for index in indices]
    replaced_hz = stated_rate_meant_hz(source.channels, rate_hz)
    rates_hz = [sampling_rate_hz(channel, rate_hz, file.name, replaced_hz) for channel in chosen]
    scales = np.array([microvolts_per_unit(channel, unit, file.name) for channel in chosen])
    check_duration(chosen[0].sample_count / rates_hz[0], file)
    sample_count = min(
        resampled_count(channel.sample_count, own_hz)
        for channel, own_hz in zip(chosen, rates_hz, strict=True)
    )
    if sample_count == 0:
        raise InputError(f"{file} holds no samples.")
    names = tuple(channel.name for channel in chosen)
    name = file.resolve().parent.name if file.name == RECORDING_FILE else file.stem
    corrected = None
    if rate_hz and replaced_hz and abs(rate_hz / replaced_hz - 1) > RATE_TOLERANCE:
        corrected = CorrectedRate(replaced_hz, rate_hz)
        warn(
            f"{file.name} is sampled at {replaced_hz:g} Hz by its own account, "
            f"but is read at {rate_hz:g} Hz as asked."
        )
    stream = partial(_stream, source, indices, rates_hz, scales)
    return Record(name, names, sample_count, stream, corrected, None, rate_hz or rates_hz[0])


def _stream(
    source: Source, indices: list[int], rates_hz: list[float], scales: np.ndarray
) -> Iterator[np.ndarray]:
    groups = [indices] if len(set(rates_hz)) == 1 else [[index] for index in indices]
    streams = (
        rechunk(resample(bridge_gaps(source.chunks(group), rate_hz), rate_hz))
        for group, rate_hz in zip(groups, rates_hz, strict=False)
    )
    # Channels of different rates can end a sample apart.
    for parts in zip(*streams, strict=False):
        length = min(map(len, parts))
        yield np.hstack([part[:length] for part in parts]) * scales
