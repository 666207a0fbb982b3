# mypy: disable-error-code="import-not-found"
"""Logs each entry to and exit from the firmware's parts, by wrapping their methods.

A stage is a public attribute of the Pipeline, or an item of one. What a stage has another do counts
as its own. The log lies outside the heap, and fetalbelt_hil/profile.py adds it up.

The garbage collector follows the wrappers to these globals, so those must not lead to the firmware.
"""

import binascii
import struct
import sys
from gc import mem_alloc  # type: ignore[attr-defined]
from time import ticks_us  # type: ignore[attr-defined]

import uctypes
from micropython import mem_total

_LOG_ADDRESS = 0x21100000  # in the machine's PSRAM, past the files
_LOG_BYTES = 15 << 20
_EVENT_BYTES = 20
_EXIT = -1

labels: list = []
_log = memoryview(uctypes.bytearray_at(_LOG_ADDRESS, _LOG_BYTES))
_logged_bytes = 0
_is_in_stage = False
_wrapped: list = []  # of ids


def wrap_parts(parts: list) -> None:
    """Each is a module, a class, a method and a label. A firmware may lack some."""
    for module, name, method, label in parts:
        kind = getattr(sys.modules.get(module), name, None)
        if hasattr(kind, method):
            setattr(kind, method, _logged(label, getattr(kind, method), False))


def calibrate(label: str, calls: int) -> None:
    """Log empty calls, which show what the wrappers themselves cost."""
    inner = _logged(label, lambda *_: None, False)
    for _ in range(calls):
        inner(None, None)  # type: ignore[operator]


def print_log() -> None:
    global _logged_bytes
    for start in range(0, _logged_bytes, 768):
        sys.stdout.buffer.write(binascii.b2a_base64(_log[start : min(start + 768, _logged_bytes)]))
    _logged_bytes = 0


def _note(number: int) -> None:
    """The time between the two readings of the clock belongs to nobody."""
    global _logged_bytes
    at, stopped, heap_bytes = _logged_bytes, ticks_us(), mem_alloc()
    _logged_bytes += _EVENT_BYTES
    struct.pack_into("<iiiii", _log, at, number, stopped, heap_bytes, mem_total(), ticks_us())


def _logged(label: str, method: object, is_stage: bool) -> object:
    number = len(labels)
    labels.append(label)

    def wrapper(*arguments: object, **options: object) -> object:
        global _is_in_stage
        if _is_in_stage:
            return method(*arguments, **options)  # type: ignore[operator]
        _is_in_stage = is_stage
        _note(number)
        try:
            return method(*arguments, **options)  # type: ignore[operator]
        finally:
            _note(_EXIT)
            _is_in_stage = False

    return wrapper


def _wrap_stage(stage_name: str, stage: object) -> None:
    kind = type(stage)
    if id(kind) in _wrapped or not getattr(kind, "__module__", "").startswith("belt."):
        return
    _wrapped.append(id(kind))
    for name in dir(kind):
        is_public = name == "__call__" or not name.startswith("_")
        is_function = type(getattr(kind, name)).__name__ == "function"
        if is_public and is_function and type(getattr(stage, name)).__name__ == "bound_method":
            setattr(kind, name, _logged(f"{stage_name}.{name}", getattr(kind, name), True))


def wrap_stages() -> None:
    """Those of every pipeline that is made from now on."""
    kind = sys.modules["belt.signal.pipeline"].Pipeline
    make = kind.__init__

    def make_and_wrap(pipeline: object, *arguments: object, **options: object) -> None:
        make(pipeline, *arguments, **options)
        for name, value in pipeline.__dict__.items():
            if not name.startswith("_"):
                for stage in value if isinstance(value, (list, tuple)) else (value,):
                    _wrap_stage(name, stage)

    kind.__init__ = make_and_wrap
