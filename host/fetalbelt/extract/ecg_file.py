"""Writes `ecg.npz` without holding the ECGs."""

import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from fetalbelt.detection.hearts import Hearts
from fetalbelt.records import Record
from shared_spec.constants import SAMPLE_RATE_HZ

ECG_VERSION = 1
_TYPE = np.dtype("<f4")


class EcgFile(ExitStack):
    """Until `write`, each ECG waits in a nameless file on the same disk as `folder`."""

    def __init__(self, record: Record, folder: Path) -> None:
        super().__init__()
        self._record = record
        self._row_bytes = len(record.channel_names) * _TYPE.itemsize
        self._scratch = next(path for path in (folder, *folder.absolute().parents) if path.is_dir())
        self._files: dict[str, IO[bytes]] = {}

    def add(self, name: str, first_sample: int, ecg_uv: np.ndarray) -> None:
        if name not in self._files:
            file = tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115
            self._files[name] = self.enter_context(file)
        self._files[name].seek(first_sample * self._row_bytes)
        self._files[name].write(ecg_uv.astype(_TYPE).tobytes())

    def write(self, path: Path, hearts: Hearts) -> None:
        record = self._record
        arrays: dict[str, Any] = {
            "version": ECG_VERSION,
            "sample_rate_hz": SAMPLE_RATE_HZ,
            "channel_names": record.channel_names,
        }
        for name, heart in hearts.items():
            if heart.subspace is not None:
                arrays[f"{name}_subspace"] = heart.subspace
        np.savez(path, **arrays)
        shape = (int(record.sample_count), len(record.channel_names))
        header = {"descr": _TYPE.str, "fortran_order": False, "shape": shape}
        with zipfile.ZipFile(path, "a") as archive:
            for name, file in self._files.items():
                with archive.open(f"{name}_uv.npy", "w", force_zip64=True) as entry:
                    np.lib.format.write_array_header_1_0(entry, header)
                    file.truncate(shape[0] * self._row_bytes)  # adds zeros
                    file.seek(0)
                    shutil.copyfileobj(file, entry)
                file.close()
