"""The board under test, which is what the `board` fixture gives."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fetalbelt.device import Board
from fetalbelt.device.launching import start_board
from fetalbelt.recording.results import Results
from fetalbelt.records import Record
from fetalbelt.replay import board_kind, replay
from shared_spec.constants import CANCELLERS


@dataclass(frozen=True)
class SuiteBoard:
    """With no port, image or uf2 it is the emulated board. Each use starts it afresh."""

    port: str | None = None
    image: Path | None = None
    firmware_dir: Path | None = None
    uf2: Path | None = None

    @property
    def kind(self) -> str:
        return board_kind(self.port, self.image, self.uf2)

    def replay(
        self,
        record: Record | str | Path,
        folder: Path,
        canceller: str = CANCELLERS[0],
        fetuses: int = 1,
    ) -> Results:
        return replay(
            record, folder, canceller=canceller, fetuses=fetuses, overwrite=True, **vars(self)
        )

    @contextmanager
    def connect(self, **surroundings: Any) -> Iterator[Board]:
        """The protocol's client. An emulated board takes `start_board`'s other options."""
        if self.port:
            with Board(self.port) as client:
                yield client
            return
        chosen = {"image": self.image, "uf2": self.uf2, "firmware_dir": self.firmware_dir}
        with start_board(**chosen, **surroundings) as started, Board(started.port) as client:
            yield client
