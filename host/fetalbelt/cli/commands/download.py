from datetime import datetime
from pathlib import Path

import click

from fetalbelt._support.naming import clock_text
from fetalbelt.cli import board_options, options
from fetalbelt.cli._details import details_options
from fetalbelt.cli.output import print_json, print_table, printable, progress_bar
from fetalbelt.errors import InputError
from fetalbelt.log import Download, download
from fetalbelt.log._runs import UNDATED, Dates
from fetalbelt.recording._details import Details, read_details, write_details


@click.command()
@options.out_option
@board_options.port_option
@click.option("--card", type=options.PATH, help="Read this mounted card or image, not a belt.")
@click.option(
    "--started",
    multiple=True,
    metavar="[RUN=]TIME",
    help="Date a run by hand, as 2027-01-04T21:30. May be repeated, with the runs' numbers.",
)
@click.option("--erase", is_flag=True, help="Erase the belt's log once the copy is safe.")
@details_options
@options.overwrite_option
@options.json_option
def command(
    out_dir: Path,
    port: str | None,
    card: Path | None,
    started: tuple[str, ...],
    erase: bool,
    overwrite: bool,
    as_json: bool,
    details: Details,
) -> None:
    """Fetch what the belt has logged. If it is cut off, the same command goes on from there."""
    dates = _dates(started)
    with progress_bar("Downloading") as update:
        done = download(
            out_dir,
            port,
            erase=erase,
            overwrite=overwrite,
            on_progress=update,
            card=card,
            started=dates,
        )
    codes = [owner.participant for owner in done.owners]
    own = (run.folder for run, code in zip(done.runs, codes, strict=True) if code == codes[-1])
    for folder in {done.folder, *(done.folder / name for name in own)}:
        write_details(folder, read_details(folder).updated(details))
    _warn_of_others(done, is_joined=not card)
    if as_json:
        print_json(done)
    else:
        _print(done, is_card=bool(card))


def _dates(texts: tuple[str, ...]) -> Dates:
    dates = {}
    for text in texts:
        number, _, time = text.rpartition("=")
        try:
            dates[int(number) if number else None] = date = datetime.fromisoformat(time.strip())
            is_sound = 2000 <= date.year < 2100 and ":" in time
        except ValueError:
            is_sound = False
        if not is_sound:
            raise InputError(f"--started takes a time such as 2027-01-04T21:30, not {text!r}.")
    if None in dates and len(texts) > 1:
        raise InputError("With several --started, give each its run, as in --started 2=TIME.")
    return dates.get(None) or {number: date for number, date in dates.items() if number is not None}


def _warn_of_others(done: Download, is_joined: bool) -> None:
    codes = list(dict.fromkeys(owner.participant or "nobody" for owner in done.owners))
    if len(codes) > 1:
        last = done.owners[-1].participant or "nobody"
        joined = f" Only those of {last} are joined in {done.folder}." if is_joined else ""
        text = f"Warning: these runs were assigned to {', '.join(codes)}.{joined}"
        click.echo(printable(text), err=True)
    if numbers := [str(n) for n, owner in enumerate(done.owners, 1) if owner.downloaded_before]:
        click.echo(
            f"Warning: an earlier download took all or part of run {', '.join(numbers)}, which "
            "may be another woman's. Use `fetalbelt assign` and --erase between wearers.",
            err=True,
        )


def _print(done: Download, is_card: bool) -> None:
    rows = [
        [
            str(done.folder / run.folder),
            owner.participant or "",
            run.started_utc or UNDATED,
            clock_text(run.duration_s),
            str(run.fetal_beats),
        ]
        for run, owner in zip(done.runs, done.owners, strict=True)
    ]
    if rows:
        print_table(["run", "participant", "began", "lasts", "fetal beats"], rows)
        click.echo(f"Results are in {printable(done.folder)}")
    else:
        click.echo(
            "The card holds no run." if is_card else "The log holds no run with a heartbeat."
        )
    if done.damaged_entries:
        parts = "sectors" if is_card else "entries"
        click.echo(f"Damaged {parts}, as a power cut leaves them: {done.damaged_entries}.")
    if done.was_full:
        click.echo("The log was full, so the belt had stopped logging.")
    if not is_card:
        kept = "The belt keeps its log until --erase."
        click.echo("The belt's log is erased." if done.erased else kept)
