"""The steps of a download, in an order that never leaves the belt's log without a safe copy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from fetalbelt.device import Board
from fetalbelt.device.log_facts import log_facts
from fetalbelt.errors import BoardError, InputError
from fetalbelt.log import belt_log
from fetalbelt.log._card import Card
from fetalbelt.log._card_runs import write_card_runs
from fetalbelt.log._runs import RUNS_FILE, Dates, LoggedRun, Owner
from fetalbelt.log.copying import COPY_FILE, LogCopy
from fetalbelt.log.folders import _download_marks, _write_folders, remove_run_folders
from fetalbelt.recording import RECORDING_FILE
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
    owners: list[Owner] = field(default_factory=list)  # of each run


def download(
    out_dir: str | PathLike[str],
    port: str | None = None,
    *,
    erase: bool = False,
    overwrite: bool = False,
    on_progress: ProgressCallback | None = None,
    card: str | PathLike[str] | None = None,
    started: Dates = None,
) -> Download:
    """Fetch a belt's log into a results folder, or continue an earlier download there.

    The belt measures on, unless its log is to be erased. `on_progress` gets the work done, its
    total and its name. With `card`, a mounted card or its image is read in place of a belt.
    `started` dates the one undated run, or maps runs' numbers to their dates.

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

    if card is not None:
        if port or erase:
            raise InputError("--card goes with neither --port nor --erase: it only reads a card.")
        return _from_card(Card(Path(card)), folder, overwrite, started, progress("reading"))
    if folder.exists() and not overwrite and not _is_download(folder):
        prepare_folder(folder)  # refuse now; but make nothing until a board has answered
    with Board(port) as board:
        facts = log_facts(board.hello)
        if not facts:
            raise BoardError("This belt's firmware keeps no log. Update it with `fetalbelt flash`.")
        log = belt_log.sync(board)
        copy = _open_copy(folder, board, log, overwrite)
        resumed_bytes = copy.end - copy.first
        earlier = read_summary(folder).get("earlier_downloads") if resumed_bytes else None
        try:
            copy.extend(board, log.end, progress("copying"))
            if erase:
                log = belt_log.pause(board)
                copy.extend(board, log.end, None)
            found = copy.check(board, log)
        except BoardError as error:
            raise BoardError(f"{error} Nothing is lost: the same command goes on.") from None
        earlier = earlier if isinstance(earlier, int) else len(_download_marks(found.entries))
        runs, owners = _write_folders(folder, found.entries, found.damaged, started, earlier)
        if not erase and "belt_id" in board.hello:
            board.request(messages.Label({"downloaded": True}))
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
    return Download(folder, runs, size, resumed_bytes, found.damaged, was_full, erase, owners)


def _from_card(
    card: Card, folder: Path, overwrite: bool, started: Dates, tell: belt_log.ProgressCallback
) -> Download:
    if (folder / COPY_FILE).exists() or ((folder / RUNS_FILE).exists() and not overwrite):
        advice = "" if (folder / COPY_FILE).exists() else ", or give --overwrite"
        raise InputError(f"{folder} already holds a download. Choose another folder{advice}.")
    prepare_folder(folder, overwrite)
    (folder / RECORDING_FILE).unlink(missing_ok=True)
    remove_run_folders(folder)
    runs, owners = write_card_runs(card, folder, started, tell)
    return Download(folder, runs, card.used_bytes, 0, card.damaged_sectors, False, False, owners)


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
