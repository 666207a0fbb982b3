"""What the whole firmware asks of the WebAssembly build's heap."""

import json
from os import PathLike
from typing import NamedTuple

import numpy as np

from fetalbelt.errors import BoardError
from fetalbelt.records import Record
from fetalbelt.replay import replay_blocks, replay_options
from fetalbelt_hil.micropython import run_script
from shared_spec.constants import CANCELLERS, SAMPLE_RATE_HZ

_SCRIPT = "from heap_harness import main"


class HeapUse(NamedTuple):
    """One value for each second of signal."""

    # Between blocks. A stale pointer can keep a few KB alive, so a leak shows best in the least.
    least_live_bytes: np.ndarray
    most_live_bytes: np.ndarray
    allocated_bytes: np.ndarray


def probe_heap(
    record: Record,
    seconds: int,
    firmware_dir: str | PathLike[str] | None = None,
    *,
    canceller: str = CANCELLERS[0],
    fetuses: int = 1,
) -> HeapUse:
    """Replay that many seconds of a record, in a loop if it is shorter."""
    whole_s = min(seconds, int(record.duration_s))
    blocks = replay_blocks([record.samples_uv[: whole_s * SAMPLE_RATE_HZ]])
    job = {"seconds": seconds, "options": replay_options(record, canceller, fetuses)}
    files = {"job": json.dumps(job).encode(), "samples": b"".join(block.data for block in blocks)}
    printed = run_script(_SCRIPT, files, firmware_dir=firmware_dir)
    *columns, states = zip(*map(json.loads, printed.splitlines()), strict=True)
    if set(states) != {"replay"}:
        raise BoardError("The firmware left the replay while its heap was measured.")
    return HeapUse(*map(np.array, columns))
