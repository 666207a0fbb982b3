"""Tells a file's format, by its content before its name, and opens it."""

import re
from collections.abc import Callable
from pathlib import Path

from fetalbelt._support.text import read_first_lines
from fetalbelt.errors import InputError
from fetalbelt.recording.timeline import RECORDING_FILE, SIGNATURE
from fetalbelt.records.board_recording import RecordingSource
from fetalbelt.records.numpy_files import open_npy, open_npz
from fetalbelt.records.source import Source
from fetalbelt.records.text_table import TextTableSource

_SNIFFED_BYTES = 512
_SNIFFED_LINES = 300


# A format's library is imported only when a file needs it: some take a second to load.
def _open_edf(path: Path, _rate_is_given: bool) -> Source:
    from fetalbelt.records.edf import EdfSource

    return EdfSource(path)


def _open_wfdb(path: Path, _rate_is_given: bool) -> Source:
    from fetalbelt.records.wfdb_record import WfdbSource

    return WfdbSource(path)


def _open_matlab(path: Path, _rate_is_given: bool) -> Source:
    from fetalbelt.records.matlab import open_matlab

    return open_matlab(path)


def _open_bare_dat(path: Path, rate_is_given: bool) -> Source:
    try:
        return TextTableSource(path, rate_is_given)
    except InputError as error:
        raise InputError(
            f"{error} If it is WFDB's, its header {path.stem}.hea is missing."
        ) from None


_RECORDING = Path(RECORDING_FILE).suffix
_TABLES = (".csv", ".tsv", ".txt", ".asc")
_FORMATS: dict[str, Callable[[Path, bool], Source]] = {
    **dict.fromkeys((".edf", ".bdf"), _open_edf),
    ".hea": _open_wfdb,
    **dict.fromkeys(_TABLES, TextTableSource),
    ".mat": _open_matlab,
    ".npy": lambda path, _: open_npy(path),
    ".npz": lambda path, _: open_npz(path),
    _RECORDING: lambda path, _: RecordingSource(path),
    ".dat": _open_bare_dat,  # last: beside a header it is WFDB's
}
SUFFIXES = tuple(_FORMATS)

# How the files of each format begin.
_SIGNATURES = {
    ".edf": rb"(0 {7}|\xffBIOSEMI)[^\n]{244}[ \d]\d{0,3}[ \0]*",
    ".mat": rb"MATLAB[^\n]{118}(\0[\x01\x02]IM|[\x01\x02]\0MI)",
    ".npy": rb"\x93NUMPY",
    ".npz": rb"PK\x03\x04.{26}[^\0]{1,200}\.npy",
    _RECORDING: re.escape(SIGNATURE),
}
# Version 4 has none: a small type, two sizes, a flag, and a short name.
_MATLAB_4 = rb"[\0-\x34]\0{3}.{8}[\0\x01]\0{3}[\x02-\x40]\0{3}[A-Za-z]\w*\0"
_WFDB_HEADER = re.compile(r"\S+[ \t]+\d+\b.*\n\S*[A-Za-z]\S*\.\w+[ \t]+\d+\S*(\s|$)")
_NUMBERS = re.compile(r"[-+]?\d[^A-DF-Za-df-z]*[\s,;|][^A-DF-Za-df-z]*\d")
_NOT_READ = {
    rb"PK\x03\x04.*(\[Content_Types\]|xl/|docProps|_rels|opendocument)|\xd0\xcf\x11\xe0": (
        "a spreadsheet or another office document. Save it as CSV"
    ),
    rb"PK\x03\x04|\x1f\x8b\x08|7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ": "an archive. Unpack it first",
    rb"version https://git-lfs": "only a pointer of Git LFS. Run `git lfs pull`",
    rb"(?i)\s*<(!doctype html|html)": "a web page. Download the record itself",
}


def open_source(file: Path, rate_is_given: bool) -> Source:
    suffix = _suffix_of_content(file) or file.suffix.lower()
    if suffix not in _FORMATS:
        raise not_a_record(file)
    return _FORMATS[suffix](file, rate_is_given)


def not_a_record(path: Path) -> InputError:
    return InputError(
        f"{path} is not a record that fetalbelt reads: give an EDF file (.edf, .bdf), "
        "a WFDB record with its header (.hea), a text table (.csv, .tsv, .txt, .asc, .dat), "
        "an array (.mat, .npy, .npz), or a folder with a board's recording."
    )


def _suffix_of_content(file: Path) -> str | None:
    with file.open("rb") as stream:
        start = stream.read(_SNIFFED_BYTES)
    for suffix, signature in (*_SIGNATURES.items(), (".mat", _MATLAB_4)):
        if re.match(signature, start, re.DOTALL):
            return suffix
    for signature, what in _NOT_READ.items():
        if re.match(signature, start, re.DOTALL):
            raise InputError(f"{file} is {what}.")
    try:
        lines = [line.strip() for line in read_first_lines(file, _SNIFFED_LINES)]
    except InputError:
        return None
    lines = [line for line in lines if line and not line.startswith("#")]
    if _WFDB_HEADER.match("\n".join(lines[:2])):
        return ".hea"
    is_table = 2 * sum(bool(_NUMBERS.match(line.strip("\"'"))) for line in lines) > len(lines)
    return _TABLES[0] if is_table else None
