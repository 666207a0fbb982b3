"""EDF, EDF+, BDF and BDF+ files.

edfio holds a whole file, so it is given the header with a few data records at a time.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import edfio
import numpy as np

from fetalbelt.errors import InputError
from fetalbelt.records.limits import RATE_TOLERANCE, check_file_channels, check_held_bytes
from fetalbelt.records.source import Channel, FormatError, reading_as, warn, warn_cut_short

_BLOCK_BYTES = 256  # the header has one block for the file, and one for each signal
_PART_BYTES = 2**19
_BDF_MARK = b"\xff"
_HEADER_SIZE, _RECORD_COUNT = slice(184, 192), slice(236, 244)
_RECORD_DURATION, _SIGNAL_COUNT = slice(244, 252), slice(252, 256)
# Where a field starts among the signals' blocks, in bytes for each signal.
_RANGES_AT, _FILTERS_AT, _SAMPLE_COUNTS_AT = 104, 136, 216
_NUMBER_BYTES, _LABEL_BYTES = 8, 16
_ANNOTATION_LABELS = (b"EDF Annotations", b"BDF Annotations")
_ONSET = re.compile(rb" *([-+]?\d+(?:\.(\d*))?) *[\x14\x15]")
_ONSET_BYTES = 64
_ANNOTATION_LIST = re.compile(rb"([-+]\d+(?:[.,]\d*)?) *(?:\x15[^\x14\0]*)?\x14([^\0]*)")
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # of a signal's block
_DECODING_GROWTH = 8  # a data record's size in memory, to its size in the file


class EdfSource:
    def __init__(self, path: Path) -> None:
        self._path = path
        with reading_as("EDF", path):
            self._header = _read_header(path)
            self._plain_header = _without_empty_signals(self._header)
            self._is_bdf = self._header.startswith(_BDF_MARK)
            self._sample_bytes = 3 if self._is_bdf else 2
            self._record_bytes = sum(_samples_per_record(self._header)) * self._sample_bytes
            check_held_bytes(
                _DECODING_GROWTH * self._record_bytes,
                f"A data record of {path}",
                "Export it with shorter data records.",
            )
            self._record_count = self._count_records()
            self._records_per_part = max(1, _PART_BYTES // self._record_bytes)
            first = self._part(0, 1)
            if first.reserved.startswith(("EDF+D", "BDF+D")):
                self._check_unbroken()
            signals: Sequence[edfio.EdfSignal | edfio.BdfSignal] = first.signals
            self.channels = [
                Channel(
                    _text(signal.label) or f"ch{number}",
                    _text(signal.physical_dimension),
                    signal.sampling_frequency,
                    signal.samples_per_data_record * self._record_count,
                )
                for number, signal in enumerate(signals, 1)
            ]

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        for start in range(0, self._record_count, self._records_per_part):
            with reading_as("EDF", self._path):
                signals = self._part(start, self._records_per_part).signals
                columns = [self._values(signals[index]) for index in indices]
            yield np.column_stack(columns)

    def _values(self, signal: edfio.EdfSignal | edfio.BdfSignal) -> np.ndarray:
        if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
            raise InputError(
                f"Channel {_text(signal.label)} of {self._path} has no scale: its minimum and "
                "maximum are the same. Choose others with --channels."
            )
        return signal.data

    def _count_records(self) -> int:
        stated = int(self._header[_RECORD_COUNT].strip() or -1)  # -1 until a recorder closes it
        data_bytes = self._path.stat().st_size - len(self._header)
        present, spare_bytes = divmod(data_bytes, self._record_bytes)
        if present == 0:
            raise InputError(f"{self._path} holds no samples: it ends in its first data record.")
        if present < stated or (stated <= 0 and spare_bytes):
            warn_cut_short(self._path, f"{present * float(self._header[_RECORD_DURATION]):g} s")
        elif 0 < stated < present:
            warn(f"{self._path} holds {present} data records, not {stated}. All are used.")
        return present

    def _check_unbroken(self) -> None:
        """Onsets are rounded, and so is a data record's duration. Neither is a break."""
        onsets_s, decimals = self._onsets()
        if not onsets_s:
            return
        duration_s = float(self._header[_RECORD_DURATION])
        slack_s = duration_s / max(_samples_per_record(self._header))  # one sample
        if round(duration_s, decimals) != duration_s and 10.0**-decimals < duration_s / 2:
            slack_s = max(slack_s, 10.0**-decimals)
        steps_s = np.diff(onsets_s) - duration_s
        drift_s = RATE_TOLERANCE * duration_s * np.arange(len(steps_s))
        is_break = (np.abs(steps_s) > slack_s) | (np.abs(steps_s.cumsum()) > 2 * slack_s + drift_s)
        if is_break.any():
            raise InputError(
                f"{self._path} has breaks in time (EDF+D), the first after "
                f"{(is_break.argmax() + 1) * duration_s:g} s. Export one unbroken part."
            )

    def _onsets(self) -> tuple[list[float], int]:
        """Of each data record in seconds, and their most decimals.

        edfio would decode the notes beside them too, which may be in any encoding.
        """
        onsets_s, decimals = [], 0
        for number, notes in enumerate(_annotation_bytes(self._path, self._header), 1):
            if not (onset := _ONSET.match(notes[:_ONSET_BYTES].replace(b",", b"."))):
                raise FormatError(f"its data record {number} does not say when it begins")
            onsets_s.append(float(onset[1]))
            decimals = max(decimals, len(onset[2] or b""))
        return onsets_s, decimals

    def _part(self, start: int, count: int) -> edfio.Edf | edfio.Bdf:
        count = min(count, self._record_count - start)
        header = bytearray(self._plain_header)
        header[_RECORD_COUNT] = b"%-8d" % count
        with self._path.open("rb") as file:
            file.seek(len(self._header) + start * self._record_bytes)
            data = bytes(header) + file.read(count * self._record_bytes)
        # The standard asks for ASCII, but accents and "µV" are common. Latin-1 keeps every byte.
        if self._is_bdf:
            return edfio.read_bdf(data, header_encoding="latin-1")
        return edfio.read_edf(data, header_encoding="latin-1")


