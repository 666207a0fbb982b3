"""What the whole firmware, with its real pipeline, asks of the heap.

The WebAssembly build has 8-byte floats, so its figures are nearly twice a Cortex-M's.
"""

import ast

from fetalbelt.firmware import firmware_files
from fetalbelt.synthetic import generate
from fetalbelt_hil.heap_probe import probe_heap
from fetalbelt_hil.micropython import run_script

MAX_ALLOCATED_BYTES_PER_S = 600_000
MAX_LIVE_BYTES = 430_000
MAX_GROWTH_BYTES = 4_000


def test_the_heap_stays_within_its_budget_and_does_not_grow():
    heap = probe_heap(generate(80, seed=1).record, 80)
    assert heap.allocated_bytes.mean() <= MAX_ALLOCATED_BYTES_PER_S
    assert max(heap.most_live_bytes) <= MAX_LIVE_BYTES
    floors = heap.least_live_bytes
    assert min(floors[-20:]) - min(floors[20:40]) <= MAX_GROWTH_BYTES


def imported_names(source):
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_collector_meets_every_module_after_those_that_it_imports():
    order = run_script("from belt.marking import module_order\nprint(*module_order())").split()
    files = firmware_files(None).items()
    sources = {path[:-3].replace("/", "."): text for path, text in files if path.endswith(".py")}
    unlisted = {name for name in sources if not name.endswith("__init__")} - set(order)
    assert unlisted == {"main", "settings", "belt.app", "belt.marking"}
    for place, name in enumerate(order):
        assert not set(imported_names(sources[name])) & set(order[place:]), name
