"""The firmware on a Cortex-M image: single precision, a real heap, and counted instructions."""

import json
import queue
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from fetalbelt.device.firmware import firmware_files
from fetalbelt.errors import BoardError
from fetalbelt.flash.compiling import compiled
from fetalbelt.flash.prompt import MPY_EXPRESSION
from fetalbelt_hil.bridge import Bridge
from fetalbelt_hil.node_job import device_files
from fetalbelt_hil.qemu import INSTRUCTIONS_PER_TICK, Qemu
from shared_spec import messages
from shared_spec.constants import SAMPLE_RATE_HZ
from shared_spec.framing import Frame, FrameDecoder, encode_frame

HEAP_PROBE_S = 20  # start-up, the first search and some steady seconds
_HEAP_PROBE_STEP_BYTES = 8192  # the peak reads high by up to this much
_END_OF_ANSWER = b"\x06"
_DEVICE_MODULES = ("cortex_harness", "no_hardware", "sampling_costs", "stage_costs")


class Answer(NamedTuple):
    output: bytes
    instructions: int


def _mpy_of(image: Path) -> int:
    with closing(Qemu(image, {})) as qemu:
        return int(qemu.run(f"print({MPY_EXPRESSION})"))


class Harness:
    """The host's end of device/cortex_harness.py: one command in, the firmware's answer out.

    The firmware is compiled as `flash` would compile it for this image.
    """

    def __init__(
        self,
        image: str | PathLike[str],
        firmware_dir: str | PathLike[str] | None = None,
        *,
        heap_bytes: int = 0,
        by_stage: bool = False,
        collect_every_bytes: int = -1,
    ) -> None:
        device = {f"device/{name}.py": device_files()[f"{name}.py"] for name in _DEVICE_MODULES}
        files = compiled(firmware_files(firmware_dir) | device, _mpy_of(Path(image)))
        self.qemu = Qemu(image, files, collect_every_bytes)
        try:
            self.qemu.run(f"import cortex_harness as harness\nharness.limit_heap({heap_bytes})")
            self.qemu.run("harness.start()" + "\nimport stage_costs" * by_stage)
            self.qemu.begin("harness.serve()")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.qemu.close()

    def exchange(self, frame: Frame) -> Answer:
        line = encode_frame(frame)
        self.qemu.child.write(b"%04d" % len(line) + line)
        output, ticks = (self.qemu.read_until(_END_OF_ANSWER) for _ in range(2))
        if not ticks.isdigit():
            raise BoardError(f"The firmware has ended: {ticks.decode(errors='replace')}")
        return Answer(output, int(ticks) * INSTRUCTIONS_PER_TICK)

    def execute(self, source: str) -> str:
        """Run `source` on the board, between two commands. Returns what it printed."""
        self.qemu.child.write(b"0000")
        self.qemu.finish()
        printed = self.qemu.run(source)
        self.qemu.begin("harness.serve()")
        return printed

    def evaluate(self, expression: str) -> Any:
        return json.loads(self.execute(f"import json\nprint(json.dumps({expression}))"))


class CortexBoard(Bridge):
    """The firmware on `image`, behind a serial port. It has no ADC, so it can only replay."""

    def __init__(
        self, image: str | PathLike[str], firmware_dir: str | PathLike[str] | None = None
    ) -> None:
        self._image, self._firmware_dir = image, firmware_dir
        self._harness = Harness(image, firmware_dir)
        self._decoder = FrameDecoder()
        self._commands: queue.SimpleQueue[Frame | None] = queue.SimpleQueue()
        self._last: tuple[Frame, bytes] | None = None
        self._first_commands: list[Frame] = []
        self._samples = 0
        self._instructions_by_second: list[int] = []
        super().__init__(self._harness.qemu.child)

    def close(self) -> None:
        self._commands.put(None)
        super().close()

    def costs(self) -> dict[str, int]:
        """What the replay so far has cost. Finding the peak heap runs its first seconds again."""
        seconds = self._instructions_by_second
        return {
            "instructions_per_s": round(sum(seconds) * SAMPLE_RATE_HZ / max(1, self._samples)),
            "worst_second_instructions": max(seconds, default=0),
            "peak_heap_bytes": peak_heap_bytes(
                self._image, self._firmware_dir, self._first_commands
            ),
        }

    def _send_to_board(self, data: bytes) -> None:
        for frame in self._decoder.feed(data):
            self._commands.put(frame)

    def _receive_from_board(self) -> bytes:
        while frame := self._commands.get():
            # An impatient host's retry is answered here, so that it does not count as work.
            if not self._last or self._last[0] != frame:
                try:
                    answer = self._harness.exchange(frame)
                except BoardError:
                    break
                self._count(frame, answer.instructions)
                self._last = frame, answer.output
            if self._last[1]:
                return self._last[1]
        return b""

    def _count(self, frame: Frame, instructions: int) -> None:
        second = self._samples // SAMPLE_RATE_HZ
        if second < HEAP_PROBE_S:
            self._first_commands.append(frame)
        command = messages.from_frame(frame)
        if isinstance(command, messages.Replay):
            self._samples += messages.sample_count(command)
            if second == len(self._instructions_by_second):
                self._instructions_by_second.append(0)
            self._instructions_by_second[second] += instructions


def peak_heap_bytes(
    image: str | PathLike[str], firmware_dir: str | PathLike[str] | None, commands: list[Frame]
) -> int:
    """The smallest heap that these commands fit, with code, temporaries and fragmentation.

    MicroPython allocates from the lowest free address. So if garbage is collected very often, the
    highest address that was ever written is the heap that was needed.
    """
    with closing(
        Harness(image, firmware_dir, collect_every_bytes=_HEAP_PROBE_STEP_BYTES)
    ) as harness:
        for frame in commands:
            harness.exchange(frame)
        return harness.evaluate("harness.high_water_bytes()")
