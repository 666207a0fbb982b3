"""Runs a method on the host, and stores what it finds as a board's results are stored."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.extraction import Hearts, as_results
from fetalbelt.methods.catalogue import DEFAULT_METHOD, METHODS, parameters_of, settings_for, takes
from fetalbelt.plausibility import warn_if_implausible
from fetalbelt.records import Record, read_lead, read_record
from fetalbelt.results import ECG_FILE, RECORDING_PATTERN, Results, prepare_folder, write_results
from shared_spec.constants import SAMPLE_RATE_HZ

__all__ = ["extract"]

ECG_VERSION = 1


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
) -> Results:
    """Find the beats and rates in a record. With `out_dir`, write them and the extracted ECG.

    `channels`, `rate_hz`, `unit` and `all_leads` say how to read a file, as in `read_record`.
    `chest` is a channel's name or its samples, for the methods that cancel with a chest lead.
    `parameters` changes a method's defaults by name.
    """
    reading: dict[str, Any] = {"rate_hz": rate_hz, "unit": unit}
    arguments = settings_for(method, parameters) | _chest_argument(method, chest, record, reading)
    if takes(method, "seed"):
        arguments["seed"] = seed
    if not isinstance(record, Record):
        record = read_record(record, channels, all_leads=all_leads, **reading)
    elif any(given is not None for given in (channels, rate_hz, unit)):
        raise InputError("A Record is already read: pass channels, rate and unit to read_record.")
    if out_dir is not None:
        _check_folder(Path(out_dir), overwrite)

    hearts = METHODS[method](record, fetuses, **arguments)
    summary = {
        "fetalbelt_version": version("fetalbelt"),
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
    }
    results = as_results(hearts, record.sample_count, fetuses, summary)
    warn_if_implausible(record, {heart: results.median_bpm(heart) for heart in hearts})
    if out_dir is not None:
        folder = prepare_folder(out_dir, overwrite)
        write_results(folder, results)
        _write_ecg(folder / ECG_FILE, hearts, record)
    return results


def _chest_argument(
    method: str,
    chest: str | np.ndarray | None,
    record: Record | str | PathLike[str],
    reading: dict[str, Any],
) -> dict[str, np.ndarray]:
    if not takes(method, "chest_uv"):
        if chest is not None:
            raise InputError(f"{method} takes no chest lead. Leave out --chest.")
        return {}
    if chest is None:
        raise InputError(f"{method} cancels with a chest lead. Name one with --chest.")
    if not isinstance(chest, str):
        return {"chest_uv": np.asarray(chest, dtype=float)}
    if isinstance(record, Record):
        raise InputError("With a Record, give the chest lead's samples: see read_lead.")
    return {"chest_uv": read_lead(record, chest, **reading)}


def _check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse before the work starts, but remove nothing until it has succeeded."""
    if any(folder.glob(RECORDING_PATTERN)):
        raise InputError(f"{folder} holds a board's recording and results. Choose another folder.")
    if not overwrite:
        prepare_folder(folder)


def _write_ecg(path: Path, hearts: Hearts, record: Record) -> None:
    arrays: dict[str, Any] = {
        "version": ECG_VERSION,
        "sample_rate_hz": SAMPLE_RATE_HZ,
        "channel_names": record.channel_names,
    }
    for name, heart in hearts.items():
        arrays[f"{name}_uv"] = heart.ecg_uv.astype(np.float32)
        if heart.subspace is not None:
            arrays[f"{name}_subspace"] = heart.subspace
    np.savez(path, **arrays)
