"""Where a text table's numbers are, and what is known of them."""

from collections.abc import Callable
from typing import NamedTuple

from fetalbelt._support.text import Row, is_number


class Header(NamedTuple):
    names: list[str]  # one for each column; empty for one that holds no channel
    units: list[str]
    first_line: int
    rate_hz: float | None
    is_named: bool
    is_openbci: bool = False
    has_counter: bool = False  # the first column counts packets
    has_spare_cells: bool = False  # some rows go on past the last column
    # Undoes a program's own habits in a row of cells. A row that holds no sample becomes empty.
    mend: Callable[[list[str]], list[str]] | None = None


class Top(NamedTuple):
    """The start of a file, both ways."""

    lines: list[str]
    rows: list[Row]


def filled_width(cells: list[str]) -> int:
    """Without the empty cells at the end, and without a remark: a `#` and what follows it."""
    remarks = (at for at, cell in enumerate(cells) if at and is_remark(cell))
    return max((n for n, cell in enumerate(cells[: next(remarks, None)], 1) if cell), default=0)


def is_remark(cell: str) -> bool:
    """As `#* turned over`, or `#2 cough`. A spreadsheet's #N/A is none."""
    mark = cell.partition(" ")[0]
    return mark.startswith("#*") or (" " in cell and mark[0] == "#" and is_number(mark[1:] or "0"))
