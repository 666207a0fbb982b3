"""From a path to a Record: finds the format, chooses the channels and joins the steps."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.recording import RECORDING_FILE
from fetalbelt.records.channels import (
    check_channel_count,
    default_channels,
    microvolts_per_unit,
    named_channels,
)
from fetalbelt.records.record import Record, check_rate
from fetalbelt.records.source import Source
from fetalbelt.records.streams import bridge_gaps, rechunk, resample, resampled_count


# A format's library is imported only when a file needs it: some take a second to load.
def _open_edf(path: Path) -> Source:
    from fetalbelt.records.edf import EdfSource

    return EdfSource(path)


def _open_wfdb(path: Path) -> Source:
    from fetalbelt.records.wfdb_record import WfdbSource

    return WfdbSource(path)


def _open_text(path: Path) -> Source:
    from fetalbelt.records.text_table import TextTableSource

    return TextTableSource(path)


def _open_recording(path: Path) -> Source:
    from fetalbelt.records.board_recording import RecordingSource

    return RecordingSource(path)


_FORMATS: dict[str, Callable[[Path], Source]] = {
    ".edf": _open_edf,
    ".hea": _open_wfdb,
    ".csv": _open_text,
    ".tsv": _open_text,
    ".txt": _open_text,
    Path(RECORDING_FILE).suffix: _open_recording,
}


def read_record(path: str | PathLike[str], channels: Sequence[str] | str | None = None) -> Record:
    """Open an EDF, WFDB or CSV record, with or without its extension, or a recording's folder.

    `channels` names 2 to 4 channels, as a sequence or joined by commas. By default they are the
    abdominal ones: a scalp or chest lead is never taken unless it is named.
    """
    file = find_record_file(path)
    source = _FORMATS[file.suffix.lower()](file)
    available = [channel.name for channel in source.channels]
    if channels is None:
        return _record_of(source, default_channels(source.channels, file.name), file)
    wanted = channels.split(",") if isinstance(channels, str) else channels
    check_channel_count(len(wanted))
    return _record_of(source, named_channels(available, wanted, file.name), file)


def read_lead(path: str | PathLike[str], name: str) -> np.ndarray:
    """One channel, such as a chest lead, in microvolts and in step with `read_record`'s samples."""
    file = find_record_file(path)
    source = _FORMATS[file.suffix.lower()](file)
    indices = named_channels([channel.name for channel in source.channels], [name], file.name)
    return _record_of(source, indices, file).samples_uv[:, 0]


def find_record_file(path: str | PathLike[str]) -> Path:
    """The file to open for a record that is named by any of its files, or without an extension."""
    given = Path(path)
    candidates = [given, given / RECORDING_FILE, *(Path(f"{given}{suffix}") for suffix in _FORMATS)]
    if given.suffix.lower() == ".dat":
        candidates.append(given.with_suffix(".hea"))
    for candidate in candidates:
        if candidate.suffix.lower() in _FORMATS and candidate.is_file():
            return candidate
    if not given.exists():
        raise InputError(f"There is no record at {given}.")
    raise InputError(
        f"{given} is not a record that fetalbelt reads: give an EDF file (.edf), "
        "a WFDB record with its header (.hea), a text table (.csv, .tsv, .txt), "
        "or a folder with a board's recording."
    )


def _record_of(source: Source, indices: list[int], file: Path) -> Record:
    chosen = [source.channels[index] for index in indices]
    scales = np.array([microvolts_per_unit(channel, file.name) for channel in chosen])
    for channel in chosen:
        check_rate(channel.rate_hz, file.name)
    sample_count = resampled_count(chosen[0].sample_count, chosen[0].rate_hz)
    if sample_count == 0:
        raise InputError(f"{file} holds no samples.")
    names = tuple(channel.name for channel in chosen)
    name = file.resolve().parent.name if file.name == RECORDING_FILE else file.stem
    return Record(name, names, sample_count, partial(_stream, source, indices, scales))


def _stream(source: Source, indices: list[int], scales: np.ndarray) -> Iterator[np.ndarray]:
    rates_hz = {source.channels[index].rate_hz for index in indices}
    groups = [indices] if len(rates_hz) == 1 else [[index] for index in indices]
    for parts in zip(*(_stream_group(source, group) for group in groups), strict=True):
        yield np.hstack(parts) * scales


def _stream_group(source: Source, indices: list[int]) -> Iterator[np.ndarray]:
    rate_hz = source.channels[indices[0]].rate_hz
    return rechunk(resample(bridge_gaps(source.chunks(indices), rate_hz), rate_hz))
