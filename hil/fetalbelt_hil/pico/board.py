"""Runs node/pico/board.mjs, and is the hand on its cable and its battery."""

import base64
import json
import os
import queue
import shutil
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from fetalbelt.device.clock import BoardClock, clock_path
from fetalbelt.device.firmware import firmware_files
from fetalbelt.errors import BoardError, InputError
from fetalbelt.flash.compiling import compiled
from fetalbelt_hil._parts import part_options
from fetalbelt_hil.blank_log import blank_log_files
from fetalbelt_hil.bridge import Filter
from fetalbelt_hil.losses import Loss
from fetalbelt_hil.node_job import start_node_job
from fetalbelt_hil.pico.flash_image import files_in, flash_image
from fetalbelt_hil.pico.package import chip_package_dir
from fetalbelt_hil.pico.usb_port import UsbPort
from fetalbelt_hil.surroundings import board_options

_ENUMERATION_S = 10.0
_POLL_S = 0.02
_LAST_WORDS_S = 1.0


class PicoStatus(NamedTuple):
    time_s: float  # the board's, since it was made; it runs on through resets
    resets: int  # by the watchdog, which is also how `machine.reset` works
    instructions: int
    awake_cycles: int
    led_lit_s: float | None  # when it first was, after the last reset or power-up
    first_sample_s: float | None  # when the ADC was first read, likewise
    flash_programs: int  # of a page
    flash_erases: int
    clock_hz: float = 150e6  # the processor's, now


