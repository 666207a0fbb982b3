"""What each version's reader finds in a file."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from fetalbelt.records.arrays import Matrix

MAX_DEPTH = 8  # of structs and cells in one another
MAX_VARIABLES = 100_000

Names = tuple[str, ...]  # a variable's name, then those of the fields that lead to a value


class Numbers(Protocol):
    """Real numbers that are still in the file."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def whole(self) -> np.ndarray: ...

    def matrix(self) -> Matrix: ...


class Variable(NamedTuple):
    names: Names
    value: Numbers | list[str]


def joined(elements: Iterable[Iterable[Variable]], count: int) -> Iterator[Variable]:
    """What a cell or struct array holds.

    Several elements may be trials, patients or channels. Only their texts are taken: as lists.
    """
    texts: dict[Names, list[str]] = {}
    for element in elements:
        for variable in element:
            if count == 1:
                yield variable
            elif isinstance(variable.value, list):
                texts.setdefault(variable.names, []).extend(variable.value)
    yield from map(Variable._make, texts.items())


def rows_of_text(codes: np.ndarray) -> list[str]:
    """A char matrix, given with MATLAB's axes reversed."""
    return ["".join(map(chr, row)) for row in codes.reshape(-1, codes.shape[-1]).T.tolist()]
