"""Released import paths, and where each leads now. An old path gives the very same object."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    f"fetalbelt.{old}": f"fetalbelt.{new}"
    for old, new in {
        "contact": "device.contact",
        "ecg_file": "extract.ecg_file",
        "extraction": "detection.hearts",
        "firmware": "device.firmware",
        "labels": "records.labels",
        "launching": "device.launching",
        "leads": "loading.leads",
        "measures": "scoring.measures",
        "naming": "_support.naming",
        "packing": "device.packing",
        "parts": "detection.parts",
        "plausibility": "loading.plausibility",
        "reasons": "recording.reasons",
        "results": "recording.results",
        "text": "_support.text",
        "workers": "_support.workers",
    }.items()
}
# From a module that is still there, which takes `moved_names` as its `__getattr__`.
_MOVED_NAMES = {
    "fetalbelt.records.read_record": "fetalbelt.loading",
    "fetalbelt.records.reading.read_record": "fetalbelt.loading",
}


def moved_names(module: str) -> Callable[[str], Any]:
    def find(name: str) -> Any:
        path = f"{module}.{name}"
        if path in MOVED_MODULES:
            return importlib.import_module(path)
        if path in _MOVED_NAMES:
            return getattr(importlib.import_module(_MOVED_NAMES[path]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Finder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED_MODULES else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # `import` gives whatever this leaves in sys.modules.
        sys.modules[module.__name__] = importlib.import_module(MOVED_MODULES[module.__name__])


# First, in case an upgrade has left an old file behind.
sys.meta_path.insert(0, _Finder())
