"""The steps of a download, in an order that never leaves the belt's log without a safe copy."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from fetalbelt.device import Board
from fetalbelt.device.log_facts import log_facts
from fetalbelt.errors import BoardError, InputError
from fetalbelt.log import belt_log
from fetalbelt.log.copying import COPY_FILE, LogCopy
from fetalbelt.log.folders import LoggedRun, remove_run_folders, write_folders
from fetalbelt.recording.results import prepare_folder, read_summary
from shared_spec import messages

ProgressCallback = Callable[[int, int, str], None]


@dataclass(frozen=True)
class Download:
    folder: Path
    runs: list[LoggedRun]
    log_bytes: int
    resumed_bytes: int  # of them, those that an earlier download had brought
    damaged_entries: int
    was_full: bool
    erased: bool


def download(
    out_dir: str | PathLike[str],
    port: str | None = None,
    *,
    erase: bool = False,
    overwrite: bool = False,
    on_progress: ProgressCallback | None = None,
) -> Download:
    """Fetch a belt's log into a results folder, or continue an earlier download there.

    The belt measures on, unless its log is to be erased. `on_progress` gets the work done, its
    total and its name.

    Examples:
        >>> import time
        >>> leads_uv = fetalbelt.generate(20).record.chunks()
        >>> with fetalbelt.start_board(electrodes_uv=leads_uv, speed=20) as board:
        ...     time.sleep(3)  # worn, with no host
        ...     fetalbelt.download("out/log", board.port).folder.name
        'log'
    """
    folder = Path(out_dir)

    def progress(name: str) -> belt_log.ProgressCallback:
        return lambda done, total: on_progress(done, total, name) if on_progress else None

    if folder.exists() and not overwrite and not _is_download(folder):
        prepare_folder(folder)  # refuse now; but make nothing until a board has answered
    with Board(port) as board:
        facts = log_facts(board.hello)
        if not facts:
            raise BoardError("This belt's firmware keeps no log. Update it with `fetalbelt flash`.")
        log = belt_log.sync(board)
        copy = _open_copy(folder, board, log, overwrite)
        resumed_bytes = copy.end - copy.first
        try:
            copy.extend(board, log.end, progress("copying"))
            if erase:
                log = belt_log.pause(board)
                copy.extend(board, log.end, None)
            found = copy.check(board, log)
        except BoardError as error:
            raise BoardError(f"{error} Nothing is lost: the same command goes on.") from None
        runs = write_folders(folder, found.entries, found.damaged)
        if erase:
            try:
                belt_log.renew(board, copy.end, progress("erasing"))
            except BoardError as error:
                raise BoardError(
                    f"{error} The download in {folder} is complete, but the erasing is not. "
                    "Finish it with --erase and another folder."
                ) from None
    was_full = facts.get("state") == "full"
    size = copy.end - copy.first
    return Download(folder, runs, size, resumed_bytes, found.damaged, was_full, erase)


def _is_download(folder: Path) -> bool:
    """Not if another command has put its own results there since."""
    if not (folder / COPY_FILE).exists():
        return False
    summary = read_summary(folder)
    return not summary or "log_version" in summary


def _open_copy(folder: Path, board: Board, log: messages.Log, overwrite: bool) -> LogCopy:
    path = folder / COPY_FILE
    if path.exists() and not overwrite:
        copy = LogCopy(path)
        if not copy.is_continued_by(board, log):
            raise InputError(
                f"{folder} holds another log, or one that the belt has erased since. "
                "Choose another folder, or give --overwrite."
            )
        return copy
    prepare_folder(folder, overwrite)
    remove_run_folders(folder)
    return LogCopy.create(path, log.first)
