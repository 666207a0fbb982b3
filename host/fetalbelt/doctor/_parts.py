"""Checks of a belt's optional parts, and whose it is. A part that is left off is no fault."""

from collections.abc import Iterator
from typing import Any

from fetalbelt.device._parts import TROUBLES
from fetalbelt.device.client import plain_text
from fetalbelt.doctor.diagnosis import Check

_CARD_FINDINGS = {"missing": "none is in, so no raw samples are kept", "none": "no slot is set"}
_CALENDAR_FINDINGS = {"set": "set", "missing": "none answers, so only a host dates a run"}


def check_parts(hello: dict[str, Any]) -> Iterator[Check]:
    if "belt_id" not in hello:
        return
    code = plain_text(str(hello.get("participant") or "nobody"))
    yield Check("belt", f"{hello['belt_id']}, assigned to {code}")
    battery, card = (hello.get(name) or {} for name in ("battery", "card"))
    volts = f"{battery.get('millivolts', 0) / 1000:.2f} V"
    findings = {"none": "not measured", "external": f"{volts}, from USB"}
    yield _check("battery", battery, findings.get(battery.get("state", ""), volts), volts)
    state = card.get("state", "")
    yield _check("card", card, _CARD_FINDINGS.get(state, state), card.get("failure"))
    if finding := _CALENDAR_FINDINGS.get(hello.get("calendar", "")):
        yield Check("calendar", finding)
    else:
        yield Check("calendar", "does not keep the time that it is given", "Replace its cell.")


def _check(name: str, facts: dict[str, Any], finding: str, detail: str | None) -> Check:
    if not (trouble := TROUBLES.get(f"{name}_{facts.get('state')}")):
        return Check(name, finding)
    text = trouble.text.removeprefix(f"The {name} ")
    return Check(name, f"{text} ({plain_text(detail)})" if detail else text, trouble.remedy)
