"""Settings that refuse a value outside their range when they are made."""

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from fetalbelt.errors import InputError


def within(default: float, low: float, high: float) -> Any:
    """A field of a `Limited` dataclass. If its default is an int, it takes whole numbers only."""
    return field(default=default, metadata={"limits": (low, high)})


@dataclass(frozen=True)
class Limited:
    def __post_init__(self) -> None:
        for setting in fields(self):
            value, (low, high) = getattr(self, setting.name), setting.metadata["limits"]
            is_whole = isinstance(setting.default, int)
            if not (isinstance(value, Integral if is_whole else Real) and low <= value <= high):
                kind = "a whole number" if is_whole else "a number"
                raise InputError(
                    f"{setting.name} must be {kind} from {low:g} to {high:g}, not {value}."
                )
