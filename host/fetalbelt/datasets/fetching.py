"""Downloads a whole data set, as its project's list of checksums names it."""

import re
import tempfile
from collections.abc import Callable, Collection
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fetalbelt.datasets.catalogue import DATA_SETS, PHYSIONET_URL, DataSet, cache_folder
from fetalbelt.errors import InputError

if TYPE_CHECKING:
    import requests

_CHECKSUM_FILE = "SHA256SUMS.txt"


class Fetched(NamedTuple):
    name: str
    folder: Path
    file_count: int
    downloaded_count: int  # the others were there already
    verified: bool  # against the publisher's checksums


def fetch(
    name: str,
    data_dir: str | PathLike[str] | None = None,
    *,
    records: Collection[str] | None = None,
    base_url: str = PHYSIONET_URL,
    on_progress: Callable[[float, float, str], None] = lambda _done, _total, _file: None,
) -> Fetched:
    """Download a data set into a folder of its name, under `data_dir` or in the user's cache.

    `records` names those to get, if not all. Sound files are kept, and a broken download is
    resumed. Progress is counted in files.
    """
    import requests  # slow to load, and every reader of records imports this package

    from fetalbelt.datasets.download import download, sha256_of

    if name not in DATA_SETS:
        raise InputError(f"There is no data set {name!r}. The sets: {', '.join(DATA_SETS)}.")
    if not re.match(r"https?://[^/]", base_url):
        raise InputError(f"{base_url!r} is no address that begins with https:// or http://.")
    data_set = DATA_SETS[name]
    project_url = f"{base_url.rstrip('/')}/{data_set.project}"
    folder = Path(data_dir or cache_folder()) / name
    folder.mkdir(parents=True, exist_ok=True)

    def report(done: int, file: str, fraction: float) -> None:
        on_progress(done + fraction, len(checksums), file)

    downloaded_count = 0
    with requests.Session() as session:
        checksums = _list_files(session, project_url, data_set)
        if records is not None:
            checksums = {f: sha for f, sha in checksums.items() if f.partition(".")[0] in records}
            if absent := set(records) - {file.partition(".")[0] for file in checksums}:
                raise InputError(f"{project_url} has no record {min(absent)}.")
        for done, (file, sha256) in enumerate(checksums.items()):
            target = folder / file
            if not target.is_file() or (sha256 and sha256_of(target) != sha256):
                url = f"{project_url}{data_set.folder}{file}"
                download(session, url, target, sha256, partial(report, done, file))
                downloaded_count += 1
            report(done, file, 1.0)
    return Fetched(name, folder, len(checksums), downloaded_count, all(checksums.values()))


def _list_files(
    session: "requests.Session", project_url: str, data_set: DataSet
) -> dict[str, str | None]:
    """Each file's checksum by its name. Only plain names match, so none can leave the folder."""
    from fetalbelt.datasets.download import AbsentError, DownloadError, download

    with tempfile.TemporaryDirectory() as scratch:
        listing = Path(scratch, _CHECKSUM_FILE)
        try:
            download(session, project_url + _CHECKSUM_FILE, listing)
        except AbsentError:
            if not data_set.known_files:
                raise
            return dict.fromkeys(data_set.known_files)
        text = listing.read_text("utf-8", "replace")
    line = rf"^([0-9a-f]{{64}}) +\*?(?:\./)?{re.escape(data_set.folder)}({data_set.file_pattern})$"
    found = sorted((match[2], match[1]) for match in re.finditer(line, text, re.MULTILINE))
    if not (found or data_set.known_files):
        raise DownloadError(f"{project_url}{_CHECKSUM_FILE} lists no file of this data set.")
    return dict(found) or dict.fromkeys(data_set.known_files)
