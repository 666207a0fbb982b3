"""Runs a method on the host, and stores what it finds as a board's results are stored."""

from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fetalbelt import __version__
from fetalbelt.detection.hearts import as_results, check_fits
from fetalbelt.detection.parts import OnProgress, in_parts
from fetalbelt.errors import InputError
from fetalbelt.extract.ecg_file import ECG_VERSION, EcgFile
from fetalbelt.loading import read_record
from fetalbelt.loading.plausibility import warn_if_implausible
from fetalbelt.methods.catalogue import DEFAULT_METHOD, METHODS, parameters_of, settings_for, takes
from fetalbelt.methods.chest import checked_chest
from fetalbelt.recording._times import date_facts
from fetalbelt.recording.results import (
    ECG_FILE,
    RECORDING_PATTERN,
    Results,
    prepare_folder,
    write_results,
)
from fetalbelt.records import Record, read_lead
from fetalbelt.records._dates import record_started
from fetalbelt.records._traces import naming_a_trace
from fetalbelt.reference.pipeline import SEGMENT_S
from shared_spec.constants import SAMPLE_RATE_HZ

__all__ = ["ECG_VERSION", "extract"]

_FURTHER_MB = 200.0  # allowed for the longer segments of a paper's method


def extract(
    record: Record | str | PathLike[str],
    out_dir: str | PathLike[str] | None = None,
    *,
    method: str = DEFAULT_METHOD,
    channels: Sequence[str] | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    fetuses: int = 1,
    chest: str | np.ndarray | None = None,
    seed: int = 0,
    parameters: Mapping[str, float] | None = None,
    overwrite: bool = False,
    all_leads: bool = False,
    jobs: int | None = 1,
    on_progress: OnProgress | None = None,
) -> Results:
    """Find the beats and rates in a record. With `out_dir`, write them and the extracted ECG.

    `channels`, `rate_hz`, `unit` and `all_leads` say how to read a file, as in `read_record`.
    `chest` is a channel's name or its samples, for the methods that cancel with a chest lead.
    `parameters` changes a method's defaults by name.
    A long record is shared among `jobs` processes, or with None among as many cores as fit in
    1 GB. A script that asks for more than one must call this under
    `if __name__ == "__main__":`.

    Examples:
        >>> results = fetalbelt.extract(fetalbelt.generate(20).record)
        >>> 130 < results.median_bpm("fetus1") < 145
        True
    """
    reading: dict[str, Any] = {"rate_hz": rate_hz, "unit": unit}
    arguments = settings_for(method, parameters)
    _check_chest(method, chest, record)
    if takes(method, "seed"):
        arguments["seed"] = seed
    path = None if isinstance(record, Record) else record
    if not isinstance(record, Record):
        with naming_a_trace(record):
            record = read_record(record, channels, all_leads=all_leads, **reading)
    elif any(given is not None for given in (channels, rate_hz, unit)):
        raise InputError("A Record is already read: pass channels, rate and unit to read_record.")
    if out_dir is not None:
        _check_folder(Path(out_dir), overwrite)

    summary = {
        "fetalbelt_version": __version__,
        "method": method,
        "parameters": parameters_of(method, parameters),
        "seed": seed,
        "record": record.name,
        "channel_names": list(record.channel_names),
        "chest": chest if isinstance(chest, str) else None,
        "duration_s": record.duration_s,
        "sample_rate_hz": SAMPLE_RATE_HZ,
        "fetus_count": fetuses,
        **record.reading_facts,
        **date_facts(None if path is None else record_started(path)),
    }
    with EcgFile(record, Path(out_dir or ".")) as ecg_file:
        hearts = in_parts(
            record,
            partial(METHODS[method], fetuses=fetuses, **arguments),
            parameters_of(method, parameters).get("segment_s", SEGMENT_S),
            chest_uv=_chest_samples(chest, path, record, reading),
            jobs=jobs,
            held_mb=0.0 if method == DEFAULT_METHOD else _FURTHER_MB,
            on_ecg=None if out_dir is None else ecg_file.add,
            on_progress=on_progress,
        )
        results = as_results(hearts, record.sample_count, fetuses, summary)
        warn_if_implausible(record, {heart: results.median_bpm(heart) for heart in hearts})
        if out_dir is not None:
            folder = prepare_folder(out_dir, overwrite)
            write_results(folder, results)
            ecg_file.write(folder / ECG_FILE, hearts)
    return results


def _check_chest(
    method: str, chest: str | np.ndarray | None, record: Record | str | PathLike[str]
) -> None:
    if not takes(method, "chest_uv"):
        if chest is not None:
            raise InputError(f"{method} takes no chest lead. Leave out --chest.")
    elif chest is None:
        raise InputError(f"{method} cancels with a chest lead. Name one with --chest.")
    elif isinstance(chest, str) and isinstance(record, Record):
        raise InputError("With a Record, give the chest lead's samples: see read_lead.")


def _chest_samples(
    chest: str | np.ndarray | None,
    path: str | PathLike[str] | None,
    record: Record,
    reading: dict[str, Any],
) -> np.ndarray | None:
    if chest is None:
        return None
    if isinstance(chest, str) and path is not None:
        # Reading it takes twice its size.
        check_fits(2 * record.sample_count, "The chest lead", "Split the record.")
        return read_lead(path, chest, **reading)
    return checked_chest(np.asarray(chest, dtype=float), record)


def _check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse before the work starts, but remove nothing until it has succeeded."""
    if any(folder.glob(RECORDING_PATTERN)):
        raise InputError(f"{folder} holds a board's recording and results. Choose another folder.")
    if not overwrite:
        prepare_folder(folder)
