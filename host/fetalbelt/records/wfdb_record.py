"""WFDB records: a `.hea` header and its signal files.

wfdb unpacks the samples. It is given each part as a record of its own, under a plain header.
"""

import math
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
import wfdb

from fetalbelt.errors import InputError
from fetalbelt.records.limits import check_held_bytes
from fetalbelt.records.source import CHUNK_SAMPLES, Channel, reading_as, warn_cut_short
from fetalbelt.records.wfdb_header import Signal, read_wfdb_header

# Some formats pack 2 or 3 samples into a group of 3 or 4 bytes. A part begins on a group.
_GROUP_FRAMES, _LARGEST_GROUP_BYTES = 6, 4
_BYTES_PER_SAMPLE = {
    **dict.fromkeys(("8", "80"), Fraction(1)),
    **dict.fromkeys(("310", "311"), Fraction(4, 3)),
    **dict.fromkeys(("16", "61", "160"), Fraction(2)),
    **{"212": Fraction(3, 2), "24": Fraction(3), "32": Fraction(4)},
}
_COMPRESSED = ("508", "516", "524")  # FLAC, whose samples have no fixed size
_DIFFERENCES = "8"


class WfdbSource:
    def __init__(self, path: Path) -> None:
        self._path = path
        with reading_as("WFDB", path):
            self._header = header = read_wfdb_header(path)
        self._frame_bytes: Counter[str] = Counter()  # by file
        for signal in header.signals:
            size = _BYTES_PER_SAMPLE.get(signal.storage, 0) * signal.frame_samples
            self._frame_bytes[signal.file_name] += size  # type: ignore[assignment]
        frame_samples = sum(signal.frame_samples for signal in header.signals)
        check_held_bytes(
            8 * _GROUP_FRAMES * frame_samples, f"A frame of {path}", "Export shorter frames."
        )
        self._frame_count = self._count_frames()
        self.channels = [
            Channel(
                signal.name,
                signal.unit,
                header.frame_rate_hz and header.frame_rate_hz * signal.frame_samples,
                self._frame_count * signal.frame_samples,
            )
            for signal in header.signals
        ]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        signals = [self._header.signals[index] for index in indices]
        for signal in signals:
            self._check_readable(signal)
        most_samples = max(signal.frame_samples for signal in self._header.signals)
        length = _GROUP_FRAMES * math.ceil(CHUNK_SAMPLES / most_samples / _GROUP_FRAMES)
        # wfdb adds differences to the header's first value, wherever it begins.
        is_differences = np.array([signal.storage == _DIFFERENCES for signal in signals])
        firsts = np.array([signal.first_value for signal in signals])
        baselines, gains = np.array([(signal.baseline, signal.gain) for signal in signals]).T
        shift = np.zeros(len(signals))
        with tempfile.TemporaryDirectory() as scratch:
            for start in range(0, self._frame_count, length):
                with reading_as("WFDB", self._path):
                    stop = min(start + length, self._frame_count)
                    by_file = {
                        name: self._read_part(name, start, stop, Path(scratch))
                        for name in {signal.file_name for signal in signals}
                    }
                columns = [
                    by_file[one.file_name][i] for one, i in zip(signals, indices, strict=True)
                ]
                counts = np.column_stack(columns) + shift
                shift = np.where(is_differences, counts[-1] - firsts, 0)
                yield (counts - baselines) / gains

    def _read_part(self, name: str, start: int, stop: int, scratch: Path) -> dict[int, np.ndarray]:
        """The ADC's counts in one signal file, by the signal's index; NaN where invalid."""
        signals = {i: one for i, one in enumerate(self._header.signals) if one.file_name == name}
        data_file, frame_bytes = scratch / f"part{min(signals)}.dat", self._frame_bytes[name]
        if frame_bytes:
            ahead = max(signal.skew for signal in signals.values())
            length = min(stop + ahead, self._frame_count) - start
            with self._file(name).open("rb") as file:
                file.seek(self._offset_bytes(name) + int(start * frame_bytes))
                size = math.ceil(length * frame_bytes) + _LARGEST_GROUP_BYTES
                data_file.write_bytes(file.read(size))
            start, stop = 0, stop - start
        else:
            _bring(self._file(name), data_file)
            length = self._frame_count
        lines = [
            f"{data_file.name} {one.storage}x{one.frame_samples}:{one.skew} "
            f"1(0)/mV 0 0 {one.first_value}"
            for one in signals.values()
        ]
        (scratch / "part.hea").write_text("\n".join([f"part {len(lines)} 1 {length}", *lines, ""]))
        part = wfdb.rdrecord(str(scratch / "part"), start, stop, smooth_frames=False)
        return dict(zip(signals, part.e_p_signal, strict=True))

    def _check_readable(self, signal: Signal) -> None:
        if signal.storage not in (*_BYTES_PER_SAMPLE, *_COMPRESSED):
            raise InputError(
                f"Channel {signal.name} of {self._path} is in the storage format "
                f"{signal.storage}, which holds no samples that can be read."
            )
        if not self._file(signal.file_name).is_file():
            raise InputError(
                f"{self._path} keeps its samples in {signal.file_name}, which is not beside it."
            )

    def _count_frames(self) -> int:
        stated = self._header.frame_count
        # In the shortest signal file. One that is absent matters only if it is read.
        present = min(
            (
                max(0, file.stat().st_size - self._offset_bytes(name)) // size
                for name, size in self._frame_bytes.items()
                if size and (file := self._file(name)).is_file()
            ),
            default=None,
        )
        if not stated:
            if present is None:
                raise InputError(
                    f"{self._path} has no length, and no signal file beside it that shows one."
                )
            return present
        if present is not None and present < stated:
            warn_cut_short(self._path, f"{present} of {stated} samples")
            return present
        return stated

    def _file(self, name: str) -> Path:
        """Always beside the header. One from Windows may spell it in other letter case."""
        file = self._path.parent / Path(name.replace("\\", "/")).name
        if file.exists():
            return file
        beside = file.parent.iterdir()
        return next((one for one in beside if one.name.lower() == file.name.lower()), file)

    def _offset_bytes(self, name: str) -> int:
        return next(one.offset_bytes for one in self._header.signals if one.file_name == name)


def _bring(file: Path, place: Path) -> None:
    if not place.exists():
        try:
            place.symlink_to(file.absolute())
        except OSError:  # Windows lets few users make a link
            shutil.copyfile(file, place)