class EmulatedPico:
    """Boots `uf2`, and returns once its port is there. It runs until it is closed.

    It holds the firmware as `flash` installs it, or else `files`; `{}` is a new board. `speed` is
    the most that its clock may outrun ours. The other arguments are an `EmulatedBoard`'s.
    """

    def __init__(
        self,
        uf2: str | PathLike[str],
        firmware_dir: str | PathLike[str] | None = None,
        *,
        electrodes_uv: Iterable[np.ndarray] | None = None,
        repeat: bool = True,
        speed: float = 1.0,
        files: Mapping[str, bytes] | None = None,
        clock_error: float = 0.0,
        hum_uv: float = 0.0,
        mains_hz: float = 50.0,
        sinc_filter: bool = False,
        off: Iterable[Loss | str] = (),
        noise: bool = False,
        card: str | PathLike[str] | None = None,
        calendar: bool = False,
        battery_hours: float | None = None,
        presses: Iterable[float | tuple[float, float]] = (),
    ) -> None:
        if not hasattr(os, "openpty"):
            raise InputError("The emulated Pico 2 needs pseudo-terminals. On Windows, use WSL.")
        held = (
            compiled(firmware_files(firmware_dir)) | blank_log_files() if files is None else files
        )
        flash = flash_image(Path(uf2), held)
        package_dir = chip_package_dir()
        options = part_options(card, calendar, battery_hours, presses) | board_options(
            electrodes_uv, repeat, speed, clock_error, hum_uv, mains_hz, sinc_filter, off, noise
        )
        self.to_board: Filter = bytes
        self.to_host: Filter = bytes
        self._folder = Path(tempfile.mkdtemp(prefix="fetalbelt-"))
        self.port = str(self._folder / "pico2")
        clock_path(self.port).write_bytes(bytes(8))
        self._usb_port: UsbPort | None = None
        self._writing, self._asking = threading.Lock(), threading.Lock()
        self._answers: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._child = start_node_job(
            "pico/board",
            {},
            chipPackageDir=str(package_dir),
            flashImage=base64.b64encode(zlib.compress(flash, 1)).decode(),
            clockPath=str(clock_path(self.port)),
            scratchDir=str(self._folder),
            **options,
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        try:
            self.await_port()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def pid(self) -> int:
        return self._child.pid

    @property
    def has_ended(self) -> bool:
        return not self._listener.is_alive()

    def wait(self) -> str:
        """Block for as long as the board runs. Returns its last words."""
        self._listener.join()
        return self._child.wait()[1]

    def close(self) -> None:
        self._child.stop()
        self._listener.join()
        self._child.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def await_port(self) -> None:
        """After a reset, or with the cable back in, the port takes a moment to appear."""
        clock = BoardClock(self.port)
        deadline_s = clock.now_s() + _ENUMERATION_S
        while not os.path.exists(self.port):
            if self.has_ended:
                raise self._ended()
            if clock.now_s() > deadline_s:
                raise BoardError("The image shows no serial port on USB. Is it MicroPython?")
            time.sleep(_POLL_S)

    def sleep(self, duration_s: float) -> None:
        """Let so much of the board's time pass."""
        end_s = self.status().time_s + duration_s
        while self.status().time_s < end_s:
            time.sleep(_POLL_S)

    def status(self) -> PicoStatus:
        return PicoStatus(**self._ask("status"))

    def start_counting(self) -> Callable[[], dict[str, float]]:
        """Returns a function that gives the cycles an instruction has taken since."""
        first = self.status()

        def costs() -> dict[str, float]:
            last = self.status()
            cycles = last.awake_cycles - first.awake_cycles
            instructions = max(1, last.instructions - first.instructions)
            return {"cycles_per_instruction": round(cycles / instructions, 2)}

        return costs

    @contextmanager
    def explaining_its_end(self) -> Iterator[None]:
        """A host sees only that the port has gone. This adds why, if the emulator gave up."""
        try:
            yield
        except BoardError:
            self._listener.join(_LAST_WORDS_S)
            if self.has_ended:
                raise self._ended() from None
            raise

    def files(self) -> dict[str, bytes]:
        """What its file system holds now."""
        return files_in(zlib.decompress(base64.b64decode(self._ask("readFlash"))))

    def pull_cable(self) -> None:
        """The port goes, and the board runs on its battery."""
        self._ask("setCable", False)

    def restore_cable(self) -> None:
        self._ask("setCable", True)
        self.await_port()

    def suspend_host(self) -> None:
        """The laptop sleeps: the bus is silent, and the port stays."""
        self._ask("setSuspended", True)

    def resume_host(self) -> None:
        self._ask("setSuspended", False)

    def cut_power(self) -> None:
        """Off and on again at once. What the flash or the card is writing is left part done."""
        self._ask("cutPower")

    def aim_next_write(self, before_sample_us: float) -> None:
        """Hold back what a host next writes, until so long before the ADC's next sample."""
        self._ask("aim", before_sample_us)

    def _command(self, name: str, *arguments: object) -> None:
        with self._writing:
            self._child.write(json.dumps([name, *arguments]).encode() + b"\n")

    def _ask(self, name: str, *arguments: object) -> Any:
        with self._asking:
            self._command("ask", name, *arguments)
            answer = self._answers.get()
        if not answer:
            self._answers.put(answer)  # for whoever asks next
            raise self._ended()
        return answer["answer"]

    def _ended(self) -> BoardError:
        return BoardError(f"The emulated Pico 2 has ended. {self.wait()}".strip())

    def _events(self) -> Iterator[dict[str, Any]]:
        unfinished = b""
        while data := self._child.read():
            *lines, unfinished = (unfinished + data).split(b"\n")
            yield from map(json.loads, lines)

    def _listen(self) -> None:
        try:
            for event in self._events():
                if "answer" in event:
                    self._answers.put(event)
                elif "isAttached" in event:
                    self._set_attached(event["isAttached"])
                elif self._usb_port:
                    self._usb_port.deliver(bytes.fromhex(event["data"]))
        finally:
            self._set_attached(False)
            self._answers.put({})

    def _set_attached(self, is_attached: bool) -> None:
        port, self._usb_port = self._usb_port, None
        if port:
            port.close()
        if is_attached:
            self._usb_port = port = UsbPort(Path(self.port), self._command)
            port.to_board = lambda data: self.to_board(data)
            port.to_host = lambda data: self.to_host(data)
            port.appear()
