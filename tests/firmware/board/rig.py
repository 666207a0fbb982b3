"""Runs on MicroPython: the whole belt on the emulated circuit, with the test as its host."""

import json

import circuit
from micropython import RingIO

COUNT_UV = 2.4e6 / 6 / 2**23


def show(*values):
    print(json.dumps(plain(values)))


def plain(value):
    return [plain(item) for item in value] if isinstance(value, (tuple, list)) else value


def ramp():
    """Channel 1 counts the samples, and channel 0 has a beat every 250."""
    index = 0
    while True:
        leads = [500.0 * (index % 250 == 7), index * COUNT_UV, -5.0, 300_000.0]
        for channel, microvolts in forced.items():
            leads[channel] = microvolts
        yield leads
        index += 1


forced = {}
board = circuit.power_up(ramp())

from belt.app import Belt  # noqa: E402 (it must find the emulated clock)
from shared_spec import framing, messages  # noqa: E402
from shared_spec.constants import MARK_NAMES  # noqa: E402


class Rig:
    def __init__(self):
        self.to_board, self._from_board = RingIO(8000), RingIO(4000)
        self.belt = Belt(self.to_board, self._from_board)
        self._decoder = framing.FrameDecoder()
        self._sequence = 0
        self.frames = []

    def run(self, seconds, is_reading=True):
        for _ in range(round(seconds * 20)):
            board.pass_time(50_000)
            self.belt.step()
            if is_reading:
                self.frames += self._decoder.feed(self._from_board.read())

    def send(self, command):
        """Returns whether it was accepted."""
        if not isinstance(command, framing.Frame):
            command = messages.to_frame(command, 0)
        self._sequence += 1
        frame = framing.Frame(command.version, command.kind, self._sequence, command.payload)
        self.to_board.write(framing.encode_frame(frame))
        while self.to_board.any():
            self.run(0.05)
        self.run(0.1)
        ack = self.got("Ack")[-1]
        assert ack.command_sequence == self._sequence
        return ack.accepted

    def got(self, name):
        kind = messages._KINDS[getattr(messages, name)]
        return [messages.from_frame(frame) for frame in self.frames if frame.kind == kind]

    def last_uv(self):
        """The newest sample that was sent."""
        block, scale = self.got("Samples")[-1], self.got("Hello")[-1].facts["microvolts_per_count"]
        row = block.data[-3 * block.channel_count :]
        counts = [int.from_bytes(row[at : at + 3], "big") for at in range(0, len(row), 3)]
        return [(count - (count >> 23 << 24)) * scale for count in counts]

    def misplaced_samples(self):
        """The indices at which the ramp does not show the index."""
        return [
            block.first_sample + row
            for block in self.got("Samples")
            for row in range(125)
            if int.from_bytes(block.data[12 * row + 3 : 12 * row + 6], "big")
            != block.first_sample + row
        ]

    def facts(self):
        self.send(messages.Query())
        return self.got("Hello")[-1].facts

    def marks(self):
        return [(MARK_NAMES[mark.kind], mark.sample) for mark in self.got("Mark")]

    def led_on_share(self):
        levels = []
        for _ in range(41):
            self.run(0.05)
            levels.append(board.levels[25])
        return sum(levels) / len(levels)
