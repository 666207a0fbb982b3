"""A MATLAB file of version 5, which Octave and SciPy read too."""

import re
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from fetalbelt.analysis.trace import STEP_S
from fetalbelt.errors import InputError
from fetalbelt.export.contents import Contents, one_line
from shared_spec.constants import SAMPLE_RATE_HZ

_LARGEST_VARIABLE_BYTES = 2**31


def write_mat(contents: Contents, path: Path) -> list[str]:
    recording = contents.recording
    if contents.samples_uv.nbytes >= _LARGEST_VARIABLE_BYTES:
        raise InputError("The recording is too long for a MATLAB file. Export it as BDF or WFDB.")
    variables: dict[str, Any] = {
        "samples_uv": contents.samples_uv,
        "fs": float(SAMPLE_RATE_HZ),
        "channel_names": np.array(recording.channel_names, dtype=object),
        "started_utc": contents.started.astimezone(UTC).isoformat() if contents.started else "",
        "rate_fs": 1 / STEP_S,
        "event_times_s": np.array([event.time_s for event in recording.events], dtype=float),
        "event_texts": np.array([one_line(event.text) for event in recording.events], dtype=object),
    }
    variables |= contents.whose
    for heart, trace in contents.traces_bpm.items():
        variables[f"{heart}_bpm"] = trace
        variables[f"{heart}_beats_s"] = contents.results.beat_times_s(heart)
    for name, ecg_uv, filters in contents.ecgs:
        stem = re.sub(r"ECG_([^_]+)", r"\1_ecg", name)
        variables |= {f"{stem}_uv": ecg_uv, f"{stem}_filters": filters}
    if contents.activity is not None:
        variables["uterine_activity"] = contents.activity
        variables["contractions_s"] = np.reshape(
            [one[:3] for one in contents.contractions], (-1, 3)
        )
    savemat(path, variables, oned_as="column", appendmat=False)
    return []
