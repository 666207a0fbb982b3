"""EDF+ and BDF+. Neither has a mark for a missing sample, so gaps are annotated."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from scipy import signal

from fetalbelt.analysis.trace import STEP_S, runs
from fetalbelt.export.contents import (
    _ACTIVITY_FILTERS,
    ACTIVITY_NAME,
    ACTIVITY_UNIT,
    Contents,
    ascii_names,
    one_line,
)
from shared_spec.constants import FULL_SCALE_COUNTS, SAMPLE_RATE_HZ

_LABEL_LENGTH = 16
_EDF_REACH_UV = 8192  # steps of 0.25 µV in 16 bits; coarser ones would blur a fetal ECG
_HIGH_PASS_HZ = 0.1
_HIGH_PASS = signal.butter(1, _HIGH_PASS_HZ, "highpass", fs=SAMPLE_RATE_HZ, output="sos")
_TRACE_RANGE = (0, 655.35)  # in steps of 0.01, as the board's rates are
_LONGEST_RANGE = 9_999_999  # what eight characters hold with a sign
_YEARS = range(1985, 2085)  # that the header's date can name


def write_edf(contents: Contents, path: Path) -> list[str]:
    recording, warnings, leads = contents.recording, [], []
    names = ascii_names(recording.channel_names, _LABEL_LENGTH)
    left_out = recording.left_out()
    for name, raw_uv, is_off in zip(names, contents.samples_uv.T, left_out.T, strict=True):
        lead_uv, prefiltering = np.where(is_off, np.nan, raw_uv), ""
        low, high = _range_of(lead_uv)
        if high - low > 2 * _EDF_REACH_UV:
            lead_uv, prefiltering = _high_passed(lead_uv), f"HP:{_HIGH_PASS_HZ}Hz"
            low, high = _range_of(np.clip(lead_uv, -_EDF_REACH_UV, _EDF_REACH_UV))
            warnings.append(
                f"{name} spans too much for 16 bits, so it is high-passed at {_HIGH_PASS_HZ} Hz "
                f"and limited to ±{_EDF_REACH_UV} µV. BDF keeps every bit."
            )
        leads.append(_signal(edfio.EdfSignal, name, lead_uv, (low, high), prefiltering))
    offs = [
        edfio.EdfAnnotation(start / SAMPLE_RATE_HZ, (stop - start) / SAMPLE_RATE_HZ, f"off {name}")
        for name, is_off in zip(names, left_out.T, strict=True)
        for start, stop in runs(is_off)
    ]
    _write(edfio.Edf, edfio.EdfSignal, leads, contents, offs, path)
    return warnings


def write_bdf(contents: Contents, path: Path) -> list[str]:
    """The digital values are in the ADC's own steps."""
    recording, scale = contents.recording, contents.microvolts_per_count
    names = ascii_names(recording.channel_names, _LABEL_LENGTH)
    # Eight characters cannot name the top count's voltage, so the range is symmetric about 0.
    top = FULL_SCALE_COUNTS - 1
    reach_uv = min(round(top * scale), _LONGEST_RANGE) or 1
    leads = [
        edfio.BdfSignal(
            np.clip(_filled(lead_uv, SAMPLE_RATE_HZ) / scale, -top, top) * (reach_uv / top),
            SAMPLE_RATE_HZ,
            label=name,
            physical_dimension="uV",
            physical_range=(-reach_uv, reach_uv),
            digital_range=(-top, top),
        )
        for name, lead_uv in zip(names, contents.samples_uv.T, strict=True)
    ]
    _write(edfio.Bdf, edfio.BdfSignal, leads, contents, [], path)
    return []


