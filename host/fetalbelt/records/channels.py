"""Which of a file's channels are the input, and what their values mean."""

import re
from collections.abc import Sequence

from fetalbelt.errors import InputError
from fetalbelt.records.source import Channel
from shared_spec.constants import MAX_CHANNELS, MIN_CHANNELS

_ABDOMINAL = re.compile(r"(?<![a-z])(abd|aecg)", re.IGNORECASE)
_ONLY_NUMBERED = re.compile(r"ch(an|annel)?[ _-]?\d+", re.IGNORECASE)
# The micro sign, the Greek mu, and the micro sign's UTF-8 bytes taken for Latin-1.
_MICRO = re.compile("Âµ|µ|μ|micro")
_MICROVOLTS_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}


def check_channel_count(count: int) -> None:
    if not MIN_CHANNELS <= count <= MAX_CHANNELS:
        raise InputError(f"{MIN_CHANNELS} to {MAX_CHANNELS} channels are needed, not {count}.")


def default_channels(channels: Sequence[Channel], record_name: str) -> list[int]:
    """The abdominal channels; or all, if they are only numbered. Any other lead must be named."""
    available = [channel.name for channel in channels]
    chosen = [i for i, one in enumerate(channels) if one.is_input or _ABDOMINAL.search(one.name)]
    if not chosen and all(_ONLY_NUMBERED.fullmatch(name) for name in available):
        chosen = list(range(len(available)))
    if not MIN_CHANNELS <= len(chosen) <= MAX_CHANNELS:
        raise InputError(
            f"{record_name} has {len(chosen) or 'no'} abdominal channels. Choose {MIN_CHANNELS} "
            f"to {MAX_CHANNELS} with --channels, from: {', '.join(available)}."
        )
    return chosen


def named_channels(available: Sequence[str], wanted: Sequence[str], record_name: str) -> list[int]:
    chosen = [_find(available, name.strip(), record_name) for name in wanted]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"A channel is named twice in {','.join(wanted)}.")
    return chosen


def microvolts_per_unit(channel: Channel, record_name: str) -> float:
    spelling = _MICRO.sub("u", channel.unit.strip()).lower().replace("milli", "m")
    scale = _MICROVOLTS_PER_UNIT.get(re.sub("volts?$", "v", spelling))
    if scale is None:
        raise InputError(
            f"Channel {channel.name} of {record_name} has the unit {channel.unit!r}, "
            "where V, mV, uV or nV is needed."
        )
    return scale


def _find(available: Sequence[str], name: str, record_name: str) -> int:
    found = [index for index, other in enumerate(available) if other == name] or [
        index for index, other in enumerate(available) if other.casefold() == name.casefold()
    ]
    if len(found) != 1:
        problem = "several channels" if found else "no channel"
        raise InputError(
            f"{record_name} has {problem} named {name!r}. Its channels: {', '.join(available)}."
        )
    return found[0]
