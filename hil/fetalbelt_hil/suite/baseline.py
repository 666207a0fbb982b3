"""The baseline file: the firmware's own figures for each case, and nothing of the recordings."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from fetalbelt._support._files import replace_file
from fetalbelt.bench.stress import parse_stresses
from fetalbelt.errors import InputError
from fetalbelt_hil.suite.figures import Figure, Figures

BASELINE_VERSION = 1
_FIGURE = re.compile(r"\[\n\s+[-\d][^\[\]]*\[[^\[\]]*\]\s+\]")


class Entry(NamedTuple):
    board: str
    firmware_id: str
    known_misses: list[str]  # checks that a hard record failed when the entry was made
    figures: Figures
    stresses: tuple[str, ...] = ()  # what was added to the signal, as in "hum=100"


@dataclass
class Baseline:
    path: Path
    entries: dict[str, Entry] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        """A file that is not there yet is an empty baseline."""
        if not path.exists():
            return cls(path)
        try:
            stored = json.loads(path.read_bytes(), parse_constant=int)  # NaN would pass any check
            if stored["baseline_version"] > BASELINE_VERSION:
                raise InputError(f"{path} is of a later release. Update fetalbelt to read it.")
            return cls(path, {name: parse_entry(one) for name, one in stored["cases"].items()})
        except (
            OSError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            RecursionError,
        ) as error:
            raise InputError(f"{path} is not a baseline, or is damaged ({error!r}).") from None

    def write(self) -> None:
        cases = {name: self.entries[name]._asdict() for name in sorted(self.entries)}
        for case in cases.values():
            if not case["stresses"]:
                del case["stresses"]
        text = json.dumps({"baseline_version": BASELINE_VERSION, "cases": cases}, indent=1)
        # One figure a line, so that a diff shows what changed.
        text = _FIGURE.sub(lambda figure: "".join(figure[0].split()), text)
        replace_file(self.path, text + "\n")


def nearest_baseline(folder: Path) -> Baseline:
    """For a board that has none: the folder's for the emulated board, or else fetalbelt's own."""
    package = Path(__file__).resolve().parents[1]
    folders = (folder, package / "_baselines", package.parent / "baselines")  # a wheel; a checkout
    paths = [one / "emulated.json" for one in folders]
    return Baseline.read(next(filter(Path.is_file, paths), paths[0]))


def parse_entry(stored: dict[str, Any]) -> Entry:
    figures = {
        name: Figure(float(value), [None if one is None else float(one) for one in windows])
        for name, (value, windows) in stored["figures"].items()
    }
    stresses = tuple(
        str(one) for text in stored.get("stresses", ()) for one in parse_stresses(text)
    )
    misses = list(stored["known_misses"])
    return Entry(stored["board"], stored["firmware_id"], misses, figures, stresses)