def _write(
    file_type: Any,
    signal_type: Any,
    leads: list[Any],
    contents: Contents,
    annotations: list[edfio.EdfAnnotation],
    path: Path,
) -> None:
    ecgs = [
        _signal(signal_type, name, np.nan_to_num(ecg_uv), _range_of(np.r_[0, ecg_uv]), filters)
        for name, ecg_uv, filters in contents.ecgs
    ]
    named = [(f"Rate_{heart}", "bpm", trace) for heart, trace in contents.traces_bpm.items()]
    if contents.activity is not None:
        named.append((ACTIVITY_NAME, ACTIVITY_UNIT, contents.activity))
    traces = [
        signal_type(
            _padded(np.nan_to_num(trace).clip(*_TRACE_RANGE), round(1 / STEP_S), 0.0),
            1 / STEP_S,
            label=name,
            physical_dimension=unit,
            physical_range=_TRACE_RANGE,
            prefiltering=_ACTIVITY_FILTERS if name == ACTIVITY_NAME else "",
        )
        for name, unit, trace in named
    ]
    started = contents.started  # in local time, as the format asks
    started = started if started and started.year in _YEARS else None
    file_type(
        leads + ecgs + traces,
        patient=edfio.Patient(code=_subfield(contents.details.participant)),
        recording=edfio.Recording(startdate=started and started.date(), equipment_code="fetalbelt"),
        starttime=started and started.time().replace(microsecond=0),
        data_record_duration=1,
        annotations=[*annotations, *_annotations(contents)],
    ).write(path)


def _subfield(code: str | None) -> str:
    """The header takes ASCII with no spaces. An annotation has the code as it is."""
    return (code or "X").replace(" ", "_").encode("ascii", "replace").decode()


def _annotations(contents: Contents) -> Iterator[edfio.EdfAnnotation]:
    end_s = contents.recording.duration_s
    for key, value in contents.whose.items():
        yield edfio.EdfAnnotation(0, None, f"{key} {value}")
    for beat in contents.results.beats:
        yield edfio.EdfAnnotation(beat.time_s, None, f"beat {beat.heart}")
    for time_s, text in contents.recording.events:
        yield edfio.EdfAnnotation(max(0, time_s), None, f"event {one_line(text)}".strip())
    for one in contents.contractions:
        yield edfio.EdfAnnotation(one.start_s, one.stop_s - one.start_s, "contraction")
        yield edfio.EdfAnnotation(one.peak_s, None, "contraction peak")
    for start_s, stop_s in [*contents.gaps_s, (end_s, math.ceil(end_s))]:
        if stop_s > start_s:
            yield edfio.EdfAnnotation(start_s, round(stop_s - start_s, 3), "gap")


def _signal(
    signal_type: Any, name: str, values_uv: np.ndarray, span: tuple[int, int], filters: str = ""
) -> Any:
    return signal_type(
        np.clip(_filled(values_uv, SAMPLE_RATE_HZ), *span),
        SAMPLE_RATE_HZ,
        label=name,
        physical_dimension="uV",
        physical_range=span,
        prefiltering=filters,
    )


def _range_of(values: np.ndarray) -> tuple[int, int]:
    known = values[np.isfinite(values)]
    return (math.floor(known.min()), math.floor(known.max()) + 1) if len(known) else (-1, 1)


def _filled(values: np.ndarray, record_length: int) -> np.ndarray:
    """A gap holds the value before it: a step to zero would ring in a reader's filters."""
    filled = values.copy()
    for start, stop in runs(np.isnan(values)):
        filled[start:stop] = (
            values[start - 1] if start else values[stop] if stop < len(values) else 0
        )
    return _padded(filled, record_length, filled[-1])


def _padded(values: np.ndarray, record_length: int, level: float) -> np.ndarray:
    return np.pad(values, (0, -len(values) % record_length), constant_values=level)


def _high_passed(values: np.ndarray) -> np.ndarray:
    passed = values.copy()
    for start, stop in runs(np.isfinite(values)):
        passed[start:stop] = signal.sosfilt(_HIGH_PASS, values[start:stop] - values[start])
    return passed
