"""The sampling rate that a file's titles state, as a rate or as an interval."""

import re

from fetalbelt._support.text import parse_number
from fetalbelt.records.limits import is_usable_rate
from fetalbelt.records.units import seconds_per

_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs)(?:[ _(\[]*hz[)\]]?)?[\s:=]+"
    r"(\d+(?:[.,]\d+)?)(?![\d.,e]| \d)\s*(k?)",
    re.IGNORECASE,
)
_SPAN = r"(?<![\d.,])(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*([^\W\d]+)"
_INTERVALS = (
    re.compile(rf"(?:^|sampl(?:e|ing)[ _]?)(?:interval|period)[\s:=]+{_SPAN}", re.I | re.M),
    re.compile(rf"{_SPAN}\s*/\s*sample", re.IGNORECASE),
)
_ROUNDING = 1e-4  # an interval has some five digits, and a whole rate is then meant


def stated_rate_hz(titles: str) -> float | None:
    """None if they state none, or several."""
    rates_hz = {
        parse_number(number) * (1000 if kilo else 1) for number, kilo in _RATE.findall(titles)
    } or {
        _whole(1 / interval_s)
        for form in _INTERVALS
        for number, unit in form.findall(titles)
        if 1e-9 < (interval_s := float(number.replace(",", ".")) * (seconds_per(unit) or 0)) < 1
    }
    return rate_hz if len(rates_hz) == 1 and is_usable_rate(rate_hz := rates_hz.pop()) else None


def _whole(rate_hz: float) -> float:
    return float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) < _ROUNDING else rate_hz
