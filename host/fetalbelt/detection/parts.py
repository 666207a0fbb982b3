"""Runs a method on a record of any length: ten minutes at a time, on as many cores as asked."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

import numpy as np

from fetalbelt._support.workers import core_count, worker_pool
from fetalbelt.detection.hearts import OVERLAP_S, Hearts, Joiner, Segment, segments_of
from fetalbelt.errors import InputError
from fetalbelt.records import Record

_LEAST_PART_S = 600.0
# Resident memory. With the 250 MB of the process that starts them, the workers stay under 1 GB.
_WORKERS_MB = 730.0
_WORKER_MB, _WORKER_MB_PER_LEAD = 120.0, 28.0

OnProgress = Callable[[float, float], None]  # how much is done, and of how much
OnEcg = Callable[[str, int, np.ndarray], None]  # a heart's name, a first sample, and its ECG
_Method = Callable[..., Hearts]
_Task = tuple[Segment, Callable[[], Hearts]]


def in_parts(
    record: Record,
    method: _Method,
    segment_s: float,
    *,
    chest_uv: np.ndarray | None = None,
    jobs: int | None = 1,
    held_mb: float = 0.0,
    on_ecg: OnEcg | None = None,
    on_progress: OnProgress | None = None,
) -> Hearts:
    """What `method(record)` finds, without holding the record. The ECGs go to `on_ecg` only.

    A part holds a whole number of the method's segments. The results do not depend on `jobs`.
    None means one for each core, or as many as fit in 1 GB beside the caller's `held_mb`.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"At least one job is needed, not {jobs}.")
    longest_s = segment_s * math.ceil(_LEAST_PART_S / segment_s)
    is_short = record.duration_s <= longest_s
    parts = segments_of(record, longest_s if is_short else longest_s - 2 * OVERLAP_S)
    tasks = (
        (
            part,
            partial(
                _find,
                method,
                part_record,
                chest_uv if chest_uv is None else chest_uv[part.span],
                bool(on_ecg),
            ),
        )
        for part, part_record in zip(parts, _part_records(record, parts), strict=True)
    )
    joiner = Joiner()
    jobs = jobs or _fitting_jobs(len(record.channel_names), held_mb)
    for part, hearts in _results(tasks, min(jobs, len(parts))):
        for name, ecg_uv in joiner.add(part, hearts).items():
            if on_ecg:
                on_ecg(name, part.start, ecg_uv)
        if on_progress:
            on_progress(part.stop, record.sample_count)
    return joiner.hearts()


def _fitting_jobs(lead_count: int, held_mb: float) -> int:
    worker_mb = _WORKER_MB + _WORKER_MB_PER_LEAD * lead_count
    return max(1, min(core_count(), int((_WORKERS_MB - held_mb) // worker_mb)))


def _part_records(record: Record, parts: list[Segment]) -> Iterator[Record]:
    chunks, held, first = record.chunks(), np.zeros((0, len(record.channel_names))), 0
    for part in parts:
        pieces, first = [held[part.span.start - first :]], part.span.start
        count = part.span.stop - first
        while sum(map(len, pieces)) < count:
            if (chunk := next(chunks, None)) is None:
                raise InputError(f"{record.name} ended early. Did it change while it was read?")
            pieces.append(chunk)
        held = np.concatenate(pieces)
        yield Record(record.name, record.channel_names, count, partial(iter, [held[:count]]))


def _find(method: _Method, record: Record, chest_uv: np.ndarray | None, keeps_ecg: bool) -> Hearts:
    hearts = method(record) if chest_uv is None else method(record, chest_uv=chest_uv)
    kept = slice(None if keeps_ecg else 0)
    return {
        name: replace(heart, ecg_uv=heart.ecg_uv[kept].astype(np.float32))
        for name, heart in hearts.items()
    }


def _results(tasks: Iterator[_Task], jobs: int) -> Iterator[tuple[Segment, Hearts]]:
    """In order, and with only as many parts read as can be worked on."""
    if jobs == 1:
        yield from ((part, work()) for part, work in tasks)
        return
    with worker_pool(jobs) as pool:
        running: deque[tuple[Segment, Future[Hearts]]] = deque()
        for part, work in tasks:
            running.append((part, pool.submit(work)))
            if len(running) > jobs:
                oldest, future = running.popleft()
                yield oldest, future.result()
        yield from ((part, future.result()) for part, future in running)
