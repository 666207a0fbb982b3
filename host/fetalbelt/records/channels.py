"""Which of a file's channels are the input, and what their values mean."""

import re
from collections import defaultdict
from collections.abc import Sequence

from fetalbelt.errors import InputError
from fetalbelt.records.limits import MAX_LEADS, check_rate, is_usable_rate
from fetalbelt.records.source import Channel, warn
from fetalbelt.records.units import microvolts_per, split_unit
from shared_spec.constants import MAX_CHANNELS, MIN_CHANNELS

_ABDOMINAL = re.compile(r"(?<![a-z])(abd|aecg)", re.IGNORECASE)
_BREATHING = re.compile(r"resp|breath|effort", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)[ _#-]*\d+")
# The chest, limbs and scalp; breathing and other sensors; sync, markers and counters.
_NO_ABDOMINAL_LEAD = re.compile(
    r"(?<![a-z])(tho|chest|mecg|matern|direct|scalp|fse|limb|re?sp|matrsp|breath|flow|toco|acc|gyr"
    r"|mag|temp|spo|ppg|sync|saw|trig|mark|event|stat|count|aux|dc|dig|batt)|^(ecg|lead)?[ _]?v\d",
    re.IGNORECASE,
)


def check_channel_count(count: int, most: int = MAX_CHANNELS) -> None:
    if not MIN_CHANNELS <= count <= most:
        raise InputError(f"{MIN_CHANNELS} to {most} channels are needed, not {count}.")


def default_channels(channels: Sequence[Channel], record_name: str) -> list[int]:
    """The abdominal channels by name; or else the one family that is only numbered, as `ch1`."""
    chosen = [index for index, channel in enumerate(channels) if is_abdominal(channel)]
    if not chosen:
        families = defaultdict(list)
        for index, channel in enumerate(channels):
            numbered = _NUMBERED.fullmatch(channel.name)
            if numbered and not _NO_ABDOMINAL_LEAD.search(channel.name):
                families[numbered[1].casefold()].append(index)
        several = [family for family in families.values() if len(family) > 1]
        chosen = several[0] if len(several) == 1 else []
    # A pressure or an acceleration may be numbered like the leads.
    voltages = [index for index in chosen if microvolts_per(channels[index].unit)]
    others = [i for i in chosen if i not in voltages and channels[i].unit.strip()]
    if len(voltages) >= MIN_CHANNELS:
        chosen = [i for i in chosen if i not in others or is_abdominal(channels[i])]
    check_default_count(len(chosen), channels, record_name)
    return chosen


def check_default_count(count: int, channels: Sequence[Channel], record_name: str) -> None:
    if not MIN_CHANNELS <= count <= MAX_LEADS:
        raise InputError(
            f"{record_name} has {count or 'no'} abdominal channels. Choose {MIN_CHANNELS} to "
            f"{MAX_CHANNELS} with --channels, from: {', '.join(one.name for one in channels)}."
        )


def is_abdominal(channel: Channel) -> bool:
    is_named_so = _ABDOMINAL.search(channel.name) and not _BREATHING.search(channel.name)
    return channel.is_input or bool(is_named_so)


def named_channels(available: Sequence[str], wanted: Sequence[str], record_name: str) -> list[int]:
    chosen = [_find(available, name.strip(), record_name) for name in wanted]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"A channel is named twice in {','.join(wanted)}.")
    return chosen


def microvolts_per_unit(channel: Channel, given: str | None, record_name: str) -> float:
    stated = microvolts_per(channel.unit)
    if given is None:
        if stated is None:
            has = f"the unit {channel.unit!r}" if channel.unit.strip() else "no unit"
            raise InputError(
                f"Channel {channel.name} of {record_name} has {has}. "
                "Give V, mV, uV or nV with --unit."
            )
        return stated
    if (scale := microvolts_per(given)) is None:
        raise InputError(f"--unit takes V, mV, uV or nV, not {given!r}.")
    if stated not in (None, scale):
        warn(f"{record_name} states the unit {channel.unit}, but is read in {given} as asked.")
    return scale


def stated_rate_meant_hz(channels: Sequence[Channel], given_hz: float | None) -> float | None:
    """The file's rate that a given one replaces: of several, the nearest. They share a clock."""
    stated = [one.rate_hz for one in channels if one.rate_hz and is_usable_rate(one.rate_hz)]
    if given_hz is None or not (stated and is_usable_rate(given_hz)):
        return None
    return min(stated, key=lambda hz: max(hz / given_hz, given_hz / hz))


def sampling_rate_hz(
    channel: Channel, given_hz: float | None, record_name: str, replaced_hz: float | None = None
) -> float:
    """A channel of another rate than `replaced_hz` is corrected by the same share."""
    stated_hz = channel.rate_hz
    rate_hz = stated_hz if given_hz is None else given_hz
    if rate_hz is None:
        raise InputError(
            channel.why_no_rate
            or f"{record_name} states no rate and has no time column in a known unit, "
            "so its sampling rate is unknown. Give it with --rate."
        )
    if stated_hz and replaced_hz:
        rate_hz *= stated_hz / replaced_hz
    check_rate(rate_hz, record_name if given_hz is None else f"By --rate, {record_name}")
    return rate_hz


def _find(available: Sequence[str], name: str, record_name: str) -> int:
    spellings = (name.casefold(), split_unit(name)[0].casefold())
    found = [index for index, other in enumerate(available) if other == name] or [
        index for index, other in enumerate(available) if other.casefold() in spellings
    ]
    if len(found) != 1:
        problem = "several channels" if found else "no channel"
        raise InputError(
            f"{record_name} has {problem} named {name!r}. Its channels: {', '.join(available)}."
        )
    return found[0]
