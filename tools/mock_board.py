"""A belt with no firmware, for the monitor's tests and benchmarks. It needs a pseudo-terminal.

It speaks the protocol, loops a synthetic signal, and reports that signal's true beats with the
pipeline's delay. It costs almost nothing, and fails on request.
"""

import random
import threading
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from fetalbelt.device.packing import pack_counts
from fetalbelt.replay import REPLAY_MICROVOLTS_PER_COUNT
from fetalbelt.synthetic import Contraction, Pregnancy, generate
from fetalbelt_hil.port import PseudoTerminal
from shared_spec import messages
from shared_spec.constants import (
    BLOCK_SAMPLES,
    HEART_NAMES,
    RATE_NO_SIGNAL,
    RATE_OK,
    SAMPLE_RATE_HZ,
)
from shared_spec.framing import PROTOCOL_VERSION, SEQUENCE_MODULUS, FrameDecoder, encode_frame

_LOOP_S = 120
_LOOP = _LOOP_S * SAMPLE_RATE_HZ
_DELAY = 7 * SAMPLE_RATE_HZ // 2  # of the first sample in a report
_ECG_MICROVOLTS_PER_COUNT = 0.01
_NOISE_UV = 2.0


def levels(levels_uv: list[float]) -> bytes:
    """As a Hearing holds them."""
    return np.rint(np.array(levels_uv) * messages.STEPS_PER_UV).astype("<u2").tobytes()


@cache
def _pregnancy() -> Pregnancy:
    return generate(_LOOP_S, contractions=[Contraction(_LOOP_S / 2, duration_s=70)])


class MockBoard:
    """`port` is a link that keeps its name when the board is plugged in again.

    Change the public attributes at any time. `sent_at_s` is when the latest blocks left, by
    `time.time`, under the index of their first sample.
    """

    def __init__(self, port: Path, speed: float = 1.0) -> None:
        self.port = str(port)
        self.speed = speed
        self.bpm: dict[str, float | None] = {"mother": 78, "fetus1": 138, "fetus2": 151}
        self.statuses: dict[str, int] = {}
        self.hearing: list[messages.HearingItem] = []  # early firmware sends none
        self.detached_mask = 0
        self.is_hung = False
        self.sends_rates = True
        self.version = PROTOCOL_VERSION
        self.sent_at_s: dict[int, float] = {}
        self._signal = _pregnancy()
        self._lock = threading.RLock()
        self._line: PseudoTerminal | None = None
        self._is_closed = False
        self.reset()
        self.plug_in()
        self._threads = [threading.Thread(target=job) for job in (self._answer, self._stream)]
        for thread in self._threads:
            thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_closed = True
        for thread in self._threads:
            thread.join()
        self.unplug()

    def plug_in(self) -> None:
        line = PseudoTerminal()
        Path(self.port).symlink_to(line.name)
        self._line = line

    def unplug(self) -> None:
        """The board runs on, as one with a battery does."""
        line, self._line = self._line, None
        if line:
            Path(self.port).unlink()
            time.sleep(0.05)  # until a read of it has returned
            with self._lock:
                line.close()

    def reset(self, says_hello: bool = True) -> None:
        with self._lock:
            self._sequence, self.is_hung = 0, False
            self._begin_run({})
            if says_hello:
                self.send(self._hello())

    def send(self, *sent: tuple) -> None:
        with self._lock:
            data = b""
            for message in sent:
                frame = messages.to_frame(message, self._sequence)
                data += encode_frame(frame._replace(version=self.version))
                self._sequence = (self._sequence + 1) % SEQUENCE_MODULUS
            while data and (line := self._line) and not self._is_closed:
                data = data[line.write(data) :]

    def _begin_run(self, options: dict[str, Any]) -> None:
        self._options = {"channel_count": 4, "fetus_count": 1, "canceller": "pftab", **options}
        self._run, self._received = random.getrandbits(30) + 1, 0

    def _hello(self) -> messages.Hello:
        facts = {"state": "live", "run": self._run, "received_samples": self._received}
        scale = {"microvolts_per_count": REPLAY_MICROVOLTS_PER_COUNT}
        return messages.Hello({**facts, **scale, **self._options})

    def _health(self) -> messages.Health:
        vitals = 0, 310, 280_000, 160_000, self.detached_mask
        return messages.Health(self._run, self._received, *vitals, 0, 0, 0, 0, 0, 0)

    def _answer(self) -> None:
        decoder, options = FrameDecoder(), {}
        while not self._is_closed:
            if not (line := self._line):
                time.sleep(0.02)
                continue
            for frame in decoder.feed(line.read()):
                if self.is_hung:
                    continue
                command = messages.from_frame(frame)
                with self._lock:
                    if isinstance(command, messages.Configure):
                        options = command.options
                    elif isinstance(command, messages.Start):
                        self._begin_run(options)
                    self.send(self._hello(), self._health(), messages.Ack(frame.sequence, 2, 1))

    def _stream(self) -> None:
        due_s = time.monotonic()
        while not self._is_closed:
            due_s += BLOCK_SAMPLES / SAMPLE_RATE_HZ / self.speed
            due_s = max(due_s, time.monotonic() - 0.1)  # a slow host is not made up for
            time.sleep(max(0, due_s - time.monotonic()))
            with self._lock:
                if not self.is_hung:
                    self.sent_at_s[self._received] = time.time()
                    self.sent_at_s.pop(self._received - _LOOP, None)
                    self.send(*self._next_block())

    def _next_block(self) -> Iterator[tuple]:
        first, self._received = self._received, self._received + BLOCK_SAMPLES
        block_uv = self._signal.record.samples_uv[first % _LOOP :][:BLOCK_SAMPLES]
        data = pack_counts(block_uv / REPLAY_MICROVOLTS_PER_COUNT)
        yield messages.Samples(first, 4, self.detached_mask & 0xF, 0, data)
        if self._received % SAMPLE_RATE_HZ == 0:
            yield self._health()
            if self.sends_rates and self._received >= _DELAY:
                start = self._received - _DELAY
                yield from self._report(start - start % SAMPLE_RATE_HZ)

    def _report(self, start: int) -> Iterator[tuple]:
        beats, rates, inside = [], [], start % _LOOP
        for code, heart in enumerate(HEART_NAMES[: 1 + self._options["fetus_count"]]):
            bpm = self.bpm[heart]
            status = self.statuses.get(heart, RATE_OK if bpm else RATE_NO_SIGNAL)
            for sample in range(start, start + SAMPLE_RATE_HZ, BLOCK_SAMPLES):
                rates.append(messages.RateItem(code, sample, round(100 * (bpm or 0)), 230, status))
            marks = np.rint(self._signal.beat_times_s.get(heart, np.zeros(0)) * SAMPLE_RATE_HZ)
            for mark in marks[(inside <= marks) & (marks < inside + SAMPLE_RATE_HZ) & bool(bpm)]:
                beats.append(messages.BeatItem(code, start - inside + int(mark), 0, 230))
        ecg_uv = self._signal.components_uv["fetus1"][inside : inside + SAMPLE_RATE_HZ, 0]
        counts = np.rint(ecg_uv / _ECG_MICROVOLTS_PER_COUNT).astype("<i2")
        yield messages.Beats(self._received, beats)
        yield messages.Rates(self._received, rates)
        yield messages.Ecg(1, start, _ECG_MICROVOLTS_PER_COUNT, counts.tobytes())
        if self.hearing:
            yield messages.Hearing(self._received, start, 4, levels([_NOISE_UV] * 4), self.hearing)