def _read_header(path: Path) -> bytes:
    """The header, without the zero padding and decimal commas that some recorders write."""
    with path.open("rb") as file:
        header = bytearray(file.read(_BLOCK_BYTES).replace(b"\0", b" "))
        if not header[_SIGNAL_COUNT].strip().isdigit() or not (count := int(header[_SIGNAL_COUNT])):
            raise FormatError("it does not begin with such a header")
        check_file_channels(count, path)
        header += file.read(_BLOCK_BYTES * count).replace(b"\0", b" ")
    if len(header) < _BLOCK_BYTES * (count + 1):
        raise FormatError("it ends inside its header")
    header[_HEADER_SIZE] = b"%-8d" % len(header)
    ranges = slice(_BLOCK_BYTES + _RANGES_AT * count, _BLOCK_BYTES + _FILTERS_AT * count)
    for numbers in (_RECORD_DURATION, ranges):
        header[numbers] = header[numbers].replace(b",", b".")
    return bytes(header)


def _samples_per_record(header: bytes) -> list[int]:
    signal_count = int(header[_SIGNAL_COUNT])
    fields = header[_BLOCK_BYTES + _SAMPLE_COUNTS_AT * signal_count :]
    counts = [int(fields[_NUMBER_BYTES * i :][:_NUMBER_BYTES]) for i in range(signal_count)]
    if min(counts) < 0 or max(counts) == 0:
        raise FormatError("a signal has no samples")
    return counts


def _without_empty_signals(header: bytes) -> bytes:
    """Some programs list a signal, most often the annotations, with no samples in a record."""
    counts = _samples_per_record(header)
    kept = [place for place, count in enumerate(counts) if count]
    plain, at = bytearray(header[:_BLOCK_BYTES]), _BLOCK_BYTES
    for width in _FIELD_BYTES:
        plain += b"".join(header[at + width * place :][:width] for place in kept)
        at += width * len(counts)
    plain[_SIGNAL_COUNT], plain[_HEADER_SIZE] = b"%-4d" % len(kept), b"%-8d" % len(plain)
    return bytes(plain)


def _annotation_bytes(path: Path, header: bytes) -> Iterator[bytes]:
    """Those of each whole data record; none if no signal holds annotations."""
    sizes = np.array(_samples_per_record(header)) * (3 if header.startswith(_BDF_MARK) else 2)
    names = [header[_BLOCK_BYTES + _LABEL_BYTES * i :][:_LABEL_BYTES] for i in range(len(sizes))]
    places = [i for i, name in enumerate(names) if name.strip() in _ANNOTATION_LABELS and sizes[i]]
    parts = [(int(sizes[:place].sum()), int(sizes[place])) for place in places]
    record_bytes = int(sizes.sum())
    with path.open("rb") as file:
        for record in range((path.stat().st_size - len(header)) // record_bytes if parts else 0):
            notes = []
            for before_bytes, size in parts:
                file.seek(len(header) + record * record_bytes + before_bytes)
                notes.append(file.read(size))
            yield b"\0".join(notes)


def _annotations(path: Path) -> list[tuple[float, str]]:
    """Each one's text, and its onset from the first sample. edfio trips on other encodings."""
    with reading_as("EDF", path):
        lists = [
            (float(onset.replace(b",", b".")), _text(texts.decode("latin-1")).split("\x14"))
            for notes in _annotation_bytes(path, _read_header(path))
            for onset, texts in _ANNOTATION_LIST.findall(notes)
        ]
    # The first list of a file, with no text, tells when its first sample was taken.
    start_s = lists[0][0] if lists and not lists[0][1][0] else 0.0
    return [(at_s - start_s, text.strip()) for at_s, texts in lists for text in texts if text]


def _text(latin_1: str) -> str:
    try:
        return latin_1.encode("latin-1").decode("utf-8").strip()
    except UnicodeDecodeError:
        return latin_1.strip()
