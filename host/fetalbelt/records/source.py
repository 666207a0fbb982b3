"""What each file format's module provides."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from fetalbelt.errors import FetalbeltError, InputError

CHUNK_SAMPLES = 30_000  # about a megabyte of four channels
_DAMAGED = "it is damaged or cut short, or in another format. Copy or export it again"


class InputWarning(UserWarning):
    """A file can be used, but not all of it or not quite as it says."""


class FormatError(ValueError):
    """Inside `reading_as`: what is wrong with the file, in words for its user."""


class Channel(NamedTuple):
    name: str
    unit: str  # as the file spells it; empty if it does not say
    rate_hz: float | None  # None if the file does not say
    sample_count: int
    is_input: bool = False  # known to be an input, whatever its name
    why_no_rate: str = ""  # a sentence, if the file has times that do not settle the rate


class Source(Protocol):
    """An opened file."""

    @property
    def channels(self) -> Sequence[Channel]: ...

    def chunks(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        """Consecutive (samples, channels) arrays of some channels that share a rate.

        Values are in the file's own units, and NaN where missing.
        """
        ...


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def warn_cut_short(path: Path, kept: str) -> None:
    warn(f"{path} is truncated. What is there is used: {kept}.")


def chunk_bounds(sample_count: int) -> Iterator[tuple[int, int]]:
    for start in range(0, sample_count, CHUNK_SAMPLES):
        yield start, min(start + CHUNK_SAMPLES, sample_count)


@contextmanager
def reading_as(format_name: str, path: Path) -> Iterator[None]:
    """Name the file when a format's library trips on it.

    They raise errors of every kind, in words about their own code. Those stay in `__cause__`.
    """
    try:
        yield
    except FetalbeltError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = error if isinstance(error, FormatError) else _DAMAGED
        raise InputError(f"{path} cannot be read as {format_name}: {cause}.") from error
