"""The check of the belt's log."""

from typing import Any

from fetalbelt.device.log_facts import log_facts
from fetalbelt.doctor.diagnosis import Check
from shared_spec.log_layout import FULL_BYTES

_BYTES_PER_HOUR = 100_000  # the most that any record has needed; docs/log.md has the measurements
_DAY_BYTES = 24 * _BYTES_PER_HOUR
_DOWNLOAD = "`fetalbelt download --out DIR --erase`"


def check_log(hello: dict[str, Any]) -> Check:
    facts = log_facts(hello)
    state, used, free = (facts.get(key) for key in ("state", "used_bytes", "free_bytes"))
    if not (isinstance(used, int) and isinstance(free, int)):
        return Check("log", "not kept by this firmware")
    held = f"holds {used:,} bytes"
    if state == "off":
        return Check("log", f"switched off; {held}")
    if state == "full":
        return Check("log", f"full, so nothing more is logged; {held}", f"Run {_DOWNLOAD}.")
    if state == "failed":
        remedy = f"Run {_DOWNLOAD}. On a board that is no Pico, set LOG = False in settings.py."
        return Check("log", f"failed: {facts.get('failure')}", remedy)
    finding = (
        f"{held}, with room for at least {max(0, free - FULL_BYTES) / _BYTES_PER_HOUR:.1f} h more"
    )
    return Check("log", finding + (f"; {_DOWNLOAD} makes more" if free < _DAY_BYTES else ""))
