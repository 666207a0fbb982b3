"""Makes an ordinary recording of each run on a card."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from fetalbelt.device import Received
from fetalbelt.log._card import Card
from fetalbelt.log._runs import Dates, LoggedRun, Owner, date_of, dated, write_runs
from fetalbelt.log.entries import _elapsed_s
from fetalbelt.recording import Recorder
from fetalbelt.recording.results import Beat
from fetalbelt.recording.timeline import hello_facts, is_placeable
from shared_spec import layouts, messages
from shared_spec.constants import HEART_NAMES
from shared_spec.framing import PROTOCOL_VERSION, Frame

_BATCH_FRAMES = 2000
_NO_CLOCK = messages.Clock(0, 0, 0, 0, 0)


@dataclass
class _Run:
    hello: dict[str, Any]  # its first
    clock: messages.Clock = _NO_CLOCK
    first_clock: messages.Clock = _NO_CLOCK
    has_samples: bool = False
    start_unix_s: float | None = None  # at sample 0

    def started(self) -> datetime | None:
        """When its first hello was sent."""
        if self.start_unix_s is None:
            return None
        return date_of(
            self.start_unix_s + _elapsed_s(self.first_clock, self.hello["received_samples"])
        )

    def take(self, message: object) -> None:
        if isinstance(message, messages.Clock):
            self.first_clock = message if self.clock is _NO_CLOCK else self.first_clock
            self.clock = message
        elif isinstance(message, messages.Hello) and isinstance(message.facts.get("unix_s"), int):
            # The last date counts, since a host may have set the calendar right meanwhile.
            facts = message.facts
            self.start_unix_s = facts["unix_s"] - _elapsed_s(self.clock, facts["received_samples"])


def write_card_runs(
    card: Card, folder: Path, by_hand: Dates, on_progress: Callable[[int, int], None]
) -> tuple[list[LoggedRun], list[Owner]]:
    """A single run goes into the folder itself."""
    runs = {key: run for key, run in _survey(card).items() if run.has_samples}
    dates = dict(zip(runs, dated([run.started() for run in runs.values()], by_hand), strict=True))
    logged: list[LoggedRun] = []
    owners, total_bytes = [], card.used_bytes
    for key, frames in _by_run(card.frames(lambda done: on_progress(done, total_bytes))):
        if run := runs.get(key):
            name = f"run-{len(logged) + 1}" if len(runs) > 1 else "."
            owners.append(Owner.of(run.hello))
            logged.append(_record(folder / name, run, dates[key], frames)._replace(folder=name))
            owners[-1].mark(folder / name)
    write_runs(folder, logged, owners)
    return logged, owners


def _by_run(frames: Iterable[Frame]) -> Iterator[tuple[int, Iterator[Frame]]]:
    """Each is numbered, and begins with a hello. What comes before the first has the number 0."""
    number, identity = 0, None

    def number_of(frame: Frame) -> int:
        nonlocal number, identity
        hello = _message(frame) if frame.kind == layouts.HELLO else None
        if hello and is_placeable(hello.facts) and hello.facts.get("run") != identity:
            number, identity = number + 1, hello.facts.get("run")
        return number

    return groupby(frames, number_of)


def _survey(card: Card) -> dict[int, _Run]:
    runs = {}
    for number, frames in _by_run(card.frames()):
        if number:
            hello = _message(next(frames))
            run = runs[number] = _Run(hello.facts)
            run.take(hello)
            for frame in frames:
                run.has_samples |= frame.kind == layouts.SAMPLES
                if frame.kind in (layouts.HELLO, layouts.CLOCK):
                    run.take(_message(frame))
    return runs


def _record(
    folder: Path, run: _Run, started: datetime | None, frames: Iterator[Frame]
) -> LoggedRun:
    summary = {"live": True, "board": "card", "dated": bool(started)} | hello_facts(run.hello)
    counts: Counter[str] = Counter()
    lost_samples = 0
    with Recorder(folder, summary | Owner.of(run.hello).facts(), overwrite=True) as recorder:
        recorder.begin_logged_run(run.hello, 0, started)
        while batch := [Received(one, _message(one)) for one in islice(frames, _BATCH_FRAMES)]:
            counts.update(row.heart for row in recorder.add(batch) if isinstance(row, Beat))
            lost_samples += sum(
                message.lost_samples for _, message in batch if type(message) is messages.Samples
            )
        duration_s = recorder.duration_s
        recorder.update_summary(
            {"duration_s": duration_s, "beat_counts": dict(counts), "lost_samples": lost_samples}
        )
    fetal_beats = counts.total() - counts[HEART_NAMES[0]]
    return LoggedRun(
        ".", 0.0, duration_s, started.isoformat() if started else None, fetal_beats, lost_samples
    )


def _message(frame: Frame) -> Any:
    with suppress(ValueError):
        return messages.from_frame(frame) if frame.version == PROTOCOL_VERSION else None
    return None
