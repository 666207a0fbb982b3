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

TYPE_CHECKING = False  # MicroPython has no typing module
if TYPE_CHECKING:
    from collections.abc import Callable

_LOG_ADDRESS = 0x21100000  # in the machine's PSRAM, past the files
_LOG_BYTES = 15 << 20
_EVENT_BYTES = 24
_PROBE_EVERY_BYTES = 13 * _EVENT_BYTES

labels = ""  # a line each; a long list would overflow the collector's stack
_log = memoryview(uctypes.bytearray_at(_LOG_ADDRESS, _LOG_BYTES))
_logged_bytes = 0
_is_in_stage = False
_passed_calls = 0  # by one stage of another, which are not logged
_wrapped: list = []  # of ids


def wrap_parts(parts: list) -> None:
    """Each is a module, a class, a method and a label. A firmware may lack some."""
    for module, name, method, label in parts:
        loose = "belt." + module.split(".")[-1]  # where releases up to 0.2 have it
        kind = getattr(sys.modules.get(module) or sys.modules.get(loose), name, None)
        if hasattr(kind, method):
            setattr(kind, method, _logged(label, getattr(kind, method), False))


def print_log() -> None:
    global _logged_bytes
    for start in range(0, _logged_bytes, 768):
        sys.stdout.buffer.write(binascii.b2a_base64(_log[start : min(start + 768, _logged_bytes)]))
    _logged_bytes = 0


def _enter(number: int) -> bool:
    """A stage's number is odd. False for a call that is not logged."""
    global _passed_calls
    if _is_in_stage and number & 1:
        _passed_calls += 1
        return False
    _note(ticks_us(), number, True)
    return True


def _leave(number: int) -> None:
    if _note(ticks_us(), number, False):
        _probe_logging(None)
        _probe_passing(None)


def _note(stopped: int, number: int, is_entry: bool) -> bool:
    """The time from `stopped` to the end of this belongs to nobody. True if a probe is due."""
    global _logged_bytes, _is_in_stage
    _is_in_stage = is_entry and bool(number & 1)
    event = number // 2 if is_entry else -1 - number // 2
    at = _logged_bytes
    struct.pack_into("<iiiii", _log, at, event, stopped, mem_alloc(), mem_total(), _passed_calls)
    _logged_bytes += _EVENT_BYTES
    is_probe_due = number >= _PROBE_NUMBERS and _logged_bytes % _PROBE_EVERY_BYTES == 0
    struct.pack_into("<i", _log, at + _EVENT_BYTES - 4, ticks_us())
    return is_probe_due


def _logged(label: str, method: "Callable", is_stage: bool) -> "Callable":
    global labels
    number = 2 * labels.count("\n") + is_stage
    labels += label + "\n"

    # No larger than this, or its frame would be on the heap, and leave a hole that slows all else.
    def wrapper(*arguments: object, **options: object) -> object:
        if not _enter(number):
            return method(*arguments, **options)
        result = method(*arguments, **options)
        _leave(number)
        return result

    return wrapper


# Empty calls, made among the real ones since what a wrapper costs depends on the heap's state.
_empty = _logged("probe: empty", id, True)
_probe_logging = _logged("probe: logging", _empty, False)
_probe_passing = _logged("probe: passing", _empty, True)
_PROBE_NUMBERS = 2 * labels.count("\n")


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
