"""One file over HTTP: resumed, retried, checked, and under its own name only once it is whole."""

import hashlib
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

import requests

from fetalbelt.errors import FetalbeltError

_RETRY_WAITS_S = (0.5, 1.0, 2.0, 4.0, 8.0)
_TIMEOUT_S = 30
_PIECE_BYTES = 2**14
_MAX_FILE_BYTES = 2**30  # far above any file of these sets
_PASSING_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class DownloadError(FetalbeltError):
    """A file did not arrive whole."""

    exit_code = 1


class AbsentError(DownloadError):
    """The server has no such file."""


class _PassingError(Exception):
    """Another try may succeed."""


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def download(
    session: requests.Session,
    url: str,
    target: Path,
    sha256: str | None = None,
    on_progress: Callable[[float], None] = lambda _fraction: None,
) -> None:
    part = target.with_name(f"{target.name}.part")
    for wait_s in (*_RETRY_WAITS_S, None):
        try:
            _receive(session, url, part, on_progress)
            if sha256 and sha256_of(part) != sha256:
                part.unlink()
                raise _PassingError("its checksum is wrong")
        except (requests.RequestException, _PassingError) as error:
            if wait_s is None:
                cause = error if isinstance(error, _PassingError) else "the connection failed"
                raise DownloadError(
                    f"{url} could not be downloaded: {cause}. Run the command again to resume."
                ) from error
            time.sleep(wait_s)
        else:
            part.replace(target)
            return


def _receive(
    session: requests.Session, url: str, part: Path, on_progress: Callable[[float], None]
) -> None:
    held = part.stat().st_size if part.exists() else 0
    # A range counts the bytes as sent, so they must not be compressed.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={held}-"} if held else {})
    with session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S) as response:
        if response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            part.unlink(missing_ok=True)
            raise _PassingError("the server refused to resume")
        _check_status(response, url)
        if response.status_code != HTTPStatus.PARTIAL_CONTENT:
            held = 0
        length = response.headers.get("Content-Length", "")
        total = held + int(length) if length.isdecimal() else 0
        with part.open("ab" if held else "wb") as file:
            for piece in response.iter_content(_PIECE_BYTES):
                held += file.write(piece)
                if max(held, total) > _MAX_FILE_BYTES:
                    raise DownloadError(f"{url} is far larger than any file of its data set.")
                on_progress(held / total if total else 0.0)
    if held < total:
        raise _PassingError("the connection broke")


def _check_status(response: requests.Response, url: str) -> None:
    if response.ok:
        return
    status = response.status_code
    if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _PASSING_STATUSES:
        raise _PassingError(f"the server answered with status {status}")
    kind = AbsentError if status == HTTPStatus.NOT_FOUND else DownloadError
    raise kind(f"{url} could not be downloaded: the server answered with status {status}.")
