"""Places a board's messages on a recording's time axis. Writing and reading share it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from fetalbelt.results import Beat, Rate
from shared_spec import messages
from shared_spec.constants import HEART_NAMES, MAX_CHANNELS, RATE_STATUS_NAMES, SAMPLE_RATE_HZ
from shared_spec.framing import PROTOCOL_VERSION

RECORDING_FILE = "recording.fbr"
RECORDING_VERSION = 1
SIGNATURE = b"fetalbelt recording "


class Session(NamedTuple):
    """One run of the board, as far as it was recorded."""

    offset_samples: int  # add it to the board's sample index for the recording's
    hello: dict[str, Any]


def is_placeable(hello: dict[str, Any]) -> bool:
    """Whether a hello says all that is needed to read its run's samples."""
    scale, channel_count = hello.get("microvolts_per_count"), hello.get("channel_count")
    has_scale = isinstance(scale, int | float) and 0 < scale < 1e6
    has_channels = isinstance(channel_count, int) and 0 < channel_count <= MAX_CHANNELS
    return has_scale and has_channels and isinstance(hello.get("received_samples"), int)


def hello_facts(hello: dict[str, Any]) -> dict[str, Any]:
    """What a summary keeps of a board's hello."""
    versions = ("firmware_version", "firmware_id", "micropython", "ulab", "platform", "float_bits")
    settings = ("canceller", "fetus_count", "sample_rate_hz", "microvolts_per_count")
    return {
        "protocol_version": PROTOCOL_VERSION,
        **{key: hello.get(key) for key in versions + settings},
    }


class Timeline:
    """While `session` is None, messages belong to no known run, and have no place."""

    def __init__(self) -> None:
        self.session: Session | None = None
        self.end_sample = 0
        self._next_board_sample = 0

    def begin(self, session: Session) -> None:
        self.session = session
        self._next_board_sample = 0

    def follow(self, message: object) -> None:
        """Take note of a message. Any sign of another run ends the session."""
        if self.session is None:
            return
        run = self.session.hello.get("run")
        if isinstance(message, messages.Hello):
            is_same_run = message.facts.get("run") == run
        elif isinstance(message, messages.Health):
            is_same_run = message.run == run
        elif isinstance(message, messages.Samples):
            is_same_run = (
                message.first_sample >= self._next_board_sample
                and message.channel_count == self.session.hello["channel_count"]
            )
            if is_same_run:
                self._next_board_sample = message.first_sample + messages.sample_count(message)
                end = self.session.offset_samples + self._next_board_sample
                self.end_sample = max(self.end_sample, end)
        else:
            is_same_run = True
        if not is_same_run:
            self.session = None

    def rows(self, message: object) -> Iterator[Beat | Rate]:
        """The beats or rates in a message, but for those from before the recording began."""
        if self.session is None or not isinstance(message, messages.Beats | messages.Rates):
            return
        offset = self.session.offset_samples
        reported_s = (offset + message.received_samples) / SAMPLE_RATE_HZ
        for item in message.items:
            if item.heart >= len(HEART_NAMES) or offset + item.sample < 0:
                continue
            heart, quality = (
                HEART_NAMES[item.heart],
                round(item.quality / messages.QUALITY_STEPS, 3),
            )
            if isinstance(item, messages.BeatItem):
                sample = max(0, offset + item.sample + item.fraction / messages.FRACTION_STEPS)
                yield Beat(round(sample / SAMPLE_RATE_HZ, 4), heart, quality, reported_s)
            else:
                time_s = (offset + item.sample) / SAMPLE_RATE_HZ
                bpm = item.centibpm / messages.STEPS_PER_BPM or None
                yield Rate(time_s, heart, bpm, quality, _status_name(item.status), reported_s)


def _status_name(code: int) -> str:
    return RATE_STATUS_NAMES[code] if code < len(RATE_STATUS_NAMES) else f"status{code}"
